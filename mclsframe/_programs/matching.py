"""Finding which of the points that were handed out each returned row is, although it was rounded."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .._evaluation.integrand import show_point
from .._runs.runs import NOTHING_STORED

_SINGLE_PRECISION = 2.0**-22  # Rounding to 32 bits and printing leaves digits that mean nothing.
# Without ids, a row may lie this share of the points' range from its own. Any further, and a foreign row
# would too often pass for a coarsely rounded one.
_NEAR = 1e-4
_SCREENED_AXES = 8  # These few rule out nearly all points before whole rows are compared.


def rows_by_id(ids: object, x: Array | None, points: Array, names: Sequence[str] | None) -> Array:
    """The rows of `points` that have these ids. Inputs that came back with them must agree."""
    try:
        numbers = np.atleast_1d(np.asarray(ids, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"ids must be the whole numbers that ask gave: {error}. {NOTHING_STORED}") from None
    if numbers.ndim != 1 or (x is not None and len(x) != len(numbers)):
        raise InputError(f"ids must have one number for each row, not shape {numbers.shape}.")
    if not (is_known := np.isin(numbers, np.arange(1, len(points) + 1))).all():
        raise InputError(
            f"The id {numbers[~is_known][0]:g} is not from this {vocabulary().asker}, which has handed "
            f"out {len(points):,} points. Check that the table and the checkpoint belong together. "
            f"{NOTHING_STORED}"
        )
    rows: Array = numbers.astype(int) - 1
    for row, told in zip(rows, () if x is None else x, strict=False):
        if not _is_rounding_of(told, points[row]):
            raise InputError(
                f"The row with the id {row + 1} has {show_point(told, names)}, but was handed out as "
                f"{show_point(points[row], names)}. It is from another {vocabulary().asker}, or columns were "
                f"mixed up. {NOTHING_STORED}"
            )
    return rows


def group_equal(x: Array, points: Array) -> list[tuple[list[int], list[int]]]:
    """For each distinct point of x, its rows in x, and its rows in `points`, of which it may have none."""
    groups: dict[bytes, tuple[list[int], list[int]]] = {}
    for k, told in enumerate(x + 0.0):  # Adding zero turns −0 into 0.
        groups.setdefault(told.tobytes(), ([], []))[0].append(k)
    candidates = np.arange(len(points))
    for axis in range(min(x.shape[1], _SCREENED_AXES)):
        candidates = candidates[np.isin(points[candidates, axis], x[:, axis])]
    for row, point in zip(candidates.tolist(), points[candidates] + 0.0, strict=True):
        if (group := groups.get(point.tobytes())) is not None:
            group[1].append(row)
    return list(groups.values())


def unrounded(x: Array, points: Array, names: Sequence[str] | None, least_range: Array | float = 0) -> Array:
    """For each row of x, the one among `points` that it equals, or that was rounded to it.

    On each axis the points are taken to span at least `least_range`, as a few do not show their range.
    """
    rounded = sorted(k for told, equal in group_equal(x, points) if not equal for k in told)
    if not rounded:
        return x
    exact, ranges = x.copy(), np.maximum(np.ptp(points, axis=0) if len(points) else 0, least_range)
    # Only the points that are near along one axis are compared. A continuous axis leaves the fewest.
    axis = int(np.argmax([len(np.unique(column)) for column in points[:256].T]))
    order = np.argsort(points[:, axis])
    keys = points[order, axis]
    for k in rounded:
        told = x[k]
        reach = _NEAR * ranges + _SINGLE_PRECISION * np.abs(np.nan_to_num(told))
        first, last = (
            keys.searchsorted(told[axis] - reach[axis]),
            keys.searchsorted(told[axis] + reach[axis], "right"),
        )
        near = points[order[first:last]]
        near = np.unique(near[(np.abs(near - told) <= reach).all(axis=1)] + 0.0, axis=0)
        found = [point for point in near if _is_rounding_of(told, point)]
        if len(found) != 1:
            raise InputError(
                f"Row {k} of x, with {show_point(told, names)}, matches {'several' if found else 'none'} of "
                f"the points that this {vocabulary().asker} has handed out. If it was rounded, "
                f"{vocabulary().give_ids}. {NOTHING_STORED}"
            )
        exact[k] = found[0]
    return exact


def _is_rounding_of(told: Array, point: Array) -> bool:
    """Whether each number is within one unit of its own last digit of the point's."""
    gaps = np.abs(told - point) - _SINGLE_PRECISION * np.abs(point)
    return bool(np.isfinite(told).all()) and all(
        gap <= 0 or gap < 10.0 ** int(Decimal(repr(number)).normalize().as_tuple().exponent)
        for number, gap in zip(told.tolist(), gaps.tolist(), strict=True)
    )
