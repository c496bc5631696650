"""One scrambled Sobol' sequence."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mclsframe import Array, Context, Draw, Functions

from .._nets import Scramble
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
    """

    arranged: bool = True

    normal_axes: ClassVar[bool] = True

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        sequence = earlier.state if earlier else _Sequence(context, self.arranged)
        points = fill(
            np.empty((count, context.dim)), lambda size: context.space.from_cube(sequence.take(size))
        )
        return Draw(points, state=sequence)


class _Sequence:
    def __init__(self, context: Context, arranged: bool) -> None:
        self._scramble = Scramble(context.dim, context.rng.spawn(1)[0])
        self._waiting = self._scramble.random(CELLS)
        self._goals = arrangement(self._waiting, context.space) if arranged else np.empty((0, CELLS), int)

    def take(self, count: int) -> Array:
        ready, self._waiting = self._waiting[:count], self._waiting[count:]
        return rearrange(np.vstack([ready, self._scramble.random(count - len(ready))]), self._goals)
