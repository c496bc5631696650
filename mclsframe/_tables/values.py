"""The numbers in a table's columns, under one decimal mark."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from .._base import cells
from .._base.categories import find_indices, not_a_category
from .._base.errors import InputError
from .._base.types import Array
from .table import Fault, Table

_VOTES = 100  # cells of each column, which decide the mark
_AT_ONCE = 256  # cells: one that is not plain slows only these


def read_values(table: Table, columns: Sequence[int], decimal: str | None) -> dict[int, Array]:
    """The values in these columns, with NaN for each cell that is not a finite number or a category."""
    named = {k: find_indices(table.columns[k], table.categories[k]) for k in columns if k in table.categories}
    values = named | _read_numbers(table, [column for column in columns if column not in named], decimal)
    return {column: values[column] for column in columns}


def _read_numbers(table: Table, columns: Sequence[int], decimal: str | None) -> dict[int, Array]:
    mark = decimal or _find_decimal(table, columns)
    values = {column: _parse(table.columns[column], mark) for column in columns}
    for column in () if decimal else columns:
        entries, other = table.columns[column], "," if mark == "." else "."
        grouped = [
            row for row, entry in enumerate(entries) if other in entry and np.isfinite(values[column][row])
        ]
        if grouped and all(cells.is_either(entries[row]) for row in grouped):
            raise _doubt(table, grouped[0], column)
    return values


def unreadable(table: Table, column: int, rows: Array) -> list[Fault]:
    """What is wrong with a column's cells in a mask of rows: one fault for each kind."""
    entries, kinds = table.columns[column], dict[str, list[int]]()
    for row in np.flatnonzero(rows).tolist():
        entry = entries[row]
        kind = "missing" if cells.is_missing(entry) else "mark" if cells.is_number(entry) else "other"
        if kind != "missing" and column in table.categories:
            kind = "category"
        kinds.setdefault(kind, []).append(row)
    faults = []
    for kind, found in kinds.items():
        entry = entries[found[0]][:60]
        text = {
            "missing": "the value is missing" + f" ({entry!r})" * bool(entry),
            "mark": f"{entry!r} does not fit the decimal mark of this table",
            "category": not_a_category(entry, table.categories.get(column, ())),
            "other": f"{entry!r} is not a plain, finite number",
        }[kind]
        faults.append(Fault(found, f"{table.place(found[0], column)}: {text}", column))
    return faults


def _parse(entries: Sequence[str], mark: str) -> Array:
    parts = []
    for start in range(0, len(entries), _AT_ONCE):
        some = entries[start : start + _AT_ONCE]
        if (part := cells.quickly(some, mark)) is None:
            values = (cells.number(entry, mark) for entry in some)
            part = np.array([np.nan if value is None else value for value in values])
        parts.append(part)
    return np.concatenate(parts)


def _find_decimal(table: Table, columns: Sequence[int]) -> str:
    votes, doubtful = {".": 0, ",": 0}, dict[int, int]()
    for column in columns:
        entries = table.columns[column]
        marked = (row for row, cell in enumerate(entries) if "." in cell or "," in cell)
        written = (row for row in marked if not isinstance(entries[row], cells.Exact))
        for row in islice(written, _VOTES):
            if cells.is_either(entries[row]):
                doubtful.setdefault(column, row)
            else:
                for mark in votes:
                    votes[mark] += cells.number(entries[row], mark) is not None
    if not any(votes.values()):
        # The cells that tell may be further down.
        for column in doubtful:
            for cell in table.columns[column]:
                fitting = [mark for mark in votes if cells.number(cell, mark) is not None]
                if len(fitting) == 1:
                    return fitting[0]
        for column, row in doubtful.items():
            if _may_part_thousands(table, column):
                raise _doubt(table, row, column)
    return max(votes, key=votes.__getitem__)


def _may_part_thousands(table: Table, column: int) -> bool:
    """Whether the point in 1.250 is in doubt, when no other cell shows the decimal mark.

    Spreadsheets that group thousands by points part the columns by anything but commas and spaces. Between
    those, only a column that mixes 850 with 1.250 suggests it.
    """
    if table.layout.is_by_program:
        return False
    if table.layout.delimiter not in (",", " "):
        return True
    entries = [entry.lstrip("+-") for entry in table.columns[column]]
    return any(entry.isdecimal() and len(entry) == 3 for entry in entries)


def _doubt(table: Table, row: int, column: int) -> InputError:
    return InputError(
        f"{table.place(row, column)}: the mark in {table.columns[column][row]!r} is ambiguous, as it may "
        "part the decimals or the thousands. Give --decimal point or --decimal comma."
    )
