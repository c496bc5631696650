"""Finding which of a campaign's points each returned row is, after a spreadsheet has rounded it."""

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
            f"The id {numbers[~is_known][0]:g} is not from this campaign, which has handed out "
            f"{len(points):,} points. Check that the table and the checkpoint belong together. "
            f"{NOTHING_STORED}"
        )
    rows: Array = numbers.astype(int) - 1
    for row, told in zip(rows, () if x is None else x, strict=False):
        if not _is_rounding_of(told, points[row]):
            raise InputError(
                f"The row with the id {row + 1} has {show_point(told, names)}, but was handed out as "
                f"{show_point(points[row], names)}. It is from another campaign, or columns were mixed up. "
                f"{NOTHING_STORED}"
            )
    return rows


def rows_by_inputs(x: Array, points: Array, urgency: Array, names: Sequence[str] | None) -> Array:
    """The rows of `points` that x stands for. Of several equal points, the most urgent is taken first."""
    equal: dict[bytes, list[int]] = {}
    for row in np.argsort(-urgency, kind="stable")[::-1].tolist():
        equal.setdefault((points[row] + 0.0).tobytes(), []).append(row)  # Adding zero turns −0 into 0.
    rows = []
    for k, told in enumerate(x):
        twins = equal.get((told + 0.0).tobytes()) or equal[_unrounded(k, told, points, names).tobytes()]
        rows.append(twins.pop() if len(twins) > 1 else twins[0])
    return np.array(rows, dtype=int)


def _unrounded(k: int, told: Array, points: Array, names: Sequence[str] | None) -> Array:
    reach = _NEAR * np.ptp(points, axis=0) + _SINGLE_PRECISION * np.abs(told) if len(points) else 0
    near = np.unique(points[(np.abs(points - told) <= reach).all(axis=1)] + 0.0, axis=0)
    found: list[Array] = [point for point in near if _is_rounding_of(told, point)]
    if len(found) != 1:
        raise InputError(
            f"Row {k} of x, with {show_point(told, names)}, matches {'several' if found else 'none'} of the "
            f"points that this campaign has handed out. If it was rounded, {vocabulary().give_ids}. "
            f"{NOTHING_STORED}"
        )
    return found[0]


def _is_rounding_of(told: Array, point: Array) -> bool:
    """Whether each number is within one unit of its own last digit of the point's."""
    gaps = np.abs(told - point) - _SINGLE_PRECISION * np.abs(point)
    return bool(np.isfinite(told).all()) and all(
        gap <= 0 or gap < 10.0 ** int(Decimal(repr(number)).normalize().as_tuple().exponent)
        for number, gap in zip(told.tolist(), gaps.tolist(), strict=True)
    )
