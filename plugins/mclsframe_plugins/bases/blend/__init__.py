"""A weighted sum of several bases' fits to the same samples.

Different fits miss in different places, so a mixture usually beats the best of them, and it spares a choice
that few samples could not make. The weights minimise the mixture's left-out residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from mclsframe import Array, Context, CrossFit, Fitted, Samples, Surrogate, fit_scaled, mix_fits, resolve

from .._learning.learner import FEWEST_POINTS
from .._learning.trial import Outcome, Trial, check_bases, name_of
from .._targets import rms

_MOST_OUTPUTS = 32
_FIRST = -1  # The last fold is tried first, so that the samples that train are a whole net.
_EXACT = 1e-14  # a residual, as a share of f's largest value, that is only rounding
_USELESS = 0.95  # of the plain mean's residual; such a fit would only spoil the evenness of a net
_HOPELESS = 2  # times the best residual on the first fold, at which a basis is spared its other folds


@dataclass(frozen=True)
class Blend:
    """The best mixture of the plain mean and the candidates' fits, each judged on samples that it left out.

    Parameters
    ----------
    candidates : sequence of bases
        Any that can work on given samples. Those that do not give left-out residuals are fitted by folds.
    """

    candidates: Sequence[Any] = ("adaptive_polynomial", "kernel", "network")

    normal_axes: ClassVar[bool] = True
    chooses_points: ClassVar[bool] = False
    estimator: ClassVar[str] = "left_out"

    def __post_init__(self) -> None:
        check_bases("candidates", self.candidates)

    def prepare(self, context: Context) -> Fitted:
        samples = context.training(max(context.budget // 2, len(context.samples), 1))
        trials = [Trial(name_of(each), resolve("basis", each), len(samples)) for each in self.candidates]
        found = plain = Fitted.constant(samples)
        unit, why = rms(plain.error(samples)[None]) / np.sqrt(samples.values.shape[1]), ""
        if len(samples) < FEWEST_POINTS:
            why = f"{len(samples)} points are too few."
        elif not plain.left_out.any():
            why = "f was the same at every point."
        elif samples.values.shape[1] <= _MOST_OUTPUTS:
            found = _Blender(context, samples, unit).blend(trials)
        else:
            found = fit_scaled(
                samples, _MOST_OUTPUTS, lambda scaled: _Blender(context, scaled.samples, unit).blend(trials)
            )
        for trial in trials:
            trial.outcome = trial.outcome or Outcome("skipped", why or "another candidate fits f exactly.")
        return replace(found, candidates=tuple(trial.record() for trial in trials))


class _Blender:
    """One blend of some samples. `unit` is the plain mean's error, as errors are reported."""

    def __init__(self, context: Context, samples: Samples, unit: float) -> None:
        self._context, self._samples, self._unit = context, samples, unit
        self._plain = Fitted.constant(samples)
        self._errors = self._plain.error(samples)

    def blend(self, trials: list[Trial]) -> Fitted:
        """One fold of each basis that needs folds; those that judge themselves; then the other folds."""
        started: dict[Trial, CrossFit[Surrogate]] = {}
        members: dict[Trial, Fitted] = {}
        for trial in (each for each in trials if not _judges_itself(each.basis)):
            with trial.attempt():
                self._context.report(f"fitting {trial.name}")
                folded = self._context.cross_fit(trial.basis, self._samples)
                trial.error = self._unit * self._on_fold(folded.residuals(_FIRST), folded)
                started[trial] = folded
                if self._is_exact(folded):
                    trial.outcome = Outcome("chosen", "it fits f exactly.", {"weight": 1.0})
                    return self._conclude(_first_alone(folded), started)
        for trial in (each for each in trials if _judges_itself(each.basis)):
            with trial.attempt():
                self._context.report(f"fitting {trial.name}")
                members[trial] = self._rate(
                    trial, self._context.learn(trial.basis, self._samples, refits=False)
                )
        for trial, folded in sorted(started.items(), key=lambda pair: pair[0].error or 0):
            fold = folded.masks[_FIRST]
            best = min(
                self._on_fold(each.left_out[fold], folded) for each in (self._plain, *members.values())
            )
            if self._on_fold(folded.residuals(_FIRST), folded) <= _HOPELESS * best:
                with trial.attempt():
                    members[trial] = self._rate(trial, self._finish(trial, folded))
        for trial in [each for each in members if self._is_useless(members[each])]:
            trial.outcome = Outcome("beaten", "it explains too little of f to improve on the plain mean.")
            del members[trial]
        mixture, weights = mix_fits([self._plain, *members.values()], self._samples)
        for trial, weight in zip(members, weights[1:].mean(axis=1), strict=True):
            kind = "chosen" if weight == 1 else "blended" if weight else "beaten"
            share = f"it has {weight:.0%} of the weight."
            reason = share if weight else "it adds nothing to the mixture of the others."
            trial.outcome = Outcome(kind, reason, {"weight": float(weight)})
        return self._conclude(mixture, started)

    @staticmethod
    def _conclude(found: Fitted, started: dict[Trial, CrossFit[Surrogate]]) -> Fitted:
        for trial in started:
            trial.outcome = trial.outcome or Outcome(
                "beaten", "on the first fold, which alone gave this error, another was far better."
            )
        return found

    def _finish(self, trial: Trial, folded: CrossFit[Surrogate]) -> Fitted:
        return folded.fitted(self._context.space, self._context.rng, type(trial.basis).__name__)

    def _rate(self, trial: Trial, learned: Fitted) -> Fitted:
        ratio = self._relative(learned.error(self._samples)[None])
        if not np.isfinite(ratio + learned.coefficients.sum(axis=0) * 0).all():
            raise FloatingPointError("its fit is not finite")
        trial.error = self._unit * ratio
        return learned

    def _on_fold(self, residuals: Array, folded: CrossFit[Surrogate]) -> float:
        """The error that such residuals would give on all the samples, over the plain mean's."""
        share = self._samples.shares[folded.masks[_FIRST], None]
        return self._relative(residuals * share * np.sqrt(len(self._samples)))

    def _is_useless(self, learned: Fitted) -> bool:
        return bool((learned.error(self._samples) >= _USELESS * self._errors).all())

    def _is_exact(self, folded: CrossFit[Surrogate]) -> bool:
        everywhere = _first_alone(folded)
        rounding = _EXACT * np.abs(self._samples.values).max(axis=0) / np.sqrt(len(self._samples))
        return bool((everywhere.error(self._samples) <= rounding).all())

    def _relative(self, errors: Array) -> float:
        varies = self._errors > 0
        return rms(errors[:, varies] / self._errors[varies]) / float(np.sqrt(varies.sum()))


def _judges_itself(basis: object) -> bool:
    """Whether a basis returns left-out residuals with its functions."""
    return getattr(basis, "estimator", None) == "left_out"


def _first_alone(folded: CrossFit[Surrogate]) -> Fitted:
    """The first fold's model, judged on all samples and as its own refits. That is fair if it is exact."""
    model, samples = folded.model(_FIRST), folded.samples
    fit = Fitted.from_functions(model.functions, model.coefficients, samples.values - model(samples.points))
    return replace(fit, refit_shifts=np.zeros((Fitted.REFITS, samples.values.shape[1])))
