"""Cubic splines of one variable: fitting them, and placing their knots."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mclsframe import Array

_MOST_KNOTS = 160
_MARGIN = 0.5  # of the range of the knots


@dataclass(frozen=True, eq=False)
class Spline:
    """A cubic spline with (K + 2, m) B-spline coefficients on K knots.

    Beyond them it is a line for a while, and then constant. With `bend` the line is a parabola, which
    shows how uncertain that is.
    """

    knots: Array
    coefficients: Array
    bend: bool = False

    def __call__(self, q: Array) -> Array:
        starts, table = self._pieces
        q = self._within_margin(q)
        piece = np.searchsorted(self.knots, q)
        t, values = (q - starts[piece])[:, None], table[3].take(piece, axis=0)
        for power in (2, 1, 0):
            values *= t
            values += table[power].take(piece, axis=0)
        if self.bend:  # At an end like that of a square root, the parabola would run away.
            outer = np.flatnonzero((piece == 0) | (piece == len(self.knots)))
            line = t[outer] * table[1][piece[outer]]
            middle = table[0][piece[outer]] + line
            values[outer] = np.clip(values[outer], middle - np.abs(line), middle + np.abs(line))
        return np.asarray(values)

    def doubt(self, q: Array) -> Array:
        """How far off it would be, were the truth to bend, or to go on as a line where the spline stops."""
        past = np.abs(q - self._within_margin(q))
        return np.asarray(
            np.abs(replace(self, bend=True)(q) - self(q)) + past[:, None] * np.abs(self.slope(q))
        )

    def slope(self, q: Array) -> Array:
        starts, table = self._pieces
        piece = np.searchsorted(self.knots, q)
        t = (q - starts[piece])[:, None]
        return np.asarray(table[1][piece] + t * (2 * table[2][piece] + 3 * t * table[3][piece]))

    def _within_margin(self, q: Array) -> Array:
        margin = _MARGIN * (self.knots[-1] - self.knots[0])
        return np.asarray(np.clip(q, self.knots[0] - margin, self.knots[-1] + margin))

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """Where each piece starts and its Taylor coefficients there, with one more piece at either end."""
        from scipy.interpolate import BSpline

        spline = BSpline.construct_fast(_clamped(self.knots), np.ascontiguousarray(self.coefficients), 3)
        starts = np.concatenate([self.knots[:1], self.knots])
        table = np.array([spline(starts, order) / factorial for order, factorial in enumerate((1, 1, 2, 6))])
        table[3 if self.bend else 2 :, [0, -1]] = 0
        return starts, table


class Smoother:
    """Weighted least squares for a sum of splines, one of each column of q."""

    def __init__(self, q: list[Array], knots: list[Array], root_weights: Array) -> None:
        from scipy import sparse
        from scipy.linalg import lapack

        self._knots = [_spanning(each, column) for each, column in zip(knots, q, strict=True)]
        self._starts = np.cumsum([0] + [len(each) + 2 for each in self._knots])
        size, parts = self._starts[-1], list(map(_live_splines, q, self._knots, self._starts))
        self._columns, self._values = (np.vstack([part[k] for part in parts]) for k in (0, 1))
        self._values *= root_weights
        pointers = np.arange(len(root_weights) + 1) * len(self._values)
        self._transpose = sparse.csc_array(
            (self._values.T.ravel(), self._columns.T.ravel(), pointers), (size, len(root_weights))
        )
        upper = np.zeros(size * size)
        for k, (columns, values) in enumerate(zip(self._columns, self._values, strict=True)):
            places, products = columns * size + self._columns[k:], values * self._values[k:]
            upper += np.bincount(places.ravel(), products.ravel(), len(upper))
        # A penalty on steps settles a spline that has lost its points, or a constant that two splines share.
        steps = np.full(size + 1, 1e-6 * root_weights.min() ** 2)
        steps[self._starts] = 0
        upper[:: size + 1] += 1e-11 * upper[:: size + 1] + 1e-30 + steps[:-1] + steps[1:]
        upper[1 :: size + 1] -= steps[1:-1]
        self._root = lapack.dtrtri(lapack.dpotrf(upper.reshape(size, size))[0])[0]

    def within(self, columns: Array) -> Array:
        """The coordinates of weighted columns in an orthonormal basis of the splines."""
        return np.asarray(self._root.T @ (self._transpose @ columns))

    def fit(self, targets: Array) -> tuple[list[Spline], Array]:
        """Return the splines and the weighted residual."""
        coefficients = self._root @ self.within(targets)
        coefficients += self._root @ self.within(targets - self._fitted(coefficients))
        parts = np.split(coefficients, self._starts[1:-1])
        return list(map(Spline, self._knots, parts)), targets - self._fitted(coefficients)

    def _fitted(self, coefficients: Array) -> Array:
        return np.asarray(np.einsum("kn,knm->nm", self._values, coefficients.take(self._columns, axis=0)))


def _live_splines(q: Array, knots: Array, start: int) -> tuple[Array, Array]:
    """The (4, N) numbers and values of the B-splines that live at each q, by de Boor's recurrence.

    SciPy's `design_matrix` is mostly checks at these sizes, and a fit makes a thousand calls.
    """
    piece = np.searchsorted(knots[1:-1], q, side="right")
    gaps = _clamped(knots).take(piece + np.arange(1, 7)[:, None]) - q
    values = np.ones((1, len(q)))
    for order in (1, 2, 3):
        behind, ahead = gaps[3 - order : 3], gaps[3 : 3 + order]
        shares, values = values / (ahead - behind), np.zeros((order + 1, len(q)))
        values[:-1] = ahead * shares
        values[1:] -= behind * shares
    return piece + start + np.arange(4)[:, None], values


def place_knots(q: Array, targets: Array, root_weights: Array, fewest: int) -> Array:
    """Halve the intervals in which the weighted residual has a trend, but leave `fewest` points in each."""
    order = np.argsort(q)
    q, targets, root_weights = q[order], targets[order], root_weights[order]
    count = len(q)
    # The rows that start an interval.
    cuts = np.unique(np.linspace(0, count, 2 + min(count // 32, 3)).astype(int))
    floor, knots = 1e-18 * np.sum(targets**2), _knots_at(q, cuts)
    for _ in range(24):
        residual = Smoother([q], [knots], root_weights).fit(targets)[1]
        sizes = np.diff(cuts)
        quarters = (cuts[:-1, None] + sizes[:, None] * np.arange(4) // 4).ravel()
        sums = np.add.reduceat(residual * root_weights[:, None], quarters)
        explained = (sums**2).sum(axis=1) / np.add.reduceat(root_weights**2, quarters)
        trend = explained.reshape(-1, 4).sum(axis=1)
        squares = np.add.reduceat((residual**2).sum(axis=1), cuts[:-1])
        # Noise alone gives a trend of 4/size of the squares.
        trend *= (trend > squares * np.minimum(0.3, 9 / sizes)) & (sizes >= 2 * fewest)
        worst = np.argsort(-trend)[: _MOST_KNOTS - len(cuts)]
        worst = worst[trend[worst] > max(trend.max() / 100, floor, 2 * squares.sum() / count)]
        low, high = cuts[worst], cuts[worst + 1]
        middle = np.clip(np.searchsorted(q, (q[low] + q[high - 1]) / 2), low + fewest, high - fewest)
        before, cuts = len(knots), np.union1d(cuts, middle)
        knots = _knots_at(q, cuts)
        if len(knots) == before:
            break
    return knots


def _knots_at(q: Array, cuts: Array) -> Array:
    inner = (q[cuts[1:-1] - 1] + q[cuts[1:-1]]) / 2
    return _spanning(np.concatenate([q[:1], inner[np.diff(inner, prepend=-np.inf) > 1e-9], q[-1:]]), q)


def _spanning(knots: Array, q: Array) -> Array:
    """The knots, with the outer two moved to just beyond the extremes of q."""
    low, high, inner = q.min(), q.max(), knots[1:-1]
    return np.concatenate([[low - 1e-9], inner[(inner > low) & (inner < high)], [high + 1e-9]])


def _clamped(knots: Array) -> Array:
    return np.concatenate([knots[:1].repeat(3), knots, knots[-1:].repeat(3)])
