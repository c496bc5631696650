"""Nested rules of one variable. Each level adds nodes, and one hierarchical function for each of them.

Such a function is 1 at its own node, and 0 at all others of its level and of the levels below.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from mclsframe import Array


class Rule(ABC):
    """Level 0 is the centre alone, with the function 1. The methods speak of what one level adds."""

    top: ClassVar[int]
    closed: bool = False  # whether level 1 is the two ends

    @abstractmethod
    def size(self, level: int) -> int:
        """How many nodes."""

    @abstractmethod
    def nodes(self, level: int) -> Array:
        """The nodes, in ascending order."""

    @abstractmethod
    def moments(self, level: int) -> Array:
        """(2, size): the means of the functions, and of their squares."""

    @abstractmethod
    def live(self, x: Array, level: int) -> tuple[Array, Array | None]:
        """All functions at x, along a new first axis, and None; or the one that is not 0, and its number."""

    def earlier(self, level: int) -> Any:
        """The functions of all lower levels at this level's nodes, as a matrix with a row for each node."""
        x = self.nodes(level)
        return np.vstack([np.ones(len(x)), *(self.live(x, k)[0] for k in range(1, level))]).T


@dataclass(frozen=True)
class _Dyadic(Rule):
    """A rule whose spacing halves with each level. If it is not `closed`, it leaves out the two ends."""

    closed: bool

    def size(self, level: int) -> int:
        return 1 << (level - (self.closed and level > 1))

    def _fractions(self, level: int) -> Array:
        if self.closed and level == 1:
            return np.array([0.0, 1.0])
        return (np.arange(self.size(level)) + 0.5) / self.size(level)


@dataclass(frozen=True)
class Hats(_Dyadic):
    """Piecewise linear functions. Without the ends, the outermost hats run on straight to the boundary."""

    top: ClassVar[int] = 20

    def nodes(self, level: int) -> Array:
        return self._fractions(level)

    def moments(self, level: int) -> Array:
        moments = np.outer([1 / 2, 1 / 3], np.full(self.size(level), 1 / self.size(level)))
        if not self.closed:
            moments[:, [0, -1]] = np.array([[1], [4 / 3]]) / self.size(level)
        return moments

    def live(self, x: Array, level: int) -> tuple[Array, Array]:
        size = self.size(level)
        scaled = x * size
        place = np.clip(scaled.astype(np.intp), 0, size - 1)
        if self.closed and level == 1:
            return np.abs(scaled - 1)[None], place[None]
        offset = 2 * (scaled - place) - 1
        values = 1 - np.abs(offset)
        if not self.closed:
            values = np.where(place == 0, 1 - offset, np.where(place == size - 1, 1 + offset, values))
        return values[None], place[None]

    def earlier(self, level: int) -> Any:
        from scipy.sparse import csr_array

        x = self.nodes(level)
        starts = np.cumsum([self.size(k) for k in range(level)])
        lower = [self.live(x, k) for k in range(1, level)]
        values = np.vstack([np.ones(len(x)), *(values for values, _ in lower)])
        places = np.vstack([np.zeros(len(x), int), *(p + starts[k] for k, (_, p) in enumerate(lower))])
        return csr_array(
            (values.T.ravel(), places.T.ravel(), level * np.arange(len(x) + 1)), (len(x), starts[-1])
        )


@dataclass(frozen=True)
class Chebyshev(_Dyadic):
    """Polynomials through the Clenshaw–Curtis nodes; without the ends, those of Fejér's second rule."""

    top: ClassVar[int] = 9

    def nodes(self, level: int) -> Array:
        return _cosine_spaced(self._fractions(level))

    def moments(self, level: int) -> Array:
        # Fejér's second rule with n − 1 nodes is exact up to that degree.
        n = 4 * self._intervals(level)
        angles, odd = np.pi * np.arange(1, n) / n, np.arange(1, n, 2)
        weights = 2 / n * np.sin(angles) * (np.sin(np.outer(angles, odd)) @ (1 / odd))
        values = self.live(_cosine_spaced(np.arange(1, n) / n), level)[0]
        return np.array([values @ weights, values**2 @ weights])

    def live(self, x: Array, level: int) -> tuple[Array, None]:
        n = self._intervals(level)
        steps = np.arange(n + 1) if self.closed else np.arange(1, n)
        weights = (-1.0) ** steps * (1 if self.closed else np.sin(np.pi * steps / n) ** 2)
        if self.closed:
            weights[[0, -1]] /= 2
        # The barycentric formula. At a node, one huge term gives 1 there and 0 elsewhere.
        terms = np.subtract.outer(_cosine_spaced(steps / n), x.ravel())
        terms[np.abs(terms) < 1e-200] = 1e-200
        np.divide(weights[:, None], terms, out=terms)
        new = terms[int(self.closed and level > 1) :: 2] / terms.sum(axis=0)
        return new.reshape(len(new), *x.shape), None

    def _intervals(self, level: int) -> int:
        return 1 << (level + (not self.closed))


@dataclass(frozen=True)
class Leja(Rule):
    """Polynomials on a standard normal axis, through weighted Leja nodes: a symmetric pair for each level."""

    top: ClassVar[int] = 12

    def size(self, level: int) -> int:
        return 2 if level else 1

    def nodes(self, level: int) -> Array:
        return np.array([-1.0, 1.0]) * _leja(level) if level else np.zeros(1)

    def moments(self, level: int) -> Array:
        x, weights = np.polynomial.hermite_e.hermegauss(2 * level + 1)
        values = self.live(x, level)[0]
        return np.asarray(np.array([values, values**2]) @ (weights / weights.sum()))

    def live(self, x: Array, level: int) -> tuple[Array, None]:
        ratio = x / _leja(level)
        common = ratio / 2
        for lower in range(1, level):
            common = common * (x**2 - _leja(lower) ** 2) / (_leja(level) ** 2 - _leja(lower) ** 2)
        return np.array([common * (ratio - 1), common * (ratio + 1)]), None


@cache
def _leja(level: int) -> float:
    """Where the node polynomial of the lower levels, times the root of the normal density, is largest."""
    x = np.arange(1, 16 * 256) / 256
    product = np.prod([x, *(x**2 - _leja(lower) ** 2 for lower in range(1, level))], axis=0)
    return float(x[np.argmax(np.abs(product) * np.exp(-(x**2) / 4))])


def _cosine_spaced(fractions: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.sin(np.pi * (fractions - 0.5)))


@cache
def table(rule: Rule, top: int) -> Array:
    """(3, n): the nodes of levels 0 to `top`, the means of their functions, and their mean squares."""
    first = np.array([rule.nodes(0), [1.0], [1.0]])
    return np.hstack([first, *(np.vstack([rule.nodes(k), rule.moments(k)]) for k in range(1, top + 1))])


@cache
def sizes(rule: Rule) -> Array:
    """The number of nodes that each level adds."""
    return np.array([rule.size(level) for level in range(rule.top + 1)])


@cache
def earlier(rule: Rule, level: int) -> Any:
    return rule.earlier(level)
