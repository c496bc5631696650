"""One scrambled Sobol' sequence."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mclsframe import Array, Context, Draw, Functions, validate

from .._nets import Scramble
from ._arranging import CELLS, arrangement, rearrange
from ._blocks import fill

_NEVER_WIDENED = 64  # first points, so few that their evenness is worth more than a fit's tails


@dataclass(frozen=True)
class Net:
    """The first points of a single scrambled sequence, at any count. Later rounds go on with it.

    That is more even than several short scrambles, but has no independent groups, so most estimators treat
    the points as independent. Their bar is then too wide for a plain mean, and about right for a close fit.

    Parameters
    ----------
    arranged : bool
        Whether to choose a scramble whose first 128 points are unusually even. A plain mean of so few is then
        not quite unbiased, and on most integrands closer.
    widening : float
        Spreads each continuous axis by 1 + widening / √d on the normal scale, after the first 64 points.
        A fit then has points in the tails and near the faces, where most of its error lies. Their weights
        raise the variance of an even residual by about exp(2 widening²), and spoil a plain mean.
    """

    arranged: bool = True
    widening: float = 0.0

    normal_axes: ClassVar[bool] = True

    def __post_init__(self) -> None:
        validate.number("widening", self.widening, 0, 1)

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        sequence = earlier.state if earlier else _Sequence(context, self.arranged)
        plain = max(_NEVER_WIDENED - sequence.taken, 0)
        points = fill(
            np.empty((count, context.dim)), lambda size: context.space.from_cube(sequence.take(size))
        )
        if not self.widening or count <= plain:
            return Draw(points, state=sequence)
        weights = np.append(np.ones(plain), self._widen(context, points[plain:]))
        return Draw(points, weights=weights, state=sequence)

    def _widen(self, context: Context, points: Array) -> Array:
        """Move the points in place, and return their weights."""
        from scipy.special import ndtr, ndtri

        spread, log_weights = 1 + self.widening / context.dim**0.5, np.zeros(len(points))
        for axis in np.flatnonzero(np.logical_not(context.domain.discrete)):
            is_normal = context.space.normal[axis]
            z = points[:, axis] if is_normal else ndtri(points[:, axis])
            log_weights += np.log(spread) - (spread**2 - 1) * z**2 / 2
            points[:, axis] = spread * z if is_normal else np.clip(ndtr(spread * z), 1e-300, 1 - 2.0**-53)
        return np.exp(log_weights)


class _Sequence:
    def __init__(self, context: Context, arranged: bool) -> None:
        self._scramble = Scramble(context.dim, context.rng.spawn(1)[0])
        self._waiting, self.taken = self._scramble.random(CELLS), 0
        self._goals = arrangement(self._waiting, context.space) if arranged else np.empty((0, CELLS), int)

    def take(self, count: int) -> Array:
        ready, self._waiting = self._waiting[:count], self._waiting[count:]
        self.taken += count
        return rearrange(np.vstack([ready, self._scramble.random(count - len(ready))]), self._goals)
