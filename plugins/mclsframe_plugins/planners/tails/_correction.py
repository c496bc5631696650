"""The points that correct, the functions outer(fit), and the estimate from both."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mclsframe import Array, Combination, Estimate, Outer

from ._cheap import SCRAMBLES
from ._coordinates import Axes
from ._fit import Fit
from ._mixture import systematic
from ._pool import Pool, applied
from ._targets import inclusion

_EPS = float(np.finfo(float).eps)
_FEWEST_FREEDOMS = 4
_FEW_MISSES, _POISSON = 2.5, 2.05  # Fewer misses get a further standard error of this many times their own.
_SLIGHT = 0.02  # of the integral. Misses that are larger are left to be flagged.


def draw_from(pool: Pool, chances: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Draw cheap points for real evaluation, each with a known probability, and so with an exact weight.

    Returns their rows in the pool, their weights, and the probability that each row had.
    """
    probabilities = inclusion(chances, count)
    rows = rng.permutation(systematic(probabilities, rng))
    weights = np.exp(pool.log_weights[rows]) / probabilities[rows] * (count / len(probabilities))
    return rows, weights, probabilities


@dataclass(frozen=True, eq=False)
class OuterOfFit:
    """The constant, then each column of outer(fit) times the Jacobian.

    Attributes
    ----------
    _left_out : (N, k) array
        The residuals at the correcting points, none of which the fit has seen.
    _scrambles : (8, k) array
        Independent values of the columns' integrals.
    _grain : (k,) array
        One cheap point's part in those.
    _expected : (k,) array
        The standard error that the gaps between f and the fit make likely, even if no point disagreed.
    """

    _axes: Axes
    _fit: Fit
    _outer: Outer
    _left_out: Array
    _scrambles: Array
    _grain: Array
    _expected: Array

    judges_jumps: ClassVar[bool] = True  # Its points are drawn at the jump, and its bar allows for misses.

    def __call__(self, points: Array) -> Array:
        columns = applied(self._outer, self._fit(points)) * self._axes.jacobian(points)[:, None]
        return np.column_stack([np.ones(len(points)), columns])

    @property
    def integrals(self) -> Array:
        return np.append(1, self._scrambles.mean(axis=0))

    @property
    def integral_errors(self) -> Array:
        return np.append(0, np.hypot(np.hypot.reduce(self.deviations), self._grain))

    @property
    def deviations(self) -> Array:
        """D such that DᵀD is the covariance of the columns' integrals."""
        return np.asarray(
            (self._scrambles - self._scrambles.mean(axis=0)) / np.sqrt(SCRAMBLES * (SCRAMBLES - 1))
        )

    @property
    def coefficients(self) -> Array:
        return np.eye(len(self._grain) + 1)[:, 1:]

    @property
    def work(self) -> float:
        return 30.0 * len(self._fit.known)

    @property
    def description(self) -> str:
        return f"{self._fit.member.description} on {len(self._fit.known):,} points, under the outer function"

    def estimate(self, weights: Array) -> Estimate:
        """The integrals, corrected by the mean weighted residual. `weights` are the correcting points'."""
        terms = self._left_out * (weights / len(weights))[:, None]
        moves = terms - terms.mean(axis=0)
        seen, cheap = np.hypot.reduce(moves), np.hypot.reduce(self.deviations)
        unit = np.maximum(np.hypot(seen, cheap), 1e-300)
        # Satterthwaite's rule, with two degrees of freedom for each point's square.
        spread = ((moves / unit) ** 4).sum(axis=0) / 2 + (cheap / unit) ** 4 / (SCRAMBLES - 1)
        unseen = np.sqrt(np.maximum(self._expected - seen, 0)) * np.sqrt(self._expected + seen)
        value = self.integrals[1:] + terms.sum(axis=0)
        # A residual counts by its weight, which is tiny where the points were sent to find residuals.
        residuals = self._left_out * np.sqrt(weights)[:, None]
        # A good fit leaves one or two misses. As a Poisson count, those may stand for five or seven.
        is_sparse = (_carriers(residuals) < _FEW_MISSES) & (seen < _SLIGHT * np.abs(value))
        unseen = np.maximum(unseen, is_sparse * _POISSON * unit)
        return Estimate(
            value,
            np.vstack([moves, self.deviations]),
            np.maximum(1 / np.maximum(spread, 1e-9), _FEWEST_FREEDOMS),
            stated=np.hypot(unseen, self._grain),
            rounding=8 * _EPS * np.abs(value),
            surrogate=Combination(self, self.coefficients),
            residuals=residuals,
        )


def _carriers(residuals: Array) -> Array:
    """(k,) the number of equal residuals that these are worth."""
    sizes = np.abs(residuals) / np.maximum(np.abs(residuals).max(axis=0), 1e-300)
    return np.where(sizes.any(axis=0), sizes.sum(axis=0) ** 2 / np.maximum((sizes**2).sum(axis=0), 1), np.inf)
