"""One scrambled Sobol' sequence."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mclsframe import Array, Context, Draw, Functions, Scramble, validate

from ._arranging import CELLS, arrangement, rearrange
from ._blocks import fill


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
        Spreads each continuous axis by 1 + widening / √d, on the normal scale, and weights the points.
        A fit then has points in the tails and near the faces, where most of its error lies. The weights
        raise the variance of an even residual by about exp(2 widening²), and spoil a plain mean.
    """

    arranged: bool = True
    widening: float = 0.0

    normal_axes: ClassVar[bool] = True

    def __post_init__(self) -> None:
        validate.number("widening", self.widening, 0, 1)

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        sequence = earlier.state if earlier else _Sequence(context, self.arranged)
        points = fill(
            np.empty((count, context.dim)), lambda size: context.space.from_cube(sequence.take(size))
        )
        if not self.widening:
            return Draw(points, state=sequence)
        return Draw(points, weights=self.weights(context, self._widen(context, points)), state=sequence)

    def weights(self, context: Context, points: Array) -> Array:
        """The weight that a point of this net has at each of these places."""
        spread = self._spread(context)
        logs = (np.log(spread) - (1 - spread**-2) * z**2 / 2 for _, z in _scores(context, points))
        return np.exp(sum(logs, np.zeros(len(points))))

    def _widen(self, context: Context, points: Array) -> Array:
        """Move the points in place."""
        from scipy.special import ndtr

        for axis, z in _scores(context, points):
            wide = self._spread(context) * z
            points[:, axis] = (
                wide if context.space.normal[axis] else np.clip(ndtr(wide), 1e-300, 1 - 2.0**-53)
            )
        return points

    def _spread(self, context: Context) -> float:
        return float(1 + self.widening / context.dim**0.5)


def _scores(context: Context, points: Array) -> Iterator[tuple[int, Array]]:
    """Each continuous axis, with the points on its normal scale."""
    from scipy.special import ndtri

    for axis in range(context.dim):
        if not context.domain.discrete[axis]:
            yield axis, points[:, axis] if context.space.normal[axis] else ndtri(points[:, axis])


class _Sequence:
    def __init__(self, context: Context, arranged: bool) -> None:
        self._scramble = Scramble(context.dim, context.rng.spawn(1)[0])
        self._waiting = self._scramble.random(CELLS)
        self._goals = arrangement(self._waiting, context.space) if arranged else np.empty((0, CELLS), int)

    def take(self, count: int) -> Array:
        ready, self._waiting = self._waiting[:count], self._waiting[count:]
        fresh = self._scramble.random(count - len(ready))
        return rearrange(np.vstack([ready, fresh]) if len(ready) else fresh, self._goals)
