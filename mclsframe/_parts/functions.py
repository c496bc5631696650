"""What a basis prepares, before and after its coefficients are fitted."""

from typing import Protocol, runtime_checkable

import numpy as np

from .._base.types import Array


class Functions(Protocol):
    """n fixed functions with known integrals. The first is the constant 1.

    The object may also have

    ``integral_errors``
        (n,) standard errors of `integrals`, if these are known only closely. They enter the error bar,
        as if they were independent.
    ``integral_covariance``
        (n, n) in their place, if those errors are correlated, as when the same points gave them all.
    ``even()``
        Returns the functions that reflection in the centre leaves alone, where all the others are odd.
    ``degrees``
        (n, d) integers, if the functions are orthonormal products of one factor an axis, and factor 0 is
        constant. Sobol' indices are then exact.
    ``variances(coefficients)``
        For (n, m) coefficients, the fit's exact (m,) variance and its (d, m) first-order and total parts; or
        None. Sobol' indices then come from those.
    ``shortcuts``
        None, or an object that works with their (N, n) values A faster than A can be formed. For (N,) weights
        w or None, and (N, m) values b, its ``normal_equations(points, w, b)`` returns AᵀwA to about six
        digits and Aᵀwb in full. For (n, k) vectors v, its ``row_products(points, v)`` returns A v and the
        (N,) squared lengths of A's rows. It counts only if their class has the attribute.
    ``quadrature``
        (m,) the basis's own value of the integral, for the diagnostics.
    ``focus(points)``
        Carries uniform (N, d) points of the unit cube to ones that crowd where the fit is poor, and returns
        those with their (N,) weights, one over their density. The sampler "focused" uses it.
    ``promising``
        True if the basis has found structure in f that more evaluations will soon turn into accuracy.
    ``coefficients`` and ``left_out``
        Their own (n, m) fit to the N samples that they were learned from, whose integral is the estimate;
        and the (N, m) residuals, each as it would be had its sample's group been left out. Their basis says
        ``estimator = "left_out"``. A `Fitted` has both.
    ``coefficients`` alone
        Their own fit to points of their choice, which the estimator "own_fit" corrects without refitting.
    ``diverges``
        Whether they have found a point near which f has no integral.
    ``work``
        Rough multiplications to evaluate them at one point, if that is far more than n.
    ``candidates``
        A `Candidate` for each basis that was tried in making them, for the diagnostics.
    ``description``
        A few words on what was built, for the diagnostics.
    """

    @property
    def integrals(self) -> Array:
        """(n,) means of the functions over the unit cube; or, with ``normal_axes``, ``context.space``."""

    def __call__(self, points: Array, /) -> Array:
        """Return the (N, n) values at (N, d) points. May be called from several threads at once."""


class Orthonormal(Functions, Protocol):
    """Orthonormal functions that can sample their squares. Their basis says ``orthonormal = True``."""

    def sample_squares(self, terms: Array, rng: np.random.Generator, /) -> Array:
        """Return (N, d) points, the i-th drawn from the density φ_j², where j is ``terms[i]``."""


@runtime_checkable
class Surrogate(Protocol):
    """Functions with fitted coefficients."""

    @property
    def functions(self) -> Functions:
        """What the basis prepared."""

    @property
    def coefficients(self) -> Array:
        """(n, m) the multiple of each function."""

    @property
    def integral(self) -> Array:
        """(m,) its mean over the space."""

    @property
    def integral_error(self) -> Array:
        """(m,) the standard error of `integral`, from those of the functions' integrals."""

    def __call__(self, points: Array, /) -> Array:
        """Return the (N, m) values at (N, d) reference points."""
