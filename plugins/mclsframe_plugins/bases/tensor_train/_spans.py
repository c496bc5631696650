"""An interval of one axis, with the polynomials that are orthonormal on it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from mclsframe import Array

from .._orthogonal import NORMAL_END, bell, gauss

Warp = Literal["none", "low", "high", "both"]

MOST_NODES = 28
_PANELS = 4  # of Gauss's rule
_CLOSEST = 1e-13  # to a singular end, as a share of the span


@dataclass(frozen=True)
class Span:
    """Polynomials on (low, high) in a variable t. Beyond the range of t they are held constant.

    A warp makes t the logarithm of the distance to one end, or the normal quantile between both. Powers and
    logarithms at such an end are smooth in t, so they converge geometrically.
    """

    low: float
    high: float
    normal: bool
    warp: Warp = "none"

    @classmethod
    def whole(cls, normal: bool) -> "Span":
        return cls(-NORMAL_END, NORMAL_END, True) if normal else cls(0.0, 1.0, False)

    @property
    def reach(self) -> tuple[float, float]:
        """The range of t."""
        from scipy.special import ndtri

        if self.warp == "none":
            return 0.0, 1.0
        closest = min(
            max(_CLOSEST, 1e-15 * max(abs(self.low), abs(self.high)) / (self.high - self.low)), 1e-3
        )
        return (ndtri(closest), -ndtri(closest)) if self.warp == "both" else (0.0, -np.log(closest))

    def to_t(self, x: Array) -> Array:
        from scipy.special import ndtri

        width = self.high - self.low
        above, below = np.maximum((x - self.low) / width, 1e-300), np.maximum((self.high - x) / width, 1e-300)
        if self.warp == "none":
            t = above
        elif self.warp == "both":
            t = np.sign(above - below) * -ndtri(np.minimum(above, below))
        else:
            t = -np.log(above if self.warp == "low" else below)
        first, last = self.reach
        return np.asarray(np.minimum(np.maximum(t, first), last))

    def from_t(self, t: Array) -> tuple[Array, Array]:
        """Return x, and the probability density in t."""
        from scipy.special import ndtr

        width = self.high - self.low
        if self.warp == "none":
            x, slope = self.low + width * t, np.ones_like(t)
        elif self.warp == "both":
            x, slope = self.low + width * ndtr(t), bell(t)
        else:
            slope = np.exp(-t)
            x = self.low + width * slope if self.warp == "low" else self.high - width * slope
        return x, width * slope * (bell(x) if self.normal else 1)

    def middle(self) -> float:
        """Where to cut the span in two: near a warped end, or else at its median."""
        if self.warp in ("low", "high"):
            return float(self.from_t(np.array([2.0]))[0][0])
        rule = quadrature(self)
        return float(self.from_t(np.interp([0.5], np.cumsum(rule.weights) / rule.mass, rule.t))[0][0])

    def cut(self, at: float) -> list["Span"]:
        """The two sides of a point. Each keeps the warp at its outer end."""
        lower: Warp = "low" if self.warp in ("low", "both") else "none"
        upper: Warp = "high" if self.warp in ("high", "both") else "none"
        return [Span(self.low, at, self.normal, lower), Span(at, self.high, self.normal, upper)]


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A span's measure as weights at points t, with the recurrence of its orthonormal polynomials.

    The first and the last weight are those of the slivers beyond the range of t.
    """

    t: Array
    weights: Array
    mass: float
    centres: Array
    steps: Array

    def polynomials(self, t: Array, count: int) -> Array:
        """(count, N) values. They are orthonormal under the measure of the whole axis."""
        values = np.empty((count, len(t)))
        values[0] = self.mass**-0.5
        shifted = (t - self.centres[: count - 1, None]) / self.steps[1:count, None]
        for j in range(count - 1):
            np.multiply(shifted[j], values[j], out=values[j + 1])
            if j:
                values[j + 1] -= self.steps[j] / self.steps[j + 1] * values[j - 1]
        return values


@lru_cache(maxsize=512)
def quadrature(span: Span) -> Quadrature:
    first, last = span.reach
    nodes, weights = gauss()
    nodes = (np.arange(_PANELS)[:, None] + nodes).ravel() / _PANELS
    weights = np.tile(weights / _PANELS, _PANELS)
    t = np.concatenate([[first], first + (last - first) * nodes, [last]])
    density = span.from_t(t)[1]
    slivers = {"none": (0, 0), "low": (0, 1), "high": (0, 1), "both": (1, 1)}[span.warp]
    ends = np.array(slivers) * density[[0, -1]] * (last / (last**2 + 1) if span.warp == "both" else 1)
    weights = np.maximum(
        np.concatenate([ends[:1], (last - first) * weights * density[1:-1], ends[1:]]), 1e-300
    )
    # Stieltjes' procedure
    centres, steps = np.empty(MOST_NODES + 1), np.zeros(MOST_NODES + 2)
    before, now = np.zeros_like(t), np.sqrt(weights / weights.sum())
    for j in range(MOST_NODES + 1):
        centres[j] = (t * now) @ now
        after = (t - centres[j]) * now - steps[j] * before
        steps[j + 1] = np.sqrt(after @ after)
        before, now = now, after / steps[j + 1]
    return Quadrature(t, weights, float(weights.sum()), centres, steps)
