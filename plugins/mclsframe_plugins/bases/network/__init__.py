"""Small smooth neural networks, trained to many digits by a second-order method.

Use them where the axes interact strongly, or f has maxima and other kinks that follow no axis. The samples
are dealt into folds, one network leaves out each fold, and the fit is their mean. Its integral comes from
cheap points, and the error of that is in the bar.
"""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mclsframe import (
    Array,
    Context,
    Coordinates,
    CrossFit,
    Fitted,
    Logarithm,
    Samples,
    Scaled,
    mixture_weights,
)

from .._learning.learner import Learner, integrate_capped
from ._committee import Committee, Outputs, Schedule, as_inputs, residuals_of_mean
from ._layers import Layers
from ._training import Lesson

_POINTS = 2**14  # learned from, at an effort of 1
# One weight for each point and these spare ones, up to a limit. Decay tames them, and training stalls less.
_SPARE_WEIGHTS, _WEIGHTS = 128, 600
_WEIGHTS_PER_ROOT = 7.5  # of the count of points. That is the limit where it is higher.
_FEWEST_STEPS, _STEPS = 10, 30
_SHORT_STEPS, _SHORT_POINTS = 20, 384  # So few points are overfitted by more steps.
_FULL_EMPHASIS = 1536  # points from which a miss counts as it does in the integral; fewer are all needed
_LEAST_FACTOR = 0.2  # of f's mean, added to f there, so that a fit to log f stays sane where f is small
# Fewer points need more folds, since each network can spare fewer: the most points for each count of folds.
_FOLDS = ((160, 8), (384, 6), (6144, 4), (np.inf, 2))
_BOTH_SCALES = 768  # points up to which f and log f are both fitted, since a trial could not tell them apart
_TRAINING_WORK = 1.1e11  # multiplications in all Gram matrices together
_CHEAP_WORK, _CHEAP_POINTS = 2e9, 512  # multiplications in all, and points for each sample, to integrate
# With so few axes the fit is close between the samples, and most of its error may lie beyond them.
_FEW_AXES, _BEYOND_POINTS = 3, 64
_CHANCE = 2  # standard errors
_SINGLE_PRECISION = 2e-7  # the bias that it may leave in that integral


@dataclass(frozen=True)
class Network(Learner):
    """The mean of a few networks with two hidden layers and some hundreds of weights each.

    Parameters
    ----------
    log : bool
        Whether to try log f as well, where f keeps one sign.
    effort : float
        Roughly multiplies the time that it may take, and so the networks' number, size and steps.
    """

    most_outputs: ClassVar[int] = 4

    def most_points(self, dim: int) -> int:
        return int(_POINTS * max(self.effort, 1 / 4))

    def learn(self, context: Context, coordinates: Coordinates, scaled: Scaled) -> Fitted:
        samples, share = scaled.samples, scaled.samples.shares
        count, outputs = samples.values.shape
        inputs = as_inputs(coordinates, samples.points)
        fresh = as_inputs(coordinates, context.space.from_cube(context.rng.random((2048, context.dim))))
        usual = next(folds for most, folds in _FOLDS if count <= most)
        folds = len(samples.folds(max(round(usual * min(self.effort, 1) ** 0.25), 2)))
        schedule = self._schedule(len(inputs) - 1, count, folds, outputs)
        mixtures, left_out = [], np.empty((count, outputs))
        for j, values in enumerate(samples.values.T):
            trained = [
                _cross_fit(
                    context, schedule, _lesson(inputs, targets, link, share), link, samples.groups, folds
                )
                for link, targets in self._scales(context, scaled, j, inputs)
            ]
            committees = [Committee.join(each.models()) for each in trained]
            residuals = np.array([residuals_of_mean(each, values, fresh) for each in trained])
            weights, left_out[:, j : j + 1] = mixture_weights(
                residuals[:, :, None], np.zeros((len(residuals), 1)), share
            )
            mixtures.append(
                tuple((w, each) for w, each in zip(weights.ravel(), committees, strict=True) if w)
            )
        columns, errors = (
            Outputs(coordinates, tuple(mixtures), folds, trained[0].refits()),
            np.linalg.norm(share[:, None] * left_out, axis=0),
        )
        context.report("integrating networks")
        most = min(_CHEAP_WORK / columns.work, _CHEAP_POINTS * count) * self.effort
        means, stated = integrate_capped(columns.with_doubt, context, errors, most)
        shifts = share @ (samples.values - columns(samples.points))
        bias = _evident_bias(share @ left_out - shifts, errors)
        shifts, stated = shifts + bias, np.hypot.reduce(np.broadcast_arrays(stated, bias, _SINGLE_PRECISION))
        if context.dim <= _FEW_AXES:
            stated = np.hypot(stated, _beyond_the_samples(context, samples, columns))
        return Fitted.from_predictor(
            columns, means, stated, left_out, shift=shifts, description=_describe(columns), work=columns.work
        )

    def _schedule(self, dim: int, count: int, folds: int, outputs: int) -> Schedule:
        """Share the effort among size, steps and repeats."""
        effort = self.effort / outputs
        weights = min(_SPARE_WEIGHTS + count, max(_WEIGHTS, _WEIGHTS_PER_ROOT * count**0.5))
        layers = Layers.with_about(dim, weights * effort**0.25)
        affordable = _TRAINING_WORK * effort / ((folds - 1) * count * layers.size**2)
        usual = _SHORT_STEPS if count <= _SHORT_POINTS else _STEPS
        steps = max(min(usual * effort**0.2, affordable), _FEWEST_STEPS)
        return Schedule(layers, int(steps), max(int(min(effort**0.4, affordable / steps)), 1))

    def _scales(
        self, context: Context, scaled: Scaled, column: int, inputs: Array
    ) -> list[tuple[Logarithm | None, Array]]:
        """The scales on which to fit one output, f or log f or both, each with its link and its targets."""
        values, share = scaled.samples.values[:, column], scaled.samples.shares
        logged = Logarithm.of(scaled, column) if self.log else None
        if logged is None or len(values) <= _BOTH_SCALES:
            return [(None, values), *([logged] if logged else [])]
        trial, cut = Schedule(Layers.with_about(len(inputs) - 1, _WEIGHTS / 3), _STEPS), _BOTH_SCALES * 2 // 3

        def misfit(scale: tuple[Logarithm | None, Array]) -> float:
            link, targets = scale
            lesson = _lesson(inputs[:, :cut], targets[:cut], link, share[:cut])
            members = np.array([trial.fit(lesson, context.rng) for _ in range(2)])
            fitted = Committee(trial.layers, members, link).with_doubt(inputs[:, cut:])[0]
            return float(np.linalg.norm((values[cut:] - fitted) * share[cut:]))

        return [min([(None, values), logged], key=misfit)]


