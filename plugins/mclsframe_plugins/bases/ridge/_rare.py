"""The values of q that scattered points seldom reach: its tails, and the narrow intervals at a kink or jump."""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array, Space

from ._model import Model

_TAILS = 10.0 ** -np.arange(1.5, 5, 0.5)


def cheap_points(space: Space, model: Model, work: float, rng: np.random.Generator) -> Array:
    """As many random points as `work` can evaluate the model at."""
    cost = sum(inner.size + 40 for inner in model.inners) + 8 * space.dim
    count = int(np.clip(work / cost, 2**12, 2**23 // space.dim))
    points = rng.random((count, space.dim))
    points[:, np.array(space.normal)] = rng.standard_normal((count, sum(space.normal)))
    return points


@dataclass(frozen=True, eq=False)
class Strata:
    """Intervals of q, as met by a large pool of cheap points."""

    model: Model
    pool: Array
    edges: Array
    labels: Array

    @classmethod
    def of(cls, model: Model, pool: Array) -> "Strata":
        q = model.inners[0](pool)
        edges = np.union1d(model.splines[0].knots[1:-1], np.quantile(q, np.concatenate([_TAILS, 1 - _TAILS])))
        return cls(model, pool, edges, np.searchsorted(edges, q))

    def choose(self, count: int) -> Array:
        """Points of the pool, as nearly the same number from each stratum as it has."""
        order = np.argsort(self.labels.astype(np.int16), kind="stable")
        labels = self.labels[order]
        turn = np.arange(len(order)) - np.searchsorted(labels, labels)
        return self.pool[np.sort(order[np.argpartition(turn, min(count, len(turn) - 1))[:count]])]

    def weights(self, points: Array) -> Array:
        """Weights that give each stratum its probability."""
        labels, size = np.searchsorted(self.edges, self.model.inners[0](points)), len(self.edges) + 1
        weights = (np.bincount(self.labels, minlength=size) + 0.5)[labels] / np.bincount(
            labels, minlength=size
        )[labels]
        return np.asarray(weights / weights.mean())


def unseen_error(model: Model, twin: Model, pool: Array, samples: int) -> Array:
    """How much of the model's error this many samples may well miss.

    The model is compared with a twin that was fitted to fewer points and extrapolates otherwise. What they
    differ by where they differ most stands for the model's own error in places as rare.
    """
    twin = replace(twin, splines=tuple(replace(spline, bend=True) for spline in twin.splines))
    gaps = np.abs(model(pool) - twin(pool))
    rare = min(max(2 * len(pool) // samples, 1), len(pool))
    return np.asarray(np.partition(gaps, -rare, axis=0)[-rare:].sum(axis=0) / len(pool))
