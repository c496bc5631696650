"""A table of runs: its columns by name, and their numbers."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._base.text import fold, read_text
from .._base.types import Array
from . import cells
from .layout import Layout, lay_out

MAX_TABLE_BYTES = 2**28

_INDEX_NAME = re.compile(
    r"|#|unnamed:_0|(?:\w+_)?(?:index|idx|id|no|nr|num|number|run|row|case|sample|trial)\.?"
)
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|mean|average|avg|median|std|min|max)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The cells of a table, column by column.

    Attributes
    ----------
    names : list of str
        Empty for a column that has none.
    lines : list of int
        Where each row is in the file, as an editor or a spreadsheet counts.
    guessed : bool
        Whether the code page, and so any accented letter, is uncertain.
    """

    names: list[str]
    columns: list[Sequence[str]]
    lines: list[int]
    has_header: bool
    delimiter: str
    guessed: bool

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        name = f" ({self.names[column]})" if self.names[column] else ""
        return f"Row {self.lines[row]}, column {column + 1}{name}"

    def find(self, name: str) -> int:
        """The column with this name, in any letter case; or else with this number, counting from 1."""
        found = [k for k, each in enumerate(self.names) if each == name.strip()]
        found = found or [k for k, each in enumerate(self.names) if fold(each) == fold(name)]
        if len(found) > 1:
            numbers = " and ".join(str(k + 1) for k in found)
            raise InputError(f"Columns {numbers} are both named {name!r}. Give the column's number.")
        if found:
            return found[0]
        if name.isdecimal():
            return validate.integer("A column's number", int(name[:18]), 1, len(self.names)) - 1
        if not self.has_header:
            raise InputError(
                f"No header names a column {name!r}. Give the column's number, from 1 to {len(self.names)}, "
                "or the header's row with --header."
            )
        try:
            return self.names.index(validate.choice("column", name, filter(None, self.names[:200])))
        except InputError as error:
            hint = " The file is not UTF-8: give its code page with --encoding." * self.guessed
            raise InputError(f"{error}{hint}") from None

    def why_not_input(self, column: int) -> str | None:
        """What a column is, if it is plainly not an input."""
        entries, name = self.columns[column], self.names[column]
        if not any(entries):
            return None if name else "empty"
        if any(map(cells.is_label, entries[:100])) and not any(map(cells.is_number, entries)):
            return "text"
        counts = _whole_numbers(entries)
        if len(counts) < max(len(entries) - 2, 0.9 * len(entries), 2) or len(set(counts)) < len(counts):
            return None
        is_counter = len(counts) > 3 and all(b == a + 1 for a, b in pairwise(counts))
        is_named = (name or (self.has_header and column == 0)) and _INDEX_NAME.fullmatch(fold(name))
        return "index" if is_counter or is_named else None

    def refuse_summaries(self, column: int) -> None:
        """A row of means looks like one more run. Only a column that is not used can tell."""
        entries = self.columns[column]
        last = [
            row for row in range(max(len(entries) - 5, 1), len(entries)) if _SUMMARY.fullmatch(entries[row])
        ]
        if last and not any(map(_SUMMARY.fullmatch, entries[: last[0]])):
            raise InputError(
                f"{self.place(last[0], column)} says {entries[last[0]]!r}, so this row may not be a run. "
                f"Leave it out with --skip {self.lines[last[0]]}; or to keep it, give --ignore {column + 1}."
            )

    def numbers(self, columns: Sequence[int], decimal: str | None) -> list[Array]:
        """The values in these columns. One decimal mark holds for all of them."""
        mark = decimal or self._find_decimal(columns)
        return [self._column(column, mark, decimal is not None) for column in columns]

    def _find_decimal(self, columns: Sequence[int]) -> str:
        votes, doubtful = {".": 0, ",": 0}, None
        for column in columns:
            marked = ((row, c) for row, c in enumerate(self.columns[column]) if "." in c or "," in c)
            for _, (row, cell) in zip(range(100), marked, strict=False):
                if cells.is_either(cell):
                    doubtful = doubtful or (row, column)
                else:
                    for mark in votes:
                        votes[mark] += cells.number(cell, mark) is not None
        # Where semicolons part the columns, a point may well part thousands.
        if doubtful and not any(votes.values()) and self.delimiter == ";":
            raise self._doubt(*doubtful)
        return max(votes, key=votes.__getitem__)

    def _column(self, column: int, mark: str, is_stated: bool) -> Array:
        entries = self.columns[column]
        if (quick := cells.quickly(entries, mark)) is not None:
            return quick
        values = [cells.number(entry, mark) for entry in entries]
        if None in values:
            raise self._fault(values.index(None), column, mark, values.count(None))
        grouped = [row for row, entry in enumerate(entries) if ("," if mark == "." else ".") in entry]
        if grouped and not is_stated and all(cells.is_either(entries[row]) for row in grouped):
            raise self._doubt(grouped[0], column)
        return np.array(values)

    def _doubt(self, row: int, column: int) -> InputError:
        return InputError(
            f"{self.place(row, column)}: the mark in {self.columns[column][row]!r} is ambiguous, as it may "
            "part the decimals or the thousands. Give --decimal point or --decimal comma."
        )

    def _fault(self, row: int, column: int, mark: str, count: int) -> InputError:
        entry = self.columns[column][row]
        if cells.is_missing(entry):
            fault = "the value is missing" + (f" ({entry!r})" if entry else "")
        elif cells.is_number(entry):
            fault = f"{entry!r} does not fit the decimal {'point' if mark == '.' else 'comma'} of this table"
        else:
            fault = f"{entry[:60]!r} is not a plain, finite number"
        more = f", like {count - 1:,} more in this column" if count > 1 else ""
        return InputError(
            f"{self.place(row, column)}: {fault}{more}. Mend it, or leave out the row with --skip "
            f"{self.lines[row]} or the column with --ignore {column + 1}."
        )


