"""The rows that come back from a batch queue: values, failed runs, and runs that are not done yet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import cells
from .._base.errors import InputError
from .._base.status import says_failed
from .._base.types import Array
from .runs import among, described, marked
from .status import failed_runs
from .summaries import find_summaries
from .table import Table
from .values import read_values, unreadable


class Returned(NamedTuple):
    """The numbers of the rows that are done, by column, with NaN for the outputs of a failed run."""

    values: dict[int, Array]
    n_blank: int


def read_returned(
    table: Table,
    keys: Sequence[int],
    outputs: Sequence[int],
    decimal: str | None,
    *,
    fail: bool,
    keep: bool,
    log: bool,
) -> Returned:
    """`keys` are the columns that say which point a row is.

    A row in doubt is refused. With `fail` it counts as a failed run, as a blank one then does; with `keep`,
    one that can be read counts as it stands. With `log` the outputs are logarithms, and −∞ is a value.
    """
    used = [*keys, *outputs]
    values = read_values(table, used, decimal)
    is_run = np.ones(len(table.lines), dtype=bool)
    is_run[find_summaries(table, values, [], True)] = False
    broken = among(is_run, table.ragged)
    for column in () if broken else keys:
        is_real = np.isfinite(values[column]) & (values[column].imag == 0)
        broken += unreadable(table, column, np.flatnonzero(is_run & ~is_real).tolist())
    if broken:
        raise InputError(f"{described(table, broken)}. Mend such rows, or leave them out with --skip.")

    rows = list(zip(*(table.columns[column] for column in outputs), strict=True))
    is_blank = is_run & [not any(row) for row in rows]
    has_failed = is_run & [any(_reports_failure(cell, log) for cell in row) for row in rows]
    statuses = [
        fault
        for column in sorted(set(range(len(table.names))) - set(used))
        for fault in failed_runs(table, column, is_run)
    ]
    for fault in among(is_blank, statuses):
        has_failed[fault.rows] = True
    has_value = is_run & ~is_blank & ~has_failed
    doubts = [] if keep else among(has_value, statuses) + marked(table, values, outputs, has_value)
    for column in outputs:
        if log:
            values[column][[cells.is_minus_infinity(cell) for cell in table.columns[column]]] = -np.inf
        doubts += unreadable(table, column, np.flatnonzero(has_value & np.isnan(values[column])).tolist())
    if doubts and not fail:
        other = " If they only seem to have failed, give --keep-suspect." * any(f.is_suspect for f in doubts)
        raise InputError(
            f"{described(table, doubts)}. Mend such rows, or store them as failed with --as-failed.{other}"
        )
    for fault in doubts:
        has_failed[fault.rows] = True
    has_failed |= is_blank & fail
    for column in outputs:
        values[column][has_failed] = np.nan
    is_done = has_value | has_failed
    return Returned({column: values[column][is_done] for column in used}, int(np.sum(is_run & ~is_done)))


def _reports_failure(cell: str, log: bool) -> bool:
    if log and cells.is_minus_infinity(cell):
        return False
    return bool(cell) and (cells.is_missing(cell) or cells.is_infinite(cell) or says_failed(cell))
