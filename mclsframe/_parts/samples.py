"""Points with the integrand's values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Array


@dataclass(frozen=True, eq=False)
class Samples:
    """Evaluations of the integrand, in reference coordinates. Index it with a slice or a mask.

    Attributes
    ----------
    points : (N, d) array
    values : (N, m) array
        One real column for each output, or two for a complex one. They may be of any scale.
    weights : (N,) array, optional
        One over the density that the points were drawn from. Left out, 1.
    groups : (N,) integer array, optional
        Labels of the independent groups. Left out, every point is independent.
    """

    points: Array
    values: Array
    weights: Array | None = None
    groups: Array | None = None

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, which: slice | Array) -> "Samples":
        weights, groups = (None if field is None else field[which] for field in (self.weights, self.groups))
        return Samples(self.points[which], self.values[which], weights, groups)

    @property
    def shares(self) -> Array:
        """(N,) the weights, scaled to add up to 1."""
        weights = np.ones(len(self)) if self.weights is None else self.weights
        return np.asarray(weights / (weights.sum() or 1))

    @property
    def labels(self) -> Array:
        """(N,) the number of each sample's independent group, counted from 0."""
        return np.arange(len(self)) if self.groups is None else np.unique(self.groups, return_inverse=True)[1]

    def folds(self, count: int, *, interleave: bool = False) -> list[Array]:
        """Return the masks of at most `count` folds, each of whole groups.

        With fewer than two groups each fold is a run of consecutive rows, so that a net's folds are nets.
        With `interleave` those rows are dealt in turn, so that each fold has some of every round's points.
        """
        if self.groups is not None and (labels := self.labels).any():
            numbers = labels % count
        elif interleave:
            numbers = np.arange(len(self)) % count
        else:
            numbers = np.arange(len(self)) * min(count, len(self)) // len(self)
        return [numbers == number for number in range(numbers.max(initial=-1) + 1)]

    @staticmethod
    def join(parts: "Sequence[Samples]") -> "Samples":
        """Stack samples for training. Their weights are kept, and their groups are not."""
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return Samples(parts[0].points, parts[0].values, parts[0].weights)
        weights = None
        if any(part.weights is not None for part in parts):
            weights = np.concatenate([np.ones(len(p)) if p.weights is None else p.weights for p in parts])
        return Samples(np.vstack([p.points for p in parts]), np.vstack([p.values for p in parts]), weights)


def slices(count: int, size: int = 2**16) -> Iterator[slice]:
    """Cut `count` rows into blocks, so that working memory does not grow with the sample."""
    return (slice(start, start + size) for start in range(0, count, size))


def no_samples(dim: int) -> Samples:
    return Samples(np.empty((0, dim)), np.empty((0, 0)))
