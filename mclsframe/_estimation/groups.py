"""Finding the rows of each independent group, with no array as long as the sample."""

import numpy as np

from .._base.types import Array
from .._parts.samples import slices

_SHORT_RUN = 64


def run_starts(groups: Array) -> Array:
    """The rows at which a stretch of equal labels begins."""
    before, after = groups[:-1], groups[1:]
    changes = [rows.start + 1 + np.flatnonzero(before[rows] != after[rows]) for rows in slices(len(after))]
    return np.concatenate([[0], *changes])


def group_sizes(groups: Array) -> Array:
    starts = run_starts(groups)
    return np.bincount(np.unique(groups[starts], return_inverse=True)[1], np.diff(starts, append=len(groups)))


def members(groups: Array) -> list[list[slice | Array]]:
    """The rows of each group: its stretches or, where the labels are scattered, one array of indices."""
    starts = run_starts(groups)
    if len(starts) * _SHORT_RUN > len(groups):
        order = np.argsort(groups, kind="stable")
        return [[rows] for rows in np.split(order, run_starts(groups[order])[1:])]
    stretches: dict[int, list[slice | Array]] = {}
    for start, stop in zip(starts, [*starts[1:], len(groups)], strict=True):
        stretches.setdefault(groups[start], []).append(slice(start, stop))
    return list(stretches.values())
