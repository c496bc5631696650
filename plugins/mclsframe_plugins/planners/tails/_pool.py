"""Cheap points, at which only the fit is called, and how much each matters to the integral of outer(f)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mclsframe import Array, Outer, Scramble

from ._coordinates import Axes
from ._fit import Fit
from ._mixture import Mixture

# The law of the gap between f and the fit, in four classes: the chance of each, and its size over the mean
# size until real gaps have shown better.
CHANCES, SIZES = np.array([0.56, 0.34, 0.092, 0.008]), np.array([[0.4], [1.2], [2.4], [3.6]])
_MOST_GUIDES = 32  # outputs of the outer function that steer the points
_BLOCK = 4096
_LONGEST_REACH = 1.5  # by which doubt may raise a logarithm


def applied(outer: Outer, values: Array) -> Array:
    """The outer function of a fit. Where that has left the function's range, any number will serve."""
    return np.nan_to_num(outer(values), nan=0.0)


@dataclass(frozen=True, eq=False)
class Pool:
    """Points z from a proposal, with the fit there.

    Attributes
    ----------
    log_weights : (M,) array
        Of the standard normal density over the proposal's.
    values, gaps, void : (M, m) arrays
        The fit, void or not; the likely size of f less the fit; and the chance that f is −∞.
    outer : Outer
        Settled on these points.
    """

    z: Array
    points: Array
    log_weights: Array
    jacobian: Array
    values: Array
    gaps: Array
    void: Array
    outer: Outer
    is_flat: bool

    @classmethod
    def drawn(
        cls, proposal: Mixture, count: int, axes: Axes, fit: Fit, outer: Outer, rng: np.random.Generator
    ) -> "Pool":
        z = proposal.draw(Scramble(proposal.means.shape[1], rng), count)
        points, logs = axes.reference(z), proposal.log_weights(z)
        jacobian, values = axes.jacobian(points), fit.smooth(points)
        gaps, void = fit.doubt(points, values)
        outer = outer.settled(np.where(void > 0.5, -np.inf, values), np.exp(logs) * jacobian / count)
        return cls(z, points, logs, jacobian, values, gaps, void, outer, axes.domain.volume is not None)

    @cached_property
    def shares(self) -> Array:
        """(M,) each point's part in an integral over the domain."""
        return np.asarray(np.exp(self.log_weights) * self.jacobian / len(self.z))

    @cached_property
    def usual(self) -> Array:
        """(k,) the median of the outer function, which needs no points; or 0 if the volume is not known."""
        some = slice(None, None, max(len(self.z) // _BLOCK, 1))
        columns, shares = applied(self.outer, self.values[some]), np.abs(self.shares[some])
        if self.outer.log or not self.is_flat:
            return np.zeros(columns.shape[1])
        order = np.argsort(columns, axis=0)
        middle = (np.cumsum(shares[order], axis=0) < shares.sum() / 2).sum(axis=0)
        return np.asarray(np.take_along_axis(columns, np.take_along_axis(order, middle[None], 0), 0)[0])

    @cached_property
    def sizes(self) -> Array:
        """(k,) the integral of the outer function's distance from its usual value."""
        parts = (
            np.abs(self.shares[rows]) @ np.abs(applied(self.outer, self.values[rows]) - self.usual)
            for rows in self.blocks()
        )
        return np.asarray(sum(parts))

    @cached_property
    def spread(self) -> Array:
        """(m,) the fit's standard deviation under the domain's law, as its middle two thirds show it."""
        weights = np.exp(self.log_weights - self.log_weights.max())
        low, high = np.quantile(self.values, [0.16, 0.84], axis=0, weights=weights, method="inverted_cdf")
        return np.asarray(np.maximum((high - low) / 2, 1e-150))

    def log_parts(self, power: float = 1) -> tuple[Array, Array]:
        """(M, guides) logarithms of each point's part in the integral, and in the doubt about it.

        Under an exponential, `power` flattens both, as a temperature does.
        """
        with np.errstate(divide="ignore"):
            base = (self.log_weights + np.log(np.abs(self.jacobian)))[:, None]
            if not self.outer.log:
                sizes, doubts = self._sizes_and_doubts
                return base + np.log(sizes), base + np.log(doubts)
            live = np.maximum(1 - self.void - 1e-9, 0)
            reach = np.minimum(power * self.gaps, _LONGEST_REACH)
            doubts = np.expm1(reach) * live + np.sqrt(self.void * live)
            return base + power * self.values + np.log(live), base + power * self.values + np.log(doubts)

    def changes(self, rows: slice, sizes: Array = SIZES) -> Array:
        """The root mean square change in the outer function, were f so many likely gaps away."""
        values, gaps = np.where(self.void[rows] > 0.5, -np.inf, self.values[rows]), self.gaps[rows]
        limit = _LONGEST_REACH if self.outer.log else np.inf
        middle, total = applied(self.outer, values), np.zeros(1)
        # Outputs move with changing signs, or a difference of two would never be in doubt.
        signs = np.sign(np.cos(np.outer(np.arange(len(CHANCES)), 2.0 * np.arange(values.shape[1]))))
        for move, chance in zip(sizes * signs, CHANCES, strict=True):
            for side in (move, -move):
                change = self.outer(values + np.minimum(side * gaps, limit)) - middle
                total = np.hypot(total, np.sqrt(chance / 2) * np.nan_to_num(change, nan=0.0))
        return total

    def blocks(self) -> list[slice]:
        return [slice(start, start + _BLOCK) for start in range(0, len(self.z), _BLOCK)]

    @cached_property
    def _sizes_and_doubts(self) -> tuple[Array, Array]:
        outputs = len(self.usual)
        guides = np.linspace(0, outputs - 1, min(outputs, _MOST_GUIDES)).round().astype(int)
        sizes = [
            np.abs(applied(self.outer, self.values[rows]) - self.usual)[:, guides] for rows in self.blocks()
        ]
        return np.vstack(sizes), np.vstack([self.changes(rows)[:, guides] for rows in self.blocks()])


def normalised(logs: Array) -> Array:
    """The logarithm of the mean of the columns, each scaled to add up to 1. Empty ones are left out."""
    from scipy.special import logsumexp

    logs = logs[:, np.isfinite(logs).any(axis=0)]
    if not logs.shape[1]:
        return np.full(len(logs), -np.inf)
    return np.asarray(np.logaddexp.reduce(logs - logsumexp(logs, axis=0), axis=1) - np.log(logs.shape[1]))
