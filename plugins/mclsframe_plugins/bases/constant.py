"""The basis of plain Monte Carlo."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from mclsframe import Context, Space

from ._products import Products


@dataclass(frozen=True)
class Constant:
    """The constant function alone, so that the estimate is the sample mean."""

    normal_axes: ClassVar[bool] = True
    orthonormal: ClassVar[bool] = True

    def prepare(self, context: Context) -> Products:
        return _one(context.space)


@lru_cache(maxsize=16)
def _one(space: Space) -> Products:
    return Products(space, np.zeros((1, space.dim), dtype=np.int16))
