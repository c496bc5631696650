"""Which rows of a table count as runs, and their numbers."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .._estimation.markers import find_markers
from .spans import spans
from .status import failed_runs
from .summaries import find_summaries
from .table import Fault, Table
from .values import read_values, unreadable

_MOST_FAULTS = 8  # kinds that a message describes; it lists the rows of all


class Roles(NamedTuple):
    """The columns that are used, and those that the user has told to be ignored."""

    inputs: list[int]
    outputs: list[int]
    density: list[int]
    groups: list[int]
    ignored: list[int]


class Runs(NamedTuple):
    """The numbers in the used columns, NaN where there is none, and what became of each row."""

    values: dict[int, Array]
    is_run: Array
    has_failed: Array


def read_runs(
    table: Table, roles: Roles, discrete: Collection[int], decimal: str | None, *, drop: bool, keep: bool
) -> Runs:
    """Failed rows are refused, all at once, unless `drop`. With `keep`, those that only seem so count."""
    used = [*roles.inputs, *roles.outputs, *roles.density]
    values = read_values(table, used, decimal)
    is_run = np.ones(len(table.lines), dtype=bool)
    is_run[find_summaries(table, values, [*roles.ignored, *roles.groups], keep)] = False
    faults, is_whole = among(is_run, table.ragged), is_run.copy()
    for fault in faults:
        is_whole[fault.rows] = False
    for column in used:
        faults += unreadable(table, column, np.flatnonzero(is_whole & np.isnan(values[column])).tolist())
    for column in roles.groups:
        blank = np.array([not entry for entry in table.columns[column]])
        faults += unreadable(table, column, np.flatnonzero(is_whole & blank).tolist())
    if not keep:
        for column in sorted(set(range(len(table.names))) - set(used)):
            faults += failed_runs(table, column, is_whole)
        measured = [column for column in (*roles.inputs, *roles.outputs) if column not in discrete]
        faults += marked(table, values, measured, is_whole)
    has_failed = np.zeros(len(is_run), dtype=bool)
    for fault in faults:
        has_failed[fault.rows] = True
    others = int(np.sum(is_run & ~has_failed))
    if faults and (not drop or others < 2):
        raise _refusal(table, faults, others)
    return Runs(values, is_run, has_failed)


def among(kept: Array, faults: Sequence[Fault]) -> list[Fault]:
    """The faults of the rows in a mask."""
    narrowed = [fault._replace(rows=[row for row in fault.rows if kept[row]]) for fault in faults]
    return [fault for fault in narrowed if fault.rows]


def marked(table: Table, values: Mapping[int, Array], columns: Sequence[int], kept: Array) -> list[Fault]:
    """Those of the rows in a mask that have a number such as -9999 in one of the columns."""
    faults = []
    for column in columns:
        numbers = np.where(kept, values[column].real, np.nan)
        if rows := np.flatnonzero(find_markers(numbers[:, None])).tolist():
            entry = table.columns[column][rows[0]]
            text = f"{entry!r} is far from every other value, and seems to mark a failed run"
            faults.append(Fault(rows, f"{table.place(rows[0], column)}: {text}", is_suspect=True))
    return faults


def _refusal(table: Table, faults: Sequence[Fault], others: int) -> InputError:
    def lines(rows: Sequence[int]) -> str:
        return spans(table.lines[row] for row in rows)

    rows = sorted({row for fault in faults for row in fault.rows})
    cures = ["Mend such rows" + ", or leave them out with --drop-failed" * (others >= 2) + "."]
    if any(fault.is_suspect for fault in faults):
        cures.append("If rows only seem to have failed, give --keep-suspect.")
    widest = max(faults, key=lambda fault: len(fault.rows))
    if widest.column is not None and len(widest.rows) > others:
        cures.append(f"If column {widest.column + 1} is no input, give --ignore {widest.column + 1}.")
    elif others >= 2 and len(rows) <= _MOST_FAULTS:
        cures.append(f"For rows that are no runs at all, give --skip {lines(rows)}.")
    total = f"In all, {len(rows):,} of {len(rows) + others:,} rows cannot be used: {lines(rows)}"
    return InputError(". ".join([described(table, faults), *[total] * (len(faults) > 1), " ".join(cures)]))


def described(table: Table, faults: Sequence[Fault]) -> str:
    """Each kind of fault in words, with its rows."""
    facts = []
    for fault in faults[:_MOST_FAULTS]:
        others = [table.lines[row] for row in fault.rows[1:]]
        facts.append(fault.text + f"; likewise row{'s' * (len(others) > 1)} {spans(others)}" * bool(others))
    return ". ".join(facts)
