"""Points in mirrored pairs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from mclsframe import Context, Draw, Functions, IncompatibleError, Map, Method, resolve


@dataclass(frozen=True)
class Antithetic:
    """Another sampler's points, each with its reflection in the centre.

    Averaging a pair removes the odd part of f, so the odd functions are dropped from the basis.

    Parameters
    ----------
    base : sampler
    """

    base: Any = "random"

    mirrored: ClassVar[bool] = True
    normal_axes: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "base", resolve("sampler", self.base))
        if getattr(self.base, "mirrored", False):
            raise IncompatibleError("Its base is mirrored already. Use that base alone.")

    def check(self, method: Method) -> None:
        getattr(self.base, "check", id)(method)

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        return context.draw(self.base, functions, count, earlier)

    @property
    def transform(self) -> Callable[[Context], Map | None]:
        """The base's change of variable. Like the base, it lacks this attribute if there is none."""
        if not hasattr(self.base, "transform"):
            raise AttributeError("transform")
        return lambda context: context.transform(self.base)
