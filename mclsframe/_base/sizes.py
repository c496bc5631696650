"""How large the entries of a tall table are, summed up block by block."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array

_POWERS = np.array([[1], [2], [4]])


@dataclass(frozen=True, eq=False)
class Sizes:
    """The magnitudes in each of m columns. Those of two blocks add up, and none overflows or underflows.

    Attributes
    ----------
    count : int
        Rows.
    largest : (m,) array
    sums : (3, m) array
        Of the first, second and fourth powers of the magnitudes, each over the largest.
    """

    count: int
    largest: Array
    sums: Array

    @classmethod
    def of(cls, rows: Array) -> "Sizes":
        shares = np.abs(rows)
        largest = shares.max(axis=0, initial=0)
        shares /= np.where(largest > 0, largest, 1)
        squares = shares * shares
        sums = [
            np.einsum("ij->j", shares),
            np.einsum("ij->j", squares),
            np.einsum("ij,ij->j", squares, squares),
        ]
        return cls(len(rows), largest, np.array(sums))

    def __add__(self, other: "Sizes") -> "Sizes":
        largest = np.maximum(self.largest, other.largest)
        unit = np.where(largest > 0, largest, 1)
        sums = self.sums * (self.largest / unit) ** _POWERS + other.sums * (other.largest / unit) ** _POWERS
        return Sizes(self.count + other.count, largest, sums)

    def __mul__(self, factor: float | Array) -> "Sizes":
        return Sizes(self.count, self.largest * factor, self.sums)

    @property
    def norm(self) -> Array:
        """The root of the sum of squares."""
        return np.asarray(self.largest * np.sqrt(self.sums[1]))

    @property
    def carriers(self) -> Array:
        """The effective number of terms in the sum; infinite if all are 0."""
        return np.where(self.largest > 0, self.sums[0] ** 2 / np.maximum(self.sums[1], 1), np.inf)

    @property
    def dof(self) -> Array:
        """Satterthwaite's degrees of freedom of the sum of squares: 2 if one carries it, N if normal."""
        excess = self.sums[2] / np.maximum(self.sums[1], 1) ** 2 - 1 / self.count
        return np.asarray(2 / np.maximum(excess, 1e-12))


def norm(rows: Array) -> Array:
    """The 2-norm of each column."""
    return Sizes.of(rows).norm


def median(rows: Array) -> Array:
    """The middle entry of each column. No two are averaged, so nothing is rounded and nothing overflows."""
    return np.asarray(np.partition(rows, len(rows) // 2, axis=0)[len(rows) // 2])
