"""The coordinates in which a model is likely to be smooth.

A model is smooth in its own inputs x. The reference coordinate u of a bounded axis is x's cumulative
probability, and x(u) is singular wherever the density falls to 0, as a triangular law's does at both ends.
So such an axis is given x back. A normal axis keeps its z, in which long tails are tame.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from .._base.types import Array
from .protocols import Context

_SEGMENTS = 2048  # of a table
_MOST_TABULATED = 256  # axes; beyond, the tables would cost more than the fit
_MOST_STEPS = 256  # of a discrete axis; with more, u serves as well
_MISFIT = 1e-5  # the mean gap between a table and x, over x's range, at which u is kept instead
_LOGARITHMIC = 10  # the ratio of an axis's ends from which log x may be the more natural scale


class Axis(Protocol):
    """One axis's new coordinate t, as a function of its reference coordinate."""

    def __call__(self, u: Array) -> Array:
        """Return t."""

    def law(self) -> tuple[Array, Array]:
        """Return nodes and weights that integrate polynomials in t to rounding."""


def _cumulative(s: Array) -> Array:
    """The u at which a table has its knots, for evenly spaced s in [−1, 1]. They crowd both ends."""
    return np.asarray(0.5 + 0.5 * np.sign(s) * (1 - (1 - np.abs(s)) ** 2))


@dataclass(frozen=True, eq=False)
class Curve:
    """A continuous axis, tabulated so that it costs little on millions of points."""

    values: Array

    def __call__(self, u: Array) -> Array:
        depth = np.sqrt(2 * np.maximum(np.minimum(u, 1 - u), 0)) * (_SEGMENTS / 2)
        place = np.where(u < 0.5, depth, _SEGMENTS - depth)
        left = np.minimum(place.astype(np.intp), _SEGMENTS - 1)
        low = self.values[left]
        return np.asarray(low + (place - left) * (self.values[left + 1] - low))

    def law(self) -> tuple[Array, Array]:
        nodes, weights = np.polynomial.legendre.leggauss(3)
        s = np.linspace(-1, 1, 2 * _SEGMENTS + 1)[1::2, None] + nodes / _SEGMENTS
        return self(_cumulative(s).ravel()), ((1 - np.abs(s)) * weights / _SEGMENTS).ravel()


@dataclass(frozen=True, eq=False)
class Steps:
    """A discrete axis: its values, and the u at which each gives way to the next."""

    values: Array
    edges: Array

    def __call__(self, u: Array) -> Array:
        return np.asarray(self.values[np.searchsorted(self.edges, u)])

    def law(self) -> tuple[Array, Array]:
        return self.values, np.diff(self.edges, prepend=0, append=1)


class Unordered(Steps):
    """A discrete axis whose values are categories."""

    def indicators(self, u: Array) -> Array:
        """(K, N) whether each point is in each category, centred, and scaled to a total variance of 1."""
        shares = self.law()[1][:, None]
        is_in = np.arange(len(shares))[:, None] == np.searchsorted(self.edges, u)
        return np.asarray((is_in - shares) / np.sqrt(np.sum(shares * (1 - shares))))


_IGNORED = Steps(np.zeros(1), np.empty(0))


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Standardised coordinates in which a model is likely to be smooth. Get them from `Coordinates.of`.

    Each has mean 0 and variance 1. A normal axis keeps its standard normal coordinate. A bounded axis gets
    the user's own x, or log x if its law is spread over more than a factor of ten, in place of the quantile.
    Where the axes depend on each other, or are more than 256, the reference coordinates are only scaled.

    A `Seed` becomes 0, so that no fit can depend on it. A `Choice` of 3 to 256 categories becomes one centred
    indicator for each, so that no fit depends on their order.
    """

    normal: Array
    axes: dict[int, Axis]

    HIGHEST_DEGREE: ClassVar[int] = 24

    @classmethod
    def of(cls, context: Context) -> "Coordinates":
        """Return those of a context's problem."""
        normal = np.array(context.space.normal)

        def to_user(u: Array) -> Array:
            cube = np.broadcast_to(np.reshape(u, (len(u), -1)), (len(u), context.dim))
            return context.to_user(np.where(normal, 0.0, np.clip(cube, 1e-16, 1 - 1e-16)))[0]

        domain, axes = context.domain, dict[int, Axis]()
        discrete = np.array(domain.discrete) & ~normal & ~np.array(domain.seeds)
        is_choice = np.array([names is not None for names in domain.categories])
        if domain.independent and context.dim <= _MOST_TABULATED:
            axes |= _curves(~normal & ~np.array(domain.discrete), to_user)
        else:
            discrete &= is_choice  # which never depends on another axis
        for j, steps in _steps(np.flatnonzero(discrete).tolist(), to_user).items():
            # Two categories have no order either way.
            axes[j] = Unordered(steps.values, steps.edges) if is_choice[j] and len(steps.edges) > 1 else steps
        return cls(normal, axes | dict.fromkeys(np.flatnonzero(domain.seeds).tolist(), _IGNORED))

    @property
    def unordered(self) -> dict[int, Unordered]:
        """The axes that have indicators in place of one coordinate."""
        return {j: axis for j, axis in self.axes.items() if isinstance(axis, Unordered)}

    def __call__(self, points: Array) -> Array:
        """Return the coordinates of (N, d) reference points. If every axis is normal, that is no copy.

        An unordered axis has its first indicator in its own column, and the others after the d columns.
        """
        t = self._ordered(points)
        for j, axis in self.unordered.items():
            t[:, j], *others = axis.indicators(points[:, j])
            t = np.column_stack([t, *others])
        return t

    def _ordered(self, points: Array) -> Array:
        t = points if self.normal.all() else np.where(self.normal, points, (points - 0.5) * 12**0.5)
        for j, axis in self.axes.items():
            t[:, j] = axis(points[:, j])
        return t

    def polynomials(self, points: Array, degree: int) -> Array:
        """Return (d, degree, N) values of each axis's orthonormal polynomials of degree 1 up, to 24.

        An unordered axis has its indicators instead, for which the second dimension grows if it must.
        """
        t = np.ascontiguousarray(self._ordered(points).T)
        centres, links = (each[:, :, None] for each in self._recurrences)
        width = max([degree, *(len(axis.values) for axis in self.unordered.values())])
        values = np.zeros((len(t), width, len(points)))
        before, last = np.zeros(1), np.ones(1)
        for n in range(min(width, self.HIGHEST_DEGREE)):
            with np.errstate(divide="ignore"):
                factor = np.where(links[:, n + 1] > 0, 1 / links[:, n + 1], 0)
            values[:, n] = ((t - centres[:, n]) * last - links[:, n] * before) * factor
            before, last = last, values[:, n]
        for j, axis in self.unordered.items():
            values[j] = 0
            values[j, : len(axis.values)] = axis.indicators(points[:, j])
        return values

    @cached_property
    def _recurrences(self) -> tuple[Array, Array]:
        """a and b in t φₙ = bₙ₊₁ φₙ₊₁ + aₙ φₙ + bₙ φₙ₋₁, as (d, degrees) arrays."""
        k = np.arange(Coordinates.HIGHEST_DEGREE + 1)
        links = np.where(self.normal[:, None], np.sqrt(k), 3**0.5 * k / np.sqrt(np.abs(4 * k**2 - 1)))
        centres = np.zeros(links.shape)
        for j, axis in self.axes.items():
            centres[j], links[j] = _stieltjes(*axis.law())
        return centres, links


