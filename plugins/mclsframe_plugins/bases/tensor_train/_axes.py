"""Piecewise polynomial interpolation along one axis, on nested nodes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mclsframe import Array

from ._spans import MOST_NODES, Span, quadrature

_CANDIDATES = 160
_UNSEEN = 1.5e-4  # the mass at each end of a piece that a few thousand samples may well miss
_BREAKPOINT_ERROR = 5e-14


@dataclass(frozen=True, eq=False)
class Piece:
    """A span, interpolated at the first `count` points of its sequence.

    Attributes
    ----------
    examined : bool
        Whether it has been searched for a singularity.
    """

    span: Span
    sequence: Array
    count: int
    examined: bool = False

    @classmethod
    def new(cls, span: Span, count: int, rng: np.random.Generator) -> "Piece":
        """Take weighted Leja points from a jittered grid, so that no two axes share a node: f may be singular
        on a diagonal."""
        first, last = span.reach
        angles = np.pi * (np.arange(_CANDIDATES) + rng.uniform(0.2, 0.8)) / _CANDIDATES
        t = first + (last - first) * np.sin(angles / 2) ** 2
        x, density = span.from_t(t)
        size, chosen = np.sqrt(density * np.sin(angles)), []
        for _ in range(MOST_NODES):
            chosen.append(best := int(size.argmax()))
            size *= np.abs(t - t[best])
        return cls(span, x[chosen], count)

    @property
    def nodes(self) -> Array:
        return self.sequence[: self.count]

    @cached_property
    def to_coefficients(self) -> Array:
        """The matrix from values at the nodes to coefficients."""
        return np.linalg.inv(self.polynomials(self.nodes).T)

    def polynomials(self, x: Array) -> Array:
        return quadrature(self.span).polynomials(self.span.to_t(x), self.count)

    def grown(self) -> "Piece":
        return replace(self, count=min(self.count + 1 + self.count // 5, MOST_NODES))

    def unseen_error(self, coefficients: Array) -> Array:
        """How wrong the integrals of (count, m) expansions may be for reasons that samples will not show."""
        rule = quadrature(self.span)
        values = rule.polynomials(rule.t, self.count + 1)
        below = np.cumsum(rule.weights) - rule.weights / 2
        outer = np.minimum(below, rule.mass - below) < _UNSEEN
        missing = np.array([tail(column)[0] for column in np.abs(coefficients).T])
        beyond = rule.weights[[0, -1]] @ np.abs(values[:-1, [0, -1]].T @ coefficients)  # a warp or a tail
        return np.asarray(missing * (np.abs(values[-1, outer]) @ rule.weights[outer]) + beyond)

    def ends(self, coefficients: Array) -> Array:
        """The (2, m) values of expansions at both ends, times the probability density there."""
        rule = quadrature(self.span)
        t = rule.t[[0, -1]]
        density = self.span.from_t(t)[1] / (self.span.high - self.span.low)
        return np.asarray((rule.polynomials(t, self.count) * density).T @ coefficients)


def tail(sizes: Array) -> tuple[float, float]:
    """From the sizes of an expansion's coefficients: that of the next one, and their ratio."""
    count = len(sizes)
    last, before = float(sizes[-1]), float(sizes[-2])
    halfway = max((count - 1) // 2, 1)
    earlier = float(sizes[halfway] + sizes[halfway - 1])
    ratio = min((last + before) / earlier, 1) ** (1 / (count - 1 - halfway)) if earlier > 0 else 1.0
    return max(last * ratio, min(before * ratio**2, (last * before) ** 0.5)), ratio


@dataclass(frozen=True, eq=False)
class Axis:
    """Pieces that tile an axis, in order. Their nodes, and their polynomials, are numbered through."""

    pieces: tuple[Piece, ...]

    def unseen_error(self, coefficients: Array) -> Array:
        """That of the pieces, and of the slivers between each breakpoint and the true jump."""
        parts = [(piece, coefficients[own]) for piece, own in zip(self.pieces, self.slices, strict=True)]
        ends = np.array([piece.ends(own) for piece, own in parts])
        slivers = _BREAKPOINT_ERROR * (ends[1:, 0] - ends[:-1, 1])
        return np.asarray(
            np.linalg.norm([*(piece.unseen_error(own) for piece, own in parts), *slivers], axis=0)
        )

    @cached_property
    def slices(self) -> list[slice]:
        stops = np.cumsum([piece.count for piece in self.pieces]).tolist()
        return [slice(stop - piece.count, stop) for piece, stop in zip(self.pieces, stops, strict=True)]

    @cached_property
    def nodes(self) -> Array:
        return np.concatenate([piece.nodes for piece in self.pieces])

    @cached_property
    def to_coefficients(self) -> Array:
        matrix = np.zeros((len(self.nodes),) * 2)
        for piece, own in zip(self.pieces, self.slices, strict=True):
            matrix[own, own] = piece.to_coefficients
        return matrix

    @cached_property
    def integrals(self) -> Array:
        integrals = np.zeros(len(self.nodes))
        for piece, own in zip(self.pieces, self.slices, strict=True):
            integrals[own.start] = quadrature(piece.span).mass ** 0.5
        return integrals

    def locate(self, x: Array) -> Array:
        """The number of each point's piece."""
        return np.searchsorted([piece.span.low for piece in self.pieces[1:]], x)

    def polynomials(self, x: Array) -> Array:
        """(n, N) values."""
        if len(self.pieces) == 1:
            return self.pieces[0].polynomials(x)
        values, numbers = np.zeros((len(self.nodes), len(x))), self.locate(x)
        for number, (piece, own) in enumerate(zip(self.pieces, self.slices, strict=True)):
            if len(inside := np.flatnonzero(numbers == number)):
                values[own, inside] = piece.polynomials(x[inside])
        return values
