"""The pieces of a function of one variable: polynomials, and a power law at a singular point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from mclsframe import Array

from .._orthogonal import bell

EPS = float(np.finfo(float).eps)
ORDER = 16
RATIO = 4
"""Of the distances from a singular point, across one panel. Gauss's rule is then exact to rounding."""

NODES, WEIGHTS = legendre.leggauss(ORDER)
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(NODES, ORDER - 1))
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(4 * ORDER)  # for a polynomial times the normal density
_FINE = legendre.legvander(_FINE_NODES, ORDER - 1)
_STEEPEST = 0.995  # the strongest power that is taken to have an integral
_ROUNDINGS = 4  # of each value


@dataclass(frozen=True)
class Anchor:
    """A point at which f may be singular, known to within `grain`, and not to be neared below `closest`."""

    at: float
    grain: float
    closest: float


@dataclass(frozen=True, eq=False)
class Panel:
    """The polynomial through (16, m) values at the Gauss nodes of an interval."""

    low: float
    high: float
    normal: bool
    values: Array

    @staticmethod
    def nodes_of(low: float, high: float) -> Array:
        return np.asarray(low + (high - low) * (NODES + 1) / 2)

    @cached_property
    def coefficients(self) -> Array:
        coefficients = _TO_COEFFICIENTS @ (self.values - self.values[0])
        coefficients[0] += self.values[0]
        return np.asarray(coefficients)

    @cached_property
    def weights(self) -> Array:
        """Of the nodes, in an integral."""
        half = (self.high - self.low) / 2
        if not self.normal:
            return np.asarray(half * WEIGHTS)
        return np.asarray(
            half * (_FINE_WEIGHTS * bell(self.low + half * (_FINE_NODES + 1))) @ _FINE @ _TO_COEFFICIENTS
        )

    @cached_property
    def integral(self) -> Array:
        return np.asarray(self.weights @ self.values)

    @cached_property
    def mass(self) -> Array:
        return np.asarray(np.abs(self.weights) @ np.abs(self.values))

    def error(self) -> Array:
        """Of the integral of the absolute residual, as the last coefficients suggest."""
        return np.asarray(np.abs(self.coefficients[-2:]).sum(axis=0) * self.weights.sum() / 4)

    def floor(self, grain: float) -> Array:
        """What the rounding of the values, and of the points by `grain`, leaves of that."""
        density = self.weights.sum() / (self.high - self.low)
        return np.asarray(_ROUNDINGS * EPS * self.mass + grain * density * np.ptp(self.values, axis=0))

    def noise(self, x: Array, grain: float) -> Array:
        """The same in the value at any point."""
        slope = np.ptp(self.values, axis=0) / (self.high - self.low)
        return np.asarray(ORDER * (EPS * np.abs(self.values).max(axis=0) + grain * slope))

    def __call__(self, x: Array) -> Array:
        t = np.clip(2 * (x - self.low) / (self.high - self.low) - 1, -1, 1)
        return np.asarray(legendre.legvander(t, ORDER - 1) @ self.coefficients)


