"""Products of cosines on the unit cube."""

import itertools
from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, validate


@dataclass(frozen=True, eq=False)
class Waves:
    frequencies: Array

    @property
    def integrals(self) -> Array:
        return np.eye(1, len(self.frequencies)).ravel()  # only the constant has a mean

    def __call__(self, points: Array) -> Array:
        values = np.ones((len(points), len(self.frequencies)))
        for x, frequencies in zip(points.T, self.frequencies.T, strict=True):
            values *= np.cos(np.pi * np.outer(x, np.arange(frequencies.max() + 1)))[:, frequencies]
        return values


@dataclass(frozen=True)
class Cosines:
    """The functions Π cos(π k_j x_j) with Σ k_j at most `order`."""

    order: int = 4

    def __post_init__(self) -> None:
        validate.integer("order", self.order, 0, 100)

    def prepare(self, context: Context) -> Waves:
        picks = itertools.combinations_with_replacement(range(context.dim + 1), int(self.order))
        return Waves(np.array([[pick.count(axis + 1) for axis in range(context.dim)] for pick in picks]))
