"""Points in mirrored pairs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from mclsframe import Context, IncompatibleError, Map

from ._wrapping import Wrapper


@dataclass(frozen=True)
class Antithetic(Wrapper):
    """Another sampler's points, each with its reflection in the centre.

    Averaging a pair removes the odd part of f, so the odd functions are dropped from the basis.

    Parameters
    ----------
    base : sampler
    """

    base: Any = "random"

    mirrored: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if getattr(self.base, "mirrored", False):
            raise IncompatibleError("Its base is mirrored already. Use that base alone.")

    @property
    def transform(self) -> Callable[[Context], Map | None]:
        """The base's change of variable. Like the base, it lacks this attribute if there is none."""
        if not hasattr(self.base, "transform"):
            raise AttributeError("transform")
        return lambda context: context.transform(self.base)
