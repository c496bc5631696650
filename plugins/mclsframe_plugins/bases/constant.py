"""The basis of plain Monte Carlo."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mclsframe import Context

from ._products import Products


@dataclass(frozen=True)
class Constant:
    """The constant function alone, so that the estimate is the sample mean."""

    normal_axes: ClassVar[bool] = True
    orthonormal: ClassVar[bool] = True

    def prepare(self, context: Context) -> Products:
        return Products(context.space, np.zeros((1, context.dim), dtype=np.int16))
