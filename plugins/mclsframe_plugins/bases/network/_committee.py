"""Networks that have each left out one fold of the samples, and their mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mclsframe import (
    Array,
    Coordinates,
    CrossFit,
    Logarithm,
)

from ._layers import Layers
from ._training import Lesson, Training, train

_WARM_UPS = ((768, 20), (2048, 24))  # points and steps, since a network's first steps need no more points
_MANY_AXES = 32  # beyond which random first weights hardly see the few that matter, and decay to nothing
_LEAST_KEPT = 0.5  # of the members' squared residual, by the mean of them


@dataclass(frozen=True)
class Schedule:
    """How large the networks are, how long each trains, and how many there are for each fold."""

    layers: Layers
    steps: int
    repeats: int = 1

    def fit(self, lesson: Lesson, rng: np.random.Generator) -> Array:
        """One network's weights."""
        stages = [(points, steps) for points, steps in _WARM_UPS if 1.5 * points < len(lesson)]
        stages.append((len(lesson), self.steps))
        state = Training.start(self.layers, stages[0][0], rng)
        if self.layers.dim > _MANY_AXES:
            slopes = lesson.inputs[1:] @ (lesson.targets - lesson.targets.mean())
            state = replace(state, weights=self.layers.aimed(state.weights, slopes))
        for points, steps in stages:
            state = train(state, lesson[:points], steps)
        return state.weights


@dataclass(frozen=True, eq=False)
class Committee:
    """Networks for one output, or for its logarithm if there is a `link`."""

    layers: Layers
    members: Array
    link: Logarithm | None

    def each(self, inputs: Array) -> Array:
        """The (members, N) values before the link."""
        return np.array([self.layers(weights, inputs) for weights in self.members])

    def restore(self, fitted: Array) -> Array:
        return fitted if self.link is None else self.link(fitted)

    def with_doubt(self, inputs: Array) -> tuple[Array, Array]:
        fitted = self.each(inputs).mean(axis=0)
        return self.restore(fitted), 0 * fitted if self.link is None else self.link.capped(fitted)

    def __call__(self, rows: Array) -> Array:
        """The (N, 1) mean before the link, at inputs that have a row for each point."""
        return np.asarray(self.each(rows.T).mean(axis=0)[:, None])

    @staticmethod
    def join(parts: Sequence["Committee"]) -> "Committee":
        return replace(parts[0], members=np.vstack([part.members for part in parts]))


def residuals_of_mean(folds: CrossFit[Committee], values: Array, fresh: Array) -> Array:
    """The residuals of the networks that left each point out, scaled down to those of the mean of all.

    On new points, the squared error of a mean is that of its members less their variance about it. That
    variance is measured on the `fresh` inputs.
    """
    restore = folds.model(0).restore
    residuals = values - restore(folds.samples.values - folds.left_out())[:, 0]
    by_fold = restore(np.hstack([committee(fresh.T) for committee in folds.models()]))
    kept = 1 - by_fold.var(axis=1).mean() / max(np.mean(residuals**2), 1e-300)
    return np.asarray(residuals * np.sqrt(max(kept, _LEAST_KEPT)))


@dataclass(frozen=True, eq=False)
class Outputs:
    """For each output, a weighted sum of committees, as a function of reference points.

    Each committee has networks for so many `folds`. `refits` numbers the folds that serve as the refits.
    """

    coordinates: Coordinates
    mixtures: tuple[tuple[tuple[float, Committee], ...], ...]
    folds: int = 1
    refits: tuple[int, ...] = ()

    def with_doubt(self, points: Array, dtype: type = np.float32) -> tuple[Array, Array]:
        """The (N, k) values, by default quickly and to seven digits, and the part that a cap cut short."""
        inputs: Array = as_inputs(self.coordinates, points).astype(dtype)
        sums = np.zeros((2, len(self.mixtures), len(points)))
        for j, mixture in enumerate(self.mixtures):
            for weight, committee in mixture:
                sums[:, j] += np.multiply(weight, committee.with_doubt(inputs))
        return sums[0].T, sums[1].T

    def with_refits(self, points: Array, dtype: type) -> Array:
        """(5, N, k) the values of all the networks, then of those that left out each refit's fold."""
        inputs: Array = as_inputs(self.coordinates, points).astype(dtype)
        sums = np.zeros((1 + len(self.refits), len(points), len(self.mixtures)))
        for j, mixture in enumerate(self.mixtures):
            for weight, committee in mixture:
                by_fold = committee.each(inputs).reshape(self.folds, -1, len(points)).mean(axis=1)
                rows = np.vstack([by_fold.mean(axis=0), by_fold[list(self.refits)]])
                sums[:, :, j] += weight * committee.restore(rows)
        return sums

    def spread(self, points: Array) -> Array:
        """(N, k) the standard deviation among the networks."""
        inputs = as_inputs(self.coordinates, points)
        return np.column_stack(
            [
                np.sum(
                    [
                        w * each.restore(each.each(inputs).ravel()).reshape(-1, len(points)).std(axis=0)
                        for w, each in mixture
                    ],
                    axis=0,
                )
                for mixture in self.mixtures
            ]
        )

    def __call__(self, points: Array) -> Array:
        return self.with_doubt(points, np.float64)[0]

    @property
    def work(self) -> float:
        committees = [committee for mixture in self.mixtures for _, committee in mixture]
        # An activation takes as long as a few dozen multiplications of a matrix product.
        return sum(each.members.size / 8 + len(each.members) * each.layers.first * 8 for each in committees)


def as_inputs(coordinates: Coordinates, points: Array) -> Array:
    t = coordinates(points)
    inputs = np.ones((1 + t.shape[1], len(points)))
    inputs[1:] = t.T
    return inputs
