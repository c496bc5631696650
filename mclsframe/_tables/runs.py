"""Which rows of a table count as runs, and their numbers."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .screening import MOST_FAULTS, Screening, described
from .spans import spans
from .table import Fault, Table
from .values import unreadable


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
    found = Screening(table, used, decimal, [*roles.ignored, *roles.groups], keep)
    is_whole = found.is_run & ~found.rows_of(found.ragged)
    faults = found.ragged + found.unreadable(used, is_whole)
    for column in roles.groups:
        faults += unreadable(table, column, is_whole & [not entry for entry in table.columns[column]])
    if not keep:
        measured = [column for column in (*roles.inputs, *roles.outputs) if column not in discrete]
        faults += found.statuses(is_whole) + found.markers(measured, is_whole)
    has_failed = found.rows_of(faults)
    others = int(np.sum(found.is_run & ~has_failed))
    if faults and (not drop or others < 2):
        raise _refusal(table, faults, others)
    return Runs(found.values, found.is_run, has_failed)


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
    elif others >= 2 and len(rows) <= MOST_FAULTS:
        cures.append(f"For rows that are no runs at all, give --skip {lines(rows)}.")
    total = f"In all, {len(rows):,} of {len(rows) + others:,} rows cannot be used: {lines(rows)}"
    return InputError(". ".join([described(table, faults), *[total] * (len(faults) > 1), " ".join(cures)]))
