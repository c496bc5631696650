"""Fits to the values of f, each with its left-out residuals: Gaussian processes, and any basis."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mclsframe import (
    Array,
    Basis,
    Context,
    Fitted,
    Samples,
)

from ._coordinates import Frame
from ._process import Data, Process, first_parameters, regress, tune

_STEP = 1e-3  # of a finite difference, in standard deviations
_SLOPES = 48  # points at which gradients are taken


@dataclass(frozen=True, eq=False)
class Lesson:
    """Reference points with finite values of f, and how far each lies outside the region that matters."""

    points: Array
    values: Array
    depths: Array

    @property
    def shares(self) -> Array:
        """Each point's part in judging a fit."""
        weights = 1 / (1 + self.depths**2)
        return np.asarray(weights / weights.sum())


@dataclass(frozen=True, eq=False)
class ProcessFit:
    """A process for (g − centre) / spread, where g is f or, if it has `signs`, log |f|."""

    frame: Frame
    process: Process
    centre: Array
    spread: Array
    signs: Array | None
    left_out: Array

    @classmethod
    def learn(
        cls, lesson: Lesson, frame: Frame, start: Array | None, tuned: Array, steps: int, log: bool = False
    ) -> "ProcessFit":
        """Fit the lesson, after tuning for some steps on the rows `tuned`."""
        signs = np.sign(lesson.values[0]) if log else None
        values = np.log(np.abs(lesson.values)) if log else lesson.values
        centre = lesson.shares @ values
        spread = np.maximum(np.hypot.reduce(np.sqrt(lesson.shares)[:, None] * (values - centre)), 1e-300)
        data = Data(*frame(lesson.points), (values - centre) / spread, lesson.depths)
        start = first_parameters(data) if start is None else start
        process = regress(tune(start, data[tuned], steps), data)
        fit = cls(frame, process, centre, spread, signs, process.left_out * spread)
        return (
            replace(fit, left_out=lesson.values - fit._restore(data.values - process.left_out))
            if log
            else fit
        )

    @property
    def description(self) -> str:
        return "Gaussian process" + " for log f" * (self.signs is not None)

    def __call__(self, points: Array) -> Array:
        return self._restore(self.process(*self.frame(points)))

    def directions(self, lesson: Lesson) -> Array:
        """The rotation of the frame whose axes are the fit's steepest direction, then the next, and so on."""
        t, x = self.frame(lesson.points[np.argsort(lesson.depths, kind="stable")[:_SLOPES]])
        return steepest(lambda moved: self.process(moved, np.tile(x, (len(moved) // len(x), 1))), t)

    def _restore(self, standard: Array) -> Array:
        values = self.centre + self.spread * standard
        return np.asarray(values if self.signs is None else self.signs * np.exp(np.minimum(values, 700)))


@dataclass(frozen=True, eq=False)
class BasisFit:
    """What any basis makes of the lesson, judged by folds unless it judges itself."""

    learned: Fitted

    @classmethod
    def learn(cls, context: Context, basis: Basis, lesson: Lesson) -> "BasisFit":
        samples = Samples(lesson.points, lesson.values, lesson.shares * len(lesson.points))
        return cls(context.learn(basis, samples, refits=False))

    @property
    def left_out(self) -> Array:
        return self.learned.left_out

    @property
    def description(self) -> str:
        return self.learned.description

    def __call__(self, points: Array) -> Array:
        return self.learned.predict(points)


Member = ProcessFit | BasisFit


def steepest(function: Callable[[Array], Array], points: Array) -> Array:
    """Orthonormal columns, in order of the mean square slope of the function along them at these points."""
    count, dim = points.shape
    moves = np.vstack([np.zeros(dim), _STEP * np.eye(dim)])
    values = function((moves[:, None] + points).reshape(-1, dim)).reshape(dim + 1, count, -1)
    slopes = np.nan_to_num(values[1:] - values[0], nan=0, posinf=0, neginf=0)
    slopes = (slopes / np.maximum(np.abs(slopes).max(axis=(0, 1)), 1e-300)).reshape(dim, -1)
    return np.asarray(np.linalg.eigh(slopes @ slopes.T)[1][:, ::-1])
