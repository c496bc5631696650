"""Orthonormal polynomials up to a degree, or over a given set of indices."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from mclsframe import Context, IncompatibleError, InputError, validate

from . import _index_sets
from ._products import Products, constant

_MOST_TERMS = 20_000
_HIGHEST_DEGREE = 200
_POINTS_PER_TERM = 10


@dataclass(frozen=True)
class Polynomial:
    """Products of Legendre polynomials, or of Hermite polynomials on normal axes.

    Parameters
    ----------
    degree : int, optional
        Left out, it is the highest that has at most a tenth as many terms as there are points.
    index_set : {"total", "euclidean", "maximum", "hyperbolic"} or array_like of int, shape (n, d)
        What the degree bounds: the sum, 2-norm or largest of the axes' degrees α, or Π(α + 1) − 1.
        Or, in place of a degree, the terms themselves: a row α for each, one of them all zeros.
    max_degree, max_terms : int
        Where a degree that was left out stops growing.
    """

    degree: int | None = None
    index_set: Any = field(default="total", compare=False)
    max_degree: int = 100
    max_terms: int = 2000
    _set_key: object = field(default=None, init=False, repr=False)  # an array cannot be compared or hashed

    normal_axes: ClassVar[bool] = True
    orthonormal: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.degree is not None:
            validate.integer("degree", self.degree, 0, _HIGHEST_DEGREE)
        if isinstance(self.index_set, str):
            key: object = validate.choice("index_set", self.index_set, _index_sets.NORMS)
        elif self.degree is not None:
            raise InputError("An index_set that lists its terms fixes their degrees. Leave out degree.")
        else:
            degrees = _index_sets.given(self.index_set, _HIGHEST_DEGREE, _MOST_TERMS)
            object.__setattr__(self, "index_set", degrees)
            key = degrees.shape, degrees.tobytes()
        object.__setattr__(self, "_set_key", key)
        validate.integer("max_degree", self.max_degree, 0, _HIGHEST_DEGREE)
        validate.integer("max_terms", self.max_terms, 1, _MOST_TERMS)

    def prepare(self, context: Context) -> Products:
        if not isinstance(self.index_set, str):
            if (columns := self.index_set.shape[1]) != context.dim:
                raise IncompatibleError(
                    f"The index_set has {columns:,} column{'s' * (columns != 1)}, but the domain has "
                    f"dimension {context.dim:,}. Give it a row for each term and a column for each axis."
                )
            return Products(context.space, self.index_set)
        axes = np.flatnonzero(np.logical_not(context.domain.seeds))
        dim, norm = len(axes), _index_sets.NORMS[self.index_set]
        if not dim:
            return constant(context.space)
        degree = self._affordable(context, dim, norm) if self.degree is None else int(self.degree)
        terms = _index_sets.size(dim, degree, norm)
        if terms > _MOST_TERMS:
            count = f"{terms:,}" if terms <= 10**12 else "over 10¹²"
            raise InputError(
                f"Degree {degree} in {dim:,} dimensions has {count} terms, and the limit is "
                f'{_MOST_TERMS:,}. Lower the degree, or use index_set "hyperbolic" or the basis '
                '"adaptive_polynomial".'
            )
        own = _index_sets.indices(dim, degree, norm)
        degrees = np.zeros((len(own), context.dim), own.dtype)
        degrees[:, axes] = own
        return Products(context.space, degrees)

    def _affordable(self, context: Context, dim: int, norm: float) -> int:
        allowed, degree = min(context.budget // _POINTS_PER_TERM, self.max_terms), 0
        while degree < self.max_degree and _index_sets.size(dim, degree + 1, norm) <= allowed:
            degree += 1
        return degree