def read_table(
    path: str,
    wanted: Collection[str] = (),
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: int | None = None,
    skipped: Collection[int] = (),
) -> Table:
    """Read a table whose header has the `wanted` names. The options are those of the command."""
    text = read_text(path, MAX_TABLE_BYTES, encoding)
    try:
        if not text.content.strip():
            raise InputError("It is empty.")
        layout = lay_out(
            text.content, [name for name in wanted if not name.isdecimal()], delimiter, header, skipped
        )
        names = _names(layout)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    columns: list[Sequence[str]] = list(zip_longest(*(row.cells for row in layout.rows), fillvalue=""))
    columns += [[""] * len(layout.rows)] * (len(names) - len(columns))
    lines = [row.line for row in layout.rows]
    return Table(names, columns, lines, layout.names is not None, layout.delimiter, text.guessed)


def _whole_numbers(entries: Sequence[str]) -> list[int]:
    return [int(entry) for entry in entries if entry.isdecimal() and len(entry) < 19]


def _names(layout: Layout) -> list[str]:
    """One name for each column, once every row is known to fit."""
    rows = layout.rows
    usual = sorted(len(row.cells) for row in rows)[len(rows) // 2]
    names = [" ".join(name.split()) for name in layout.names] if layout.names else [""] * usual
    firsts = [row.cells[0] for row in rows[:100]]
    is_index = all(map(cells.is_label, firsts)) or len(set(_whole_numbers(firsts))) == len(firsts)
    if len(names) == usual - 1 and is_index and _whole_numbers(firsts) == sorted(_whole_numbers(firsts)):
        names.insert(0, "")  # R and pandas give the index no name, and no cell in the header.
    for row in rows:
        # Between spaces a gap leaves no trace, so there is no telling which column it is in.
        if len(row.cells) > len(names) or (layout.delimiter == " " and len(row.cells) < len(names)):
            hint = " Numbers with decimal commas need quotes or semicolons." * (layout.delimiter == ",")
            fault = f"column {len(names) + 1} is extra" if len(row.cells) > len(names) else "one is missing"
            raise InputError(
                f"Row {row.line} has {len(row.cells)} cells, but the table has {len(names)} columns, so "
                f"{fault}.{hint} Mend it, or see --skip, --header and --delimiter."
            )
    return names