def _evident_bias(gap: Array, errors: Array) -> Array:
    """The part of a gap between the left-out residuals' mean and the fit's own that chance cannot explain.

    Networks that match their samples may all err to one side between them, as at a maximum's kinks. The
    left-out mean shows that, but is the noisier of the two, so it counts only where they clearly differ.
    """
    chance = _CHANCE * errors
    return np.asarray(gap * (1 - np.square(chance / np.maximum(np.abs(gap), chance + 1e-300))))


def _beyond_the_samples(context: Context, samples: Samples, columns: Outputs) -> Array:
    """(k,) the error from beyond the last sample at each end of each axis, where no residual can show it.

    The networks all guess there, and much alike, so their whole spread counts, and does not cancel.
    """
    cube, doubt = context.space.to_cube(samples.points), np.zeros(samples.values.shape[1])
    for axis in range(context.dim):
        for start, end in ((0, cube[:, axis].min()), (cube[:, axis].max(), 1)):
            beyond = context.rng.random((_BEYOND_POINTS, context.dim))
            beyond[:, axis] = start + (end - start) * beyond[:, axis]
            doubt += (end - start) * columns.spread(context.space.from_cube(beyond)).mean(axis=0)
    return doubt


def _lesson(inputs: Array, targets: Array, link: Logarithm | None, share: Array) -> Lesson:
    """A miss moves the integral by the point's share and, if it is a miss in log f, by f too."""
    factors = 1 if link is None else np.exp(link.centre + link.spread * targets) + _LEAST_FACTOR
    emphasis = (share / (share.max() or 1) * factors + 1e-12) ** min(len(targets) / _FULL_EMPHASIS, 1)
    return Lesson(inputs, targets, emphasis / np.sqrt(np.mean(emphasis**2)))


def _cross_fit(
    context: Context,
    schedule: Schedule,
    lesson: Lesson,
    link: Logarithm | None,
    groups: Array | None,
    folds: int,
) -> CrossFit[Committee]:
    """Train the networks of each fold, on samples whose points are the inputs and weights the emphasis."""
    numbers = itertools.count(1)

    def train(some: Samples) -> Committee:
        context.report(f"fitting network {next(numbers)} of {folds}{' to log f' if link else ''}")
        assert some.weights is not None
        own = Lesson(np.ascontiguousarray(some.points.T), some.values[:, 0], some.weights)
        members = [schedule.fit(own, context.rng) for _ in range(schedule.repeats)]
        return Committee(schedule.layers, np.array(members), link)

    return CrossFit(Samples(lesson.inputs.T, lesson.targets[:, None], lesson.emphasis, groups), train, folds)


def _describe(columns: Outputs) -> str:
    committees = [committee for mixture in columns.mixtures for _, committee in mixture]
    count, logs = (
        sum(len(each.members) for each in committees if each.link or all_) for all_ in (True, False)
    )
    return f"{count} networks of {committees[0].layers.size} weights" + f", {logs} of them for log f" * bool(
        logs
    )
