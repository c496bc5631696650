"""A sample that grows round by round."""

from dataclasses import replace

import numpy as np

from .._base.types import Array
from .._domain.space import Map
from .._estimation.domain_samples import Source
from .._evaluation.outputs import allocate
from .._parts.functions import Functions
from .._parts.protocols import Sampler
from .._parts.records import Draw
from .._parts.samples import Samples
from .._runs import Origin
from .pool import law_of
from .working_context import WorkingContext

# A large sample is evaluated in several requests, of which the first shows whether the values will fit.
_REQUEST, _FIRST_REQUEST = 2**17, 256


class GrowingSample:
    """Draws points, and evaluates them as a separate step, so that a draw can be refused for free."""

    def __init__(self, context: WorkingContext, sampler: Sampler) -> None:
        self._context, self._sampler = context, sampler
        self.mirrored = bool(getattr(sampler, "mirrored", False))
        self.draw: Draw | None = None
        self._sides = np.empty((0, 0, 0))  # (cost, N, m) values at the points, and at their reflections
        self._kept: slice | Array = slice(None)

    @property
    def cost(self) -> int:
        """Evaluations for one point."""
        return 2 if self.mirrored else 1

    @property
    def count(self) -> int:
        return 0 if self.draw is None else len(self.draw.points)

    @property
    def origin(self) -> Origin:
        """That of all the points so far."""
        assert self.draw is not None
        # A sampler's weights may come from its functions, and those from values of f.
        is_adaptive = self.draw.weights is not None and self._context.pool.uses > 0
        return Origin(law_of(self._sampler), is_adaptive, self.draw.weights)

    def extend(self, functions: Functions, evals: int) -> Draw:
        """Draw as many more points as `evals` evaluations pay for."""
        earlier, count = self.draw, evals // self.cost
        if earlier is not None and count < 1:
            return earlier
        new = self._context.draw(self._sampler, functions, count, earlier)
        self.draw = new if earlier is None else _merge(earlier, new)
        return self.draw

    def adopt(self, samples: Samples) -> None:
        """Hold samples that were evaluated elsewhere, in place of any that the sampler would draw."""
        self.mirrored, self._sides = False, samples.values[None]
        self.draw = Draw(samples.points, weights=samples.weights, groups=samples.groups)

    def evaluate(self, context: WorkingContext) -> Samples:
        """Evaluate the points that are new, and return all but those at which f failed."""
        assert self.draw is not None
        evaluated = self._sides.shape[1]
        new = self.draw.points[evaluated:]
        if len(new):
            sides = self._sides_at(context, new, self.origin.at(slice(evaluated, None)))
            if evaluated:  # Failures alone do not show how many columns there are.
                earlier = np.broadcast_to(self._sides, (self.cost, evaluated, sides.shape[2]))
                sides = np.concatenate([earlier, sides], axis=1)
            self._sides = sides
            if np.isnan(sides[:, :, 0].min()):
                self._kept = ~np.isnan(sides[:, :, 0].min(axis=0))
        values = np.einsum("k,knm->nm", [0.5, 0.5], self._sides) if self.mirrored else self._sides[0]
        return Samples(self.draw.points, values, self.draw.weights, self.draw.groups)[self._kept]

    def sources(self, maps: tuple[Map, ...]) -> list[Source]:
        """Every evaluation, with the reflections as points of their own."""
        assert self.draw is not None
        sides = [Samples(self.draw.points, values, self.draw.weights)[self._kept] for values in self._sides]
        mirrors, share = (None, self._context.space), 1 / (self.cost * len(sides[0]))
        return [Source(side, share, maps, mirror) for side, mirror in zip(sides, mirrors, strict=False)]

    def _sides_at(self, context: WorkingContext, points: Array, origin: Origin) -> Array:
        def request(rows: slice) -> Array:
            some, own = points[rows], origin.at(rows)
            if self.mirrored:
                own = own.at(np.tile(np.arange(len(some)), 2))
            sides = np.vstack([some, context.space.reflect(some)]) if self.mirrored else some
            return context.sample(sides, own).reshape(self.cost, len(some), -1)

        if len(points) <= _REQUEST:
            return request(slice(None))
        first = request(slice(_FIRST_REQUEST))
        sides = allocate(self.cost * len(points), first.shape[2]).reshape(self.cost, len(points), -1)
        sides[:, :_FIRST_REQUEST] = first
        for start in range(_FIRST_REQUEST, len(points), _REQUEST):
            sides[:, start : start + _REQUEST] = request(slice(start, start + _REQUEST))
        return sides


def _merge(earlier: Draw, new: Draw) -> Draw:
    weights, groups = None, None
    old_weights = earlier.weights if new.earlier_weights is None else new.earlier_weights
    if old_weights is not None or new.weights is not None:
        pairs = ((earlier, old_weights), (new, new.weights))
        weights = np.concatenate([np.ones(len(draw.points)) if w is None else w for draw, w in pairs])
    if earlier.groups is not None:
        groups = earlier.groups if new.groups is None else np.concatenate([earlier.groups, new.groups])
    return replace(
        new,
        points=np.vstack([earlier.points, new.points]),
        weights=weights,
        groups=groups,
        earlier_weights=None,
    )
