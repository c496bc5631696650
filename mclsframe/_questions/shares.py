"""From shares of the fit's variance to shares of f's, for both Sobol' indices and Shapley effects."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from . import moments
from .bars import Figures, by_output, sampling_error
from .laws import SCRAMBLES, power_of_two
from .sample import FIT, WITH_RESIDUALS
from .view import View

_MOST_EVALUATIONS = 2**19  # of the fit, for one question
_FEWEST_POINTS = 2**9


def base_points(view: View, evaluations: int) -> int:
    """The points in each scramble, if each takes this many evaluations of the fit."""
    total = min(view.sample.weights.size / 8, _MOST_EVALUATIONS / evaluations)
    return power_of_two(max(total, _FEWEST_POINTS) / SCRAMBLES)


def standardised(view: View, scores: Array) -> Array:
    """The fit and its refits at (scrambles, n, d) normal scores, as (m, 5, scrambles, n) values of size 1."""
    emulator, outputs = view.emulator, view.outputs
    values = emulator.predict(view.laws.scores_to_fit(scores.reshape(-1, scores.shape[-1])))[outputs]
    centres = view.sample.fitted[outputs, FIT, 0].mean(axis=-1)
    values = (values - centres[:, None, None]) / emulator.scale[outputs, None, None]
    return np.asarray(values.reshape(*values.shape[:2], *scores.shape[:2]))


@dataclass(frozen=True, eq=False)
class Variance:
    """The variance of each output, and the share of it that the fit leaves.

    Attributes
    ----------
    whole, unexplained : Figures of (m,) arrays
    unlearned : (m,) array
        The part of that share which may be due to the inputs, and not to noise.
    """

    whole: Figures
    unexplained: Figures
    unlearned: Array
    runs: float

    @classmethod
    def of(cls, view: View) -> "Variance":
        emulator, sample = view.emulator, view.sample
        deviation, error = by_output(sample, view.outputs, moments.deviation)
        left, left_error, moved = np.zeros((3, len(view.outputs)))
        for k, output in enumerate(view.outputs):
            unit, fitted = deviation[k] or np.inf, sample.fitted[output]
            squares = np.square((sample.versions(output)[WITH_RESIDUALS] - fitted[FIT]) / unit)
            left[k], left_error[k] = min(squares.mean(), 1), squares.std() / emulator.effective_runs**0.5
            moved[k] = np.square((fitted[1:] - fitted[FIT]) / unit).mean()
        # A refit lacks a quarter of the runs, so it moves by about a third of the fit's own error variance.
        unlearned = np.minimum(3 * moved + left_error, left) if emulator.is_noisy else left
        with np.errstate(over="ignore", under="ignore"):
            whole = Figures(deviation**2, 2 * deviation * error)
        return cls(whole, Figures(left, left_error), unlearned, emulator.effective_runs)

    def shares(self, parts: Array, whole: Array, claim: float) -> Figures:
        """(m, k) shares of f's variance, from (m, 5, scrambles, k) parts of the fit's (m, 5, scrambles) own.

        The bar counts how far the refits move each share, the cheap points' error, the chance correlation of
        the residual with that part of the fit, and the unlearned share of the variance, of which a part may
        have `claim` times the root of its own share.
        """
        ratios = np.moveaxis(parts / np.where(whole > 0, whole, np.inf)[..., None], 0, 2)
        left, left_error = (each[:, None] for each in self.unexplained)
        share = np.clip(ratios[FIT].mean(axis=0), 0, 1)
        refit = np.sqrt(np.square((ratios[1:] - ratios[FIT]).mean(axis=1)).mean(axis=0))
        chance = 2 * np.sqrt(share * left / self.runs)
        # Where the fit explains nothing, any part may have all of the variance.
        missed = self.unlearned[:, None] * np.maximum(claim * np.sqrt(share), left / 2)
        errors = [
            (1 - left) * refit,
            sampling_error(ratios[FIT]),
            chance,
            share * left_error,
            missed,
        ]
        return Figures(share * (1 - left), np.minimum(np.hypot.reduce(errors), 1))
