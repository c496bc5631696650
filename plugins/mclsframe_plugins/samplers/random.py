"""Independent points."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mclsframe import Array, Context, Draw, Functions

from ._blocks import fill


@dataclass(frozen=True)
class Random:
    """Independent draws from the domain: plain Monte Carlo."""

    normal_axes: ClassVar[bool] = True

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        def make(size: int) -> Array:
            return context.space.from_cube(context.rng.random((size, context.dim)))

        return Draw(fill(np.empty((count, context.dim)), make))
