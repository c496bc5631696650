"""One scrambled Sobol' sequence."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mclsframe import Context, Draw, Functions

from .._nets import Scramble


@dataclass(frozen=True)
class Net:
    """The first points of a single scrambled sequence, at any count. Later rounds go on with it.

    That is more even than several short scrambles, but has no independent groups, so most estimators treat
    the points as independent. Their bar is then too wide for a plain mean, and about right for a close fit.
    """

    normal_axes: ClassVar[bool] = True

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        if earlier is not None:
            return Draw(context.space.from_cube(earlier.state.random(count)), state=earlier.state)
        scramble = Scramble(context.dim, context.rng.spawn(1)[0])
        # SciPy warns if the first draw is not a power of two.
        cube = np.vstack([scramble.random(1), scramble.random(max(count - 1, 0))])[:count]
        return Draw(context.space.from_cube(cube), state=scramble)
