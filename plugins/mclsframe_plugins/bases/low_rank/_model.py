"""A constant plus a sum of separable functions, and the samples that it is fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array, Space

from .. import _orthogonal


def tabulate(points: Array, degree: int, space: Space) -> Array:
    """The (d, degree + 1, N) orthonormal polynomials of each axis."""
    return np.ascontiguousarray(_orthogonal.tables(points, degree, space).swapaxes(0, 1))


@dataclass(frozen=True, eq=False)
class Model:
    """offset + Σ_r weights[r] Π_k Σ_j factors[k, r, j] φ_j(x_k). Each factor has norm 1."""

    offset: float
    weights: Array
    factors: Array

    @classmethod
    def constant(cls, offset: float, dim: int, degree: int) -> "Model":
        return cls(offset, np.empty(0), np.empty((dim, 0, degree + 1)))

    @classmethod
    def normalised(cls, offset: float, weights: Array, factors: Array) -> "Model":
        norms = np.maximum(np.linalg.norm(factors, axis=2), 1e-150)
        return cls(offset, weights * norms.prod(axis=0), factors / norms[:, :, None])

    @property
    def rank(self) -> int:
        return len(self.weights)

    @property
    def degree(self) -> int:
        return int(self.factors.shape[2]) - 1

    @property
    def term_integrals(self) -> Array:
        return np.asarray(self.weights * self.factors[:, :, 0].prod(axis=0))

    def axis_values(self, tables: Array) -> Array:
        """(d, rank, N) each factor at each point."""
        return np.asarray(self.factors @ tables[:, : self.degree + 1])

    def __call__(self, tables: Array) -> Array:
        return np.asarray(self.offset + self.weights @ self.axis_values(tables).prod(axis=0))

    def with_degree(self, degree: int) -> "Model":
        return replace(self, factors=np.pad(self.factors, ((0, 0), (0, 0), (0, degree - self.degree))))

    def __add__(self, other: "Model") -> "Model":
        degree = max(self.degree, other.degree)
        factors = np.concatenate(
            [self.with_degree(degree).factors, other.with_degree(degree).factors], axis=1
        )
        return Model(self.offset + other.offset, np.append(self.weights, other.weights), factors)


@dataclass(frozen=True, eq=False)
class Data:
    """Tables at some points, the values there, and the roots of the least-squares weights."""

    tables: Array
    values: Array
    roots: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice | Array) -> "Data":
        return Data(self.tables[:, :, which], self.values[which], self.roots[which])

    def residuals(self, model: Model) -> Array:
        return np.asarray(self.roots * (self.values - model(self.tables)))

    def error(self, model: Model) -> float:
        """The root mean square residual; infinite if it overflows."""
        error = float(np.sqrt(np.mean(np.square(self.residuals(model)))))
        return error if np.isfinite(error) else np.inf
