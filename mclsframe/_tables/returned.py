"""The rows that come back from a batch queue: values, failed runs, and runs that are not done yet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import cells
from .._base.errors import InputError
from .._base.status import says_failed
from .._base.types import Array
from .screening import Screening, among, described
from .table import Table
from .values import unreadable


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
    found = Screening(table, [*keys, *outputs], decimal, [], True)
    values, is_run, broken = found.values, found.is_run, list(found.ragged)
    for column in () if broken else keys:
        broken += unreadable(table, column, is_run & (np.isnan(values[column]) | (values[column].imag != 0)))
    if broken:
        raise InputError(f"{described(table, broken)}. Mend such rows, or leave them out with --skip.")

    rows = list(zip(*(table.columns[column] for column in outputs), strict=True))
    is_blank = is_run & [not any(row) for row in rows]
    has_failed = is_run & [any(_reports_failure(cell, log) for cell in row) for row in rows]
    statuses = found.statuses(is_run)
    has_failed |= is_blank & found.rows_of(statuses)
    has_value = is_run & ~is_blank & ~has_failed
    doubts = [] if keep else among(has_value, statuses) + found.markers(outputs, has_value)
    for column in outputs if log else ():
        values[column][[cells.is_minus_infinity(cell) for cell in table.columns[column]]] = -np.inf
    doubts += found.unreadable(outputs, has_value)
    if doubts and not fail:
        other = " If they only seem to have failed, give --keep-suspect." * any(f.is_suspect for f in doubts)
        raise InputError(
            f"{described(table, doubts)}. Mend such rows, or store them as failed with --as-failed.{other}"
        )
    has_failed |= found.rows_of(doubts) | (is_blank & fail)
    for column in outputs:
        values[column][has_failed] = np.nan
    is_done = has_value | has_failed
    return Returned({column: values[column][is_done] for column in values}, int(np.sum(is_run & ~is_done)))


def _reports_failure(cell: str, log: bool) -> bool:
    if log and cells.is_minus_infinity(cell):
        return False
    return bool(cell) and (cells.is_missing(cell) or cells.is_infinite(cell) or says_failed(cell))
