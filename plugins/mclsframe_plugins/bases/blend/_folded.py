"""Left-out residuals for any basis, by true folds."""

from dataclasses import dataclass, field

import numpy as np

from mclsframe import Array, Basis, BudgetError, Context, Samples, Surrogate

from .._learning.folds import fold_masks
from .._learning.learned import Learned, as_learned, of_columns, shares

_FOLDS = 4
_FRESH, _MOST_FRESH = 32, 2**14  # points for each sample, and in all, on which the fits are compared
_SPARE = 2  # points for each term, below which least squares is wild


@dataclass(frozen=True, eq=False)
class _Mean:
    fits: tuple[Surrogate, ...]

    def __call__(self, points: Array) -> Array:
        return np.asarray(np.mean([fit(points) for fit in self.fits], axis=0))


@dataclass(eq=False)
class Folded:
    """A basis that is prepared and fitted once for each fold, without it. Folds are done only when needed."""

    context: Context
    basis: Basis
    samples: Samples
    fits: list[Surrogate] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.folds = fold_masks(self.samples, _FOLDS)[::-1]  # The last first, so that a whole net trains.

    def first(self) -> Array:
        """The residuals on the first fold, `folds[0]`."""
        return self._residuals(0)

    def first_alone(self) -> Learned:
        """The first fit with its own functions, judged on all samples. That is fair only if it is exact."""
        fit = self.fits[0]
        residuals = self.samples.values - fit(self.samples.points)
        return as_learned(fit.functions, fit.coefficients, residuals)

    def finish(self) -> Learned:
        """The mean of the fits. Each fold corrects the fit that left it out, so overfitting is no bias."""
        left_out = np.empty_like(self.samples.values)
        for k, fold in enumerate(self.folds):
            left_out[fold] = self._residuals(k)
        share, fits = shares(self.samples), tuple(self.fits)
        integrals = np.array([fit.integral for fit in fits])
        shifts = (
            share @ left_out
            + np.array([share[fold].sum() - 1 / len(fits) for fold in self.folds]) @ integrals
        )
        errors = np.hypot(np.max([fit.integral_error for fit in fits], axis=0), self._unseen(left_out))
        words = getattr(fits[0].functions, "description", "") or type(self.basis).__name__
        work = sum(getattr(fit.functions, "work", len(fit.coefficients)) for fit in fits)
        return of_columns(_Mean(fits), integrals.mean(axis=0), errors, shifts, left_out, words, work)

    def _unseen(self, left_out: Array) -> Array:
        """The error from where the fits disagree but no sample lies, as between the samples at a step."""
        count, space = len(self.samples), self.context.space
        fresh = space.from_cube(self.context.rng.random((min(_FRESH * count, _MOST_FRESH), space.dim)))
        values = np.array([fit(fresh) for fit in self.fits])
        # Fits that share most of their samples differ less than each is off, as in the jackknife.
        apart = (
            np.hypot.reduce((values - values.mean(axis=0)).reshape(-1, values.shape[2])) / len(fresh) ** 0.5
        )
        seen = np.minimum(np.hypot.reduce(left_out) / count**0.5, apart)
        return np.asarray(np.sqrt(apart - seen) * np.sqrt((apart + seen) / count))

    def _residuals(self, k: int) -> Array:
        held, training = self.samples[self.folds[k]], self.samples[~self.folds[k]]
        if k == len(self.fits):
            functions = self.context.frozen(training).limited(2 * len(training)).prepare(self.basis)
            if _SPARE * (terms := len(functions.integrals)) > len(training):
                raise BudgetError(f"Its {terms:,} terms are too many for {len(training):,} points.")
            self.fits.append(self.context.fit(functions, training))
        return np.asarray(held.values - self.fits[k](held.points))
