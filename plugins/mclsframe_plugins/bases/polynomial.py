"""Orthonormal polynomials up to a degree."""

from dataclasses import dataclass
from typing import ClassVar

from mclsframe import Context, InputError, validate

from . import _index_sets
from ._products import Products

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
    index_set : {"total", "euclidean", "maximum", "hyperbolic"}
        What the degree bounds: the sum, 2-norm or largest of the axes' degrees α, or Π(α + 1) − 1.
    max_degree, max_terms : int
        Where a degree that was left out stops growing.
    """

    degree: int | None = None
    index_set: str = "total"
    max_degree: int = 100
    max_terms: int = 2000

    normal_axes: ClassVar[bool] = True
    orthonormal: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.degree is not None:
            validate.integer("degree", self.degree, 0, _HIGHEST_DEGREE)
        validate.choice("index_set", self.index_set, _index_sets.NORMS)
        validate.integer("max_degree", self.max_degree, 0, _HIGHEST_DEGREE)
        validate.integer("max_terms", self.max_terms, 1, _MOST_TERMS)

    def prepare(self, context: Context) -> Products:
        dim, norm = context.dim, _index_sets.NORMS[self.index_set]
        degree = self._affordable(context, norm) if self.degree is None else int(self.degree)
        terms = _index_sets.size(dim, degree, norm)
        if terms > _MOST_TERMS:
            count = f"{terms:,}" if terms <= 10**12 else "over 10¹²"
            raise InputError(
                f"Degree {degree} in {dim:,} dimensions has {count} terms, and the limit is "
                f'{_MOST_TERMS:,}. Lower the degree, or use index_set "hyperbolic" or the basis '
                '"adaptive_polynomial".'
            )
        return Products(context.space, _index_sets.indices(dim, degree, norm))

    def _affordable(self, context: Context, norm: float) -> int:
        allowed, degree = min(context.budget // _POINTS_PER_TERM, self.max_terms), 0
        while degree < self.max_degree and _index_sets.size(context.dim, degree + 1, norm) <= allowed:
            degree += 1
        return degree
