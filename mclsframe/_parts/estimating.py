"""The estimator's protocol: what it is given, and what it returns."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._base.sizes import norm
from .._base.types import Array
from .functions import Surrogate
from .samples import Samples


@dataclass(frozen=True, eq=False)
class Estimate:
    """The integral of m real columns, with its sources of error. A number may stand for any (m,) array.

    Attributes
    ----------
    value : (m,) array
    deviations : (k, m) array
        D such that DᵀD is the covariance due to sampling. For the mean of G independent replicates, it is
        their distances from that mean over √(G (G − 1)).
    dof : (m,) array
        The degrees of freedom of that variance, for Student's t.
    stated : (m,) array
        A further standard error, from integrals that are known only closely.
    rounding : (m,) array
        The floor under the bar. The library raises it to the last digits of `value`.
    surrogate : Surrogate, optional
        The fit that becomes the result's approximant. Left out, that of ``evidence.fit()``.
    residuals : (N, m) array, optional
        What the fit leaves at the samples, for the diagnostics and the warnings. Give left-out ones if the
        fit has seen the samples. By default they are worked out from `surrogate`.
    """

    value: Array
    deviations: Array
    dof: Any = np.inf
    _: KW_ONLY
    stated: Any = 0.0
    rounding: Any = 0.0
    surrogate: Surrogate | None = None
    residuals: Array | None = None

    @cached_property
    def sampling_error(self) -> Array:
        """(m,) the standard error due to sampling alone."""
        return norm(self.deviations)

    @property
    def standard_error(self) -> Array:
        """(m,) from all sources."""
        return np.asarray(np.hypot(self.sampling_error, np.hypot(self.stated, self.rounding)))

    def half_width(self, confidence: float) -> Array:
        """(m,) half the width of the interval that holds the integral with this probability."""
        from scipy.special import ndtri, stdtrit

        level = 0.5 + confidence / 2
        sampling = stdtrit(self.dof, level) * self.sampling_error
        return np.asarray(np.hypot(sampling, ndtri(level) * np.hypot(self.stated, self.rounding)))


class Evidence(Protocol):
    """The samples of one cell, and the steps that estimators are made of. The library provides it."""

    @property
    def samples(self) -> Samples:
        """The sampler's points with their values. The basis has not seen them."""

    @property
    def pilot(self) -> Samples | None:
        """Further, independent samples, if the estimator has a `pilot`."""

    def fit(self, samples: Samples | None = None) -> Surrogate:
        """Fit the basis's functions with the method's solver: to `samples`, else the pilot, else all."""

    def learn(self, samples: Samples) -> Surrogate:
        """Prepare the basis afresh from these samples alone, and fit its functions, unless it has."""

    def least_squares(self, interval: str = "jackknife") -> Estimate:
        """Return the integral of the fit to all samples, with a bar from leaving out each group in turn."""

    def correct(self, surrogate: Surrogate) -> Estimate:
        """Return the integral of a fit that has not seen the samples, plus their mean residual."""

    def cross_fit(self, train: Callable[[Samples], Surrogate], folds: int = 5) -> Estimate:
        """Return the same, with each fold of the samples correcting what `train` makes of the others."""


class Estimator(Protocol):
    """How samples and a fit become an estimate and a bar.

    An estimator may also have

    ``pilot``
        A share of the points, strictly between 0 and 1, to be drawn apart as ``evidence.pilot``.
    ``learns = True``
        The basis is not prepared before sampling, and so takes none of the budget. The estimator trains it
        on the samples themselves with ``evidence.learn``.
    """

    def estimate(self, evidence: Evidence, /) -> Estimate:
        """Estimate the mean of every column of ``evidence.samples.values``."""
