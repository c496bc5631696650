"""The scattered samples that all contexts of one region share, and where their points come from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.errors import IncompatibleError
from .._domain.space import Space
from .._parts.default_points import DefaultPoints
from .._parts.protocols import Context, Sampler
from .._parts.records import Draw
from .._parts.samples import Samples
from .._results.method_info import part_info
from .._runs.runs import Law


@dataclass(eq=False)
class Pool:
    """Training samples, and the source of more.

    Attributes
    ----------
    source : callable, optional
        Gives the next so many points. By default, `DefaultPoints`.
    uses : int
        How often a part has asked for values of f, which tells a learned basis from a fixed one.
    choices : int
        How often that was at points of its own choice.
    """

    samples: Samples
    seed: np.random.SeedSequence
    source: Callable[[int], Draw] | None = None
    uses: int = 0
    choices: int = 0

    def next_points(self, space: Space, count: int) -> Draw:
        self.source = self.source or DefaultPoints(space, self.seed)
        return self.source(count)

    @property
    def law(self) -> Law:
        """That of the next points."""
        return law_of(self.source.sampler) if isinstance(self.source, Drawn) else DefaultPoints.law


def law_of(sampler: Sampler) -> Law:
    """A sampler's name, with those of its options that are numbers or text."""
    info = part_info(sampler)
    options = {key: value for key, value in info.options.items() if isinstance(value, int | float | str)}
    return {**options, "name": info.name}


@dataclass(eq=False)
class Drawn:
    """A sampler's points, each draw going on from the last."""

    context: Context
    sampler: Sampler
    _last: Draw | None = None

    def __call__(self, count: int) -> Draw:
        self._last = self.context.draw(self.sampler, self.context.prepare("constant"), count, self._last)
        if not len(self._last.points) or self._last.earlier_weights is not None:
            raise IncompatibleError(
                f"The sampler {type(self.sampler).__name__} cannot give training points, since it does not "
                "add a few at a time and leave the earlier ones as they are."
            )
        return self._last