def _stieltjes(nodes: Array, weights: Array) -> tuple[Array, Array]:
    """The recurrence of a law's polynomials. It ends early, with zeros, if the law has few values."""
    centres, links = np.zeros((2, Coordinates.HIGHEST_DEGREE + 1))
    rows = np.sqrt(weights)[None]
    for n in range(min(Coordinates.HIGHEST_DEGREE, len(nodes) - 1)):
        new = nodes * rows[-1]
        centres[n] = new @ rows[-1]
        for _ in range(2):
            new -= (rows @ new) @ rows
        if (size := np.linalg.norm(new)) < 1e-3:
            break
        links[n + 1], rows = size, np.vstack([rows, new / size])
    return centres, links


def _standardised(values: Array, nodes: Array, weights: Array) -> Array:
    mean = weights @ nodes
    return np.asarray((values - mean) / np.sqrt(weights @ (nodes - mean) ** 2))


def _curves(is_bounded: Array, to_user: Callable[[Array], Array]) -> dict[int, Axis]:
    """The tables of those continuous, bounded axes on which x is not affine in u."""
    if not is_bounded.any():
        return {}
    coarse = to_user(np.array([0.01, 0.3, 0.5, 0.99]))
    with np.errstate(all="ignore"):
        shares = (coarse[1:3] - coarse[0]) / (coarse[3] - coarse[0])
    is_straight = (np.abs(shares - np.array([[0.29], [0.49]]) / 0.98) < 1e-6).all(axis=0)
    if not (curved := np.flatnonzero(is_bounded & ~is_straight).tolist()):
        return {}
    u = _cumulative(np.linspace(-1, 1, 2 * _SEGMENTS + 1))
    x = to_user(u)
    return {j: axis for j in curved if (axis := _curve(u, x[:, j])) is not None}


def _curve(u: Array, x: Array) -> Axis | None:
    """The table of x, or of log x, from its values at the knots and halfway between; None if it is poor."""
    with np.errstate(all="ignore"):
        middle = x[len(x) // 2]
        if x[-1] > _LOGARITHMIC * x[0] > 0 and middle < 2 * np.sqrt(x[0] * x[-1]):
            x = np.log(x)
        x = (x - x[0]) / (x[-1] - x[0])
        gaps = np.abs(x[1::2] - (x[:-2:2] + x[2::2]) / 2) @ np.diff(u[::2])
    if not gaps < _MISFIT:
        return None
    return Curve(_standardised(x[::2], *Curve(x[::2]).law()))


def _steps(axes: list[int], to_user: Callable[[Array], Array]) -> dict[int, Steps]:
    """Find the steps of all discrete axes together, by bisection between knots on either side of each.

    An axis whose steps are too many or too close for that is left out.
    """
    if not axes:
        return {}
    tail = 2.0 ** -np.arange(10, 53, 1 / 4)
    u = np.unique(np.concatenate([tail, np.linspace(0, 1, _SEGMENTS + 1), 1 - tail]))
    x = to_user(u)
    starts = {j: rows for j in axes if 0 < len(rows := np.flatnonzero(np.diff(x[:, j]))) < _MOST_STEPS}
    knots = np.zeros((max(map(len, starts.values()), default=1), x.shape[1]), dtype=np.intp)
    for j, rows in starts.items():
        knots[: len(rows), j] = rows
    low, high, below = u[knots], u[knots + 1], np.take_along_axis(x, knots, 0)
    for _ in range(44):
        middle = (low + high) / 2
        is_below = to_user(middle) == below
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    found: dict[int, Steps] = {}
    above = to_user(high)
    for j, rows in starts.items():
        values, edges = x[np.append(0, rows + 1), j], low[: len(rows), j]
        if np.diff(u)[rows] @ (above[: len(rows), j] != values[1:]) < 1e-14:
            values = (values - values[0]) / (values[-1] - values[0])
            found[j] = Steps(_standardised(values, *Steps(values, edges).law()), edges)
    return found
