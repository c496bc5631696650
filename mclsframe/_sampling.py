"""A sample that grows round by round."""

from dataclasses import replace

import numpy as np

from ._context import Context
from ._protocols import Draw, Functions, Sampler
from ._samples import Samples
from ._types import Array


class Sampling:
    """Draws points, and evaluates them as a separate step, so that a draw can be refused for free."""

    def __init__(self, context: Context, sampler: Sampler) -> None:
        self._context, self._sampler = context, sampler
        self.mirrored = bool(getattr(sampler, "mirrored", False))
        self.draw: Draw | None = None
        self._sides: list[Array] = []  # values at the points, and at their reflections
        self._evaluated = 0

    @property
    def cost(self) -> int:
        """Evaluations for one point."""
        return 2 if self.mirrored else 1

    @property
    def count(self) -> int:
        return 0 if self.draw is None else len(self.draw.points)

    def extend(self, functions: Functions, evals: int) -> Draw:
        """Draw as many more points as `evals` evaluations pay for."""
        earlier, count = self.draw, evals // self.cost
        if earlier is not None and count < 1:
            return earlier
        new = self._context.draw(self._sampler, functions, count, earlier)
        self.draw = new if earlier is None else _merge(earlier, new)
        return self.draw

    def evaluate(self, context: Context) -> Samples:
        """Evaluate the points that are new, and return all."""
        assert self.draw is not None
        new = self.draw.points[self._evaluated :]
        if len(new):
            values = context._sample(np.vstack([new, context.space.reflect(new)]) if self.mirrored else new)
            sides = np.split(values, self.cost)
            self._sides = (
                [np.vstack(pair) for pair in zip(self._sides, sides, strict=True)] if self._sides else sides
            )
            self._evaluated = self.count
        values = self._sides[0] / 2 + self._sides[1] / 2 if self.mirrored else self._sides[0]
        return Samples(self.draw.points, values, self.draw.weights, self.draw.groups)

    def unfolded(self) -> Samples:
        """Every evaluation, with the reflections as points of their own."""
        assert self.draw is not None
        points, weights = self.draw.points, self.draw.weights
        if not self.mirrored:
            return Samples(points, self._sides[0], weights)
        both = np.vstack([points, self._context.space.reflect(points)])
        return Samples(both, np.vstack(self._sides), None if weights is None else np.tile(weights, 2))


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
