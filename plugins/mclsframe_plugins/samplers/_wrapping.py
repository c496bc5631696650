"""What samplers that wrap another have in common."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from mclsframe import Context, Draw, Functions, IncompatibleError, Method, Sampler, resolve


@dataclass(frozen=True, kw_only=True)
class Wrapper:
    """A sampler whose points are its base's."""

    base: Any = "sobol"

    normal_axes: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "base", resolve("sampler", self.base))

    def check(self, method: Method) -> None:
        getattr(self.base, "check", id)(method)

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        return context.draw(self.base, functions, count, earlier)


@dataclass(frozen=True)
class ChangeOfVariable(Wrapper):
    """A wrapper whose own work is its `transform`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if hasattr(self.base, "transform"):
            raise IncompatibleError('It cannot follow another change of variable. Use the base "sobol".')

    @property
    def mirrored(self) -> bool:
        return bool(getattr(self.base, "mirrored", False))


def plain_base(spec: Any) -> Sampler:
    """The sampler that `spec` names, if its points can be moved about."""
    base: Sampler = resolve("sampler", spec)
    if hasattr(base, "transform") or getattr(base, "mirrored", False):
        raise IncompatibleError(
            'It needs a base with plain points, such as "sobol". Wrap the other way round.'
        )
    return base


def draw_uniform(
    context: Context, base: Sampler, functions: Functions, count: int, earlier: Draw | None
) -> Draw:
    """Unweighted points of the unit cube. `earlier` is the wrapper's own, and its state is the base's."""
    draw = context.draw(base, functions, count, earlier and replace(earlier, weights=None))
    if draw.weights is not None:
        raise IncompatibleError('The sampler needs a base with uniform points, such as "sobol".')
    return replace(draw, points=context.space.to_cube(draw.points))
