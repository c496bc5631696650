"""A table's column that says which runs failed."""

import numpy as np

from .._base.status import bad_entries
from .._base.types import Array
from .table import Fault, Table


def is_status(table: Table, column: int) -> bool:
    """Whether a column's name and entries say how each run went."""
    return bad_entries(table.names[column], table.columns[column], False) is not None


def failed_runs(table: Table, column: int, among: Array) -> list[Fault]:
    """Those of the rows in a mask that a column marks as failed."""
    entries, rows = table.columns[column], np.flatnonzero(among).tolist()
    bad = bad_entries(table.names[column], [entries[row] for row in rows], table.kind(column) == "text")
    if not bad:
        return []
    rows = [row for row in rows if entries[row] in bad]
    text = f"{table.place(rows[0], column)}: {entries[rows[0]][:60]!r} seems to mark the run as failed"
    return [Fault(rows, text, is_suspect=True)]
