"""Finding the rows of a table that cannot count as runs, for `mclsframe data` and `mclsframe tell` alike."""

from collections.abc import Collection, Sequence

import numpy as np

from .._base.status import bad_entries
from .._base.types import Array
from .._estimation.markers import find_markers
from .spans import spans
from .summaries import find_summaries
from .table import Fault, Table
from .values import read_values, unreadable

MOST_FAULTS = 8  # kinds that a message describes


class Screening:
    """The numbers in a table's used columns, and its faults. `rows` is the mask of the rows to search.

    `trusted` and `keep` are as in `find_summaries`.

    Attributes
    ----------
    values : dict of arrays
        By column, with NaN where a cell has no number.
    is_run : array of bool
        False for the rows that are summaries.
    ragged : list of Fault
        The runs with too many or too few cells.
    """

    def __init__(
        self, table: Table, used: Sequence[int], decimal: str | None, trusted: Collection[int], keep: bool
    ) -> None:
        self._table, self.values = table, read_values(table, used, decimal)
        self.is_run = np.ones(len(table.lines), dtype=bool)
        self.is_run[find_summaries(table, self.values, trusted, keep)] = False
        self.ragged = among(self.is_run, table.ragged)

    def unreadable(self, columns: Sequence[int], rows: Array) -> list[Fault]:
        """The cells that hold no number."""
        masks = {column: rows & np.isnan(self.values[column]) for column in columns}
        return [fault for column, mask in masks.items() for fault in unreadable(self._table, column, mask)]

    def statuses(self, rows: Array) -> list[Fault]:
        """The cells of the unused columns that mark a run as failed."""
        table, faults, kept = self._table, [], np.flatnonzero(rows).tolist()
        for column in sorted(set(range(len(table.names))) - self.values.keys()):
            entries, is_text = table.columns[column], table.kind(column) == "text"
            if bad := bad_entries(table.names[column], [entries[row] for row in kept], is_text):
                found = [row for row in kept if entries[row] in bad]
                faults.append(self._suspect(found, column, "seems to mark the run as failed"))
        return faults

    def markers(self, columns: Sequence[int], rows: Array) -> list[Fault]:
        """The cells with a number such as -9999."""
        faults, fact = [], "is far from every other value, and seems to mark a failed run"
        for column in columns:
            numbers = np.where(rows, self.values[column].real, np.nan)
            if found := np.flatnonzero(find_markers(numbers[:, None])).tolist():
                faults.append(self._suspect(found, column, fact))
        return faults

    def rows_of(self, faults: Sequence[Fault]) -> Array:
        """The mask of the rows that have any of these faults."""
        return np.isin(np.arange(len(self.is_run)), [row for fault in faults for row in fault.rows])

    def _suspect(self, rows: list[int], column: int, fact: str) -> Fault:
        entry = self._table.columns[column][rows[0]][:60]
        return Fault(rows, f"{self._table.place(rows[0], column)}: {entry!r} {fact}", is_suspect=True)


def among(rows: Array, faults: Sequence[Fault]) -> list[Fault]:
    """The faults of the rows in a mask."""
    narrowed = [fault._replace(rows=[row for row in fault.rows if rows[row]]) for fault in faults]
    return [fault for fault in narrowed if fault.rows]


def described(table: Table, faults: Sequence[Fault]) -> str:
    """Each kind of fault in words, with its rows."""
    facts = []
    for fault in faults[:MOST_FAULTS]:
        others = [table.lines[row] for row in fault.rows[1:]]
        facts.append(fault.text + f"; likewise row{'s' * (len(others) > 1)} {spans(others)}" * bool(others))
    return ". ".join(facts)
