"""The basis of plain Monte Carlo."""

from dataclasses import dataclass
from typing import ClassVar

from mclsframe import Context

from ._products import Products, constant


@dataclass(frozen=True)
class Constant:
    """The constant function alone, so that the estimate is the sample mean."""

    normal_axes: ClassVar[bool] = True
    orthonormal: ClassVar[bool] = True

    def prepare(self, context: Context) -> Products:
        return constant(context.space)
