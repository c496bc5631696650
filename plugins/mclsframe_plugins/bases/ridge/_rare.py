"""The values of q that scattered points seldom reach: its tails, and narrow intervals at a kink or jump."""

from dataclasses import replace

import numpy as np

from mclsframe import Array, Space

from ._model import Model

_TAILS = 10.0 ** -np.arange(1.5, 5, 0.5)


def cheap_points(space: Space, model: Model, work: float, rng: np.random.Generator) -> Array:
    """As many random points as `work` can evaluate the model at."""
    cost = sum(inner.size + 40 for inner in model.inners) + 8 * space.dim
    count = int(np.clip(work / cost, 2**15, 2**23 // space.dim))
    points = rng.random((count, space.dim))
    points[:, np.array(space.normal)] = rng.standard_normal((count, sum(space.normal)))
    return points


class Strata:
    """Intervals of q, as met by a large pool of cheap points. With several q a point takes its rarest."""

    def __init__(self, model: Model, pool: Array) -> None:
        self._inners, self._pool, values = model.inners, pool, [inner(pool) for inner in model.inners]
        self._edges = [
            np.union1d(spline.knots[1:-1], np.quantile(q, np.concatenate([_TAILS, 1 - _TAILS])))
            for spline, q in zip(model.splines, values, strict=True)
        ]
        self._starts = np.cumsum([0] + [len(edges) + 1 for edges in self._edges])
        intervals = self._intervals(values)
        self._counts = np.bincount(intervals.ravel(), minlength=self._starts[-1])
        self._labels = self._rarest(intervals)

    def _intervals(self, values: list[Array]) -> Array:
        return np.array([self._starts[k] + np.searchsorted(self._edges[k], q) for k, q in enumerate(values)])

    def _rarest(self, intervals: Array) -> Array:
        return np.asarray(np.take_along_axis(intervals, self._counts[intervals].argmin(axis=0)[None], 0)[0])

    def choose(self, count: int) -> Array:
        """Points of the pool, as nearly the same number from each stratum as it has."""
        order = np.argsort(self._labels.astype(np.int16), kind="stable")
        labels = self._labels[order]
        turn = np.arange(len(order)) - np.searchsorted(labels, labels)
        return self._pool[np.sort(order[np.argpartition(turn, min(count, len(turn) - 1))[:count]])]

    def weights(self, points: Array) -> Array:
        """Weights that give each stratum its probability."""
        labels = self._rarest(self._intervals([inner(points) for inner in self._inners]))
        in_pool = np.bincount(self._labels, minlength=self._starts[-1]) + 0.5
        weights = in_pool[labels] / np.bincount(labels)[labels]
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