@dataclass(frozen=True, eq=False)
class Tail:
    """a + c t^−β at a distance t from an anchor, up to the signed `reach`, through (4, m) values.

    It is a logarithm for β = 0 and a line for β = −1. Its integral includes what doubles cannot reach. The
    first three values fix β, and the last three show how far that drifts.
    """

    anchor: Anchor
    reach: float
    normal: bool
    values: Array

    @staticmethod
    def nodes_of(anchor: Anchor, reach: float) -> Array:
        return np.asarray(anchor.at + reach / RATIO ** np.arange(4))

    @property
    def low(self) -> float:
        return min(self.anchor.at, self.anchor.at + self.reach)

    @property
    def high(self) -> float:
        return max(self.anchor.at, self.anchor.at + self.reach)

    @cached_property
    def powers(self) -> Array:
        """(2, m) β from the outer and from the inner values."""
        steps = np.diff(self.values, axis=0)
        is_clear = np.abs(steps) > ORDER * EPS * np.abs(self.values[1:])
        ratios = np.divide(
            steps[1:], steps[:-1], out=np.zeros_like(steps[1:]), where=is_clear[1:] & is_clear[:-1]
        )
        powers = np.log(np.where(ratios > 0, ratios, 1 / RATIO)) / np.log(RATIO)
        return np.where(powers == 0, EPS, np.clip(powers, -ORDER, _STEEPEST))

    @property
    def diverges(self) -> bool:
        return bool((self.powers >= _STEEPEST).all(axis=0).any())

    @cached_property
    def _excess(self) -> Array:
        """(2, m) the mean over the piece less the outermost value, by each β."""
        rise = (self.values[1] - self.values[0]) / np.expm1(self.powers * np.log(RATIO))
        return np.asarray(rise * self.powers / (1 - self.powers))

    @property
    def measure(self) -> float:
        return abs(self.reach) * (
            float(bell(np.array(self.anchor.at + self.reach / 2))) if self.normal else 1
        )

    @cached_property
    def integral(self) -> Array:
        return np.asarray(self.measure * (self.values[0] + self._excess[0]))

    @property
    def mass(self) -> Array:
        return np.asarray(np.abs(self.integral))

    def error(self) -> Array:
        """A drift of β goes on over all the scales that hold mass, of which there are about 1/(1 − β)."""
        scales = 1 + 1 / (1 - self.powers.max(axis=0))
        doubt = np.where(self.powers.max(axis=0) >= _STEEPEST, 1, abs(self.reach) * self.normal)
        return np.asarray(
            self.measure * (scales * np.ptp(self._excess, axis=0) + doubt * np.abs(self._excess[0]))
        )

    def floor(self, grain: float) -> Array:
        blur = RATIO**2 * max(grain, self.anchor.grain) / abs(self.reach) + _ROUNDINGS * EPS
        scales = 1 / (1 - self.powers[0])
        return np.asarray(
            blur * scales * self.measure * np.abs(self._excess[0]) + _ROUNDINGS * EPS * self.mass
        )

    def noise(self, x: Array, grain: float) -> Array:
        t, values = np.maximum(np.abs(x - self.anchor.at), 1e-300)[:, None], self(x)
        blur = _ROUNDINGS * max(grain, self.anchor.grain) / t
        return np.asarray(blur * np.abs(values - self.values[0]) + ORDER * EPS * np.abs(values))

    def __call__(self, x: Array) -> Array:
        t = np.maximum(np.abs(x - self.anchor.at), max(self.anchor.grain, 1e-290))[:, None]
        growth = np.expm1(self.powers[0] * np.log(abs(self.reach) / t)) / np.expm1(
            self.powers[0] * np.log(RATIO)
        )
        return np.asarray(self.values[0] + (self.values[1] - self.values[0]) * growth)


@dataclass(frozen=True, eq=False)
class Spline:
    """Pieces that tile an axis, in order. Beyond them it is constant."""

    pieces: tuple[Panel | Tail, ...]

    @cached_property
    def edges(self) -> Array:
        return np.array([*(piece.low for piece in self.pieces), self.pieces[-1].high])

    @cached_property
    def integral(self) -> Array:
        return np.asarray(np.sum([piece.integral for piece in self.pieces], axis=0))

    @cached_property
    def _coefficients(self) -> Array:
        blank = np.zeros((ORDER, len(self.integral)))
        return np.array([piece.coefficients if isinstance(piece, Panel) else blank for piece in self.pieces])

    def __call__(self, x: Array) -> Array:
        numbers = np.searchsorted(self.edges[1:-1], x)
        low, high = self.edges[numbers], self.edges[numbers + 1]
        powers = legendre.legvander(np.clip(2 * (x - low) / (high - low) - 1, -1, 1), ORDER - 1)
        values: Array = np.einsum("nk,nkm->nm", powers, self._coefficients[numbers])
        for number, piece in enumerate(self.pieces):
            if isinstance(piece, Tail) and (inside := numbers == number).any():
                values[inside] = piece(x[inside])
        return values
