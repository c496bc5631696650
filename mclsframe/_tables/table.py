"""A table of runs: its cells, and its columns by name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

from .._base import cells, validate
from .._base.categories import Categories
from .._base.errors import InputError, located
from .._base.names import Finder
from .._base.status import bad_entries
from .._base.text import fold, read_bytes
from .formats import read_layout
from .index import is_index_name, numbering
from .layout import MAX_BYTES, Layout, Options, check_size


class Fault(NamedTuple):
    """Rows that cannot count as runs for one reason, which `text` gives for the first of them.

    A suspect row can be read, but looks as if it should not be.
    """

    rows: list[int]
    text: str
    column: int | None = None
    is_suspect: bool = False


@dataclass(frozen=True)
class Table:
    """The cells of a table, column by column.

    Attributes
    ----------
    names : list of str
        Empty for a column that has none.
    lines : list of int
        Where each row is in the file, as an editor or a spreadsheet counts.
    ragged : list of Fault
        The rows with too many or too few cells.
    layout : Layout
        What else is known of the file. Its rows have been moved to `columns`.
    categories : mapping
        The names that a column may hold, for each column that is a `Choice`.
    """

    names: list[str]
    columns: list[Sequence[str]]
    lines: list[int]
    ragged: list[Fault]
    layout: Layout
    categories: Mapping[int, Sequence[str]] = field(default_factory=dict)

    def with_categories(self, inputs: Sequence[int], categories: Categories) -> "Table":
        """This table, once it is known which column each axis of a domain has."""
        return replace(self, categories={k: own for k, own in zip(inputs, categories, strict=False) if own})

    @property
    def has_header(self) -> bool:
        return self.layout.names is not None

    @cached_property
    def named(self) -> Finder:
        """Gives the columns that have a name."""
        return Finder(self.names)

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        name = f" ({self.names[column]})" if self.names[column] else ""
        return f"Row {self.lines[row]}, column {column + 1}{name}"

    def find(self, name: str) -> int:
        """The column with this name, in any letter case and with or without its unit; or with this number."""
        found = self.named(name)
        if len(found) > 1:
            numbers = " and ".join(str(k + 1) for k in found)
            raise InputError(f"Columns {numbers} are both named {name!r}. Give the column's number.")
        if found:
            return found[0]
        if name.isdecimal():
            return validate.integer("A column's number", int(name[:18]), 1, len(self.names)) - 1
        if not self.has_header:
            raise InputError(
                f"No header names a column {name!r}. Give the column's number, from 1 to {len(self.names)}"
                + ", or the header's row with --header" * bool(self.layout.delimiter)
                + "."
            )
        try:
            return self.names.index(validate.choice("column", name, filter(None, self.names[:200])))
        except InputError as error:
            hint = " The file is not UTF-8: give its code page with --encoding." * self.layout.guessed
            raise InputError(f"{error}{hint}") from None

    def numbered(self, name: str) -> list[int]:
        """The columns "x 1", "x 2" and so on, which an array x makes."""
        pattern = re.compile(rf"{re.escape(fold(name))}_\d+")
        return [k for k, each in enumerate(self.names) if pattern.fullmatch(fold(each))]

    def is_status(self, column: int) -> bool:
        """Whether a column's name and entries say how each run went."""
        return bad_entries(self.names[column], self.columns[column], False) is not None

    def kind(self, column: int) -> str | None:
        """Whether a column is "empty", "text", an "index" by its name, or a "counter" by its values alone."""
        entries, name = self.columns[column], self.names[column]
        if not any(entries):
            return "empty"
        if cells.is_text(entries):
            return "text"
        numbers = numbering(entries)
        is_first = self.has_header and not any(self.names[:column])
        if numbers and (name or is_first) and is_index_name(name):
            return "index"
        return "counter" if numbers == "consecutive" else None


def read_table(path: str, options: Options) -> Table:
    """Read a table in any of the formats; "-" is standard input."""
    data = read_bytes(path, MAX_BYTES)
    with located(path):
        return _as_table(read_layout(data, options))


def _as_table(layout: Layout) -> Table:
    rows, layout.rows = layout.rows, []
    lengths = [len(row.cells) for row in rows]
    names = [" ".join(name.split()) for name in layout.names or ()]
    if not layout.delimiter:  # Each cell has its place, so none is extra.
        names += [""] * (max(lengths) - len(names))
    elif layout.names is None:
        names = [""] * sorted(lengths)[len(rows) // 2]
    width, ragged = len(names), []
    check_size(width * len(rows))
    if long := [k for k, length in enumerate(lengths) if length > width]:
        hint = "; numbers with decimal commas need quotes or semicolons" * (layout.delimiter == ",")
        ragged.append((long, f"column {width + 1} is extra{hint}"))
    # Between spaces a gap leaves no trace, so there is no telling which column it is in.
    if layout.delimiter == " " and (short := [k for k, length in enumerate(lengths) if length < width]):
        ragged.append((short, "one is missing"))
    faults = [
        Fault(
            at,
            f"Row {rows[at[0]].line} has {lengths[at[0]]} cells, but the table has {width} columns, so {so}",
        )
        for at, so in ragged
    ]
    if faults and 2 * len(faults[0].rows) > len(rows):
        raise InputError(f"{faults[0].text}. Most rows are like it: see --header and --delimiter.")
    columns: list[Sequence[str]] = list(zip_longest(*(row.cells[:width] for row in rows), fillvalue=""))
    columns += [[""] * len(rows)] * (width - len(columns))
    return Table(names, columns, [row.line for row in rows], faults, layout)
