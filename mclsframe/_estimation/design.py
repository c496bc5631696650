"""Functions as the columns of a well-scaled matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._base.types import Array
from .._domain.space import Space
from .._parts.contracts import PartArithmeticError, probe
from .._parts.functions import Functions
from .._parts.views import integral_errors, shortcuts_of

_PROBES = 32


@dataclass(frozen=True, eq=False)
class Design:
    """The constant, then the other functions less their integrals, scaled to about 1.

    Every column but the first has mean 0, so the integral of a fit is its first coefficient.

    Attributes
    ----------
    kept : integer array or None
        The functions in use, if not all.
    scale : array or None
        None if the functions are centred and scaled as they come, which saves a pass over each block.
    mirrored : bool
        Whether each function is averaged over a point and its reflection.
    """

    functions: Functions
    space: Space
    kept: Array | None = None
    scale: Array | None = None
    mirrored: bool = False

    @cached_property
    def centre(self) -> Array:
        return np.concatenate([[0.0], self._select(np.asarray(self.functions.integrals, dtype=float))[1:]])

    @property
    def terms(self) -> int:
        return len(self.centre)

    @property
    def errors(self) -> Array:
        """Standard errors of the columns' means: as stated, or the rounding of the integrals."""
        errors = np.hypot(self._select(integral_errors(self.functions)), np.finfo(float).eps * self.centre)
        return np.asarray(errors if self.scale is None else errors / self.scale)

    def __call__(self, points: Array) -> Array:
        values = np.asarray(self.functions(points), dtype=float)
        if self.mirrored:
            values = 0.5 * values + 0.5 * self.functions(self.space.reflect(points))
        values = self._select(values)
        if self.scale is not None:
            values = values - self.centre
            values /= self.scale
        return values

    @property
    def shortcuts(self) -> Any:
        """The functions' own, where the columns are just those functions; or None."""
        is_plain = self.kept is None and self.scale is None and not self.mirrored
        return shortcuts_of(self.functions) if is_plain else None

    def shared_columns(self, other: "Design") -> int:
        """How many leading columns `other` has in common with this design: all of its own, or none."""
        if other.terms > self.terms:
            return 0
        points = probe(self.space, _PROBES)
        return other.terms if np.array_equal(self(points)[:, : other.terms], other(points)) else 0

    def _select(self, array: Array) -> Array:
        return array if self.kept is None else array[..., self.kept]


def even_part(functions: Functions) -> Functions:
    """Drop the odd functions, if the basis can tell which they are."""
    return cast(Any, functions).even() if hasattr(functions, "even") else functions


def make_design(functions: Functions, space: Space, mirrored: bool = False) -> Design:
    if len(functions.integrals) == 1:
        return Design(functions, space)
    points = probe(space, _PROBES)
    values = np.asarray(functions(points), dtype=float)
    if not np.isfinite(values).all():
        raise PartArithmeticError(
            f"The basis gave values that are not finite, at {points[~np.isfinite(values).all(1)][0]}."
        )
    integrals = np.asarray(functions.integrals, dtype=float)
    size = np.abs(values - integrals).max(axis=0)
    size[0], kept = 1.0, None
    if mirrored:
        reflected = functions(space.reflect(points))
        mirrored = not np.allclose(values, reflected, rtol=1e-9, atol=0)
        # An odd function vanishes on averaging. One that is 0 on all probes may still live elsewhere.
        odd = np.abs(0.5 * values + 0.5 * reflected - integrals).max(axis=0) < 1e-12 * size
        odd[0] = False
        if odd.any():
            kept = np.flatnonzero(~odd)
            size = size[kept]
    if not integrals[1:].any() and size.min() > 1e-4 and size.max() < 1e4:
        return Design(functions, space, kept, None, mirrored)
    if hasattr(functions, "sample_squares"):  # orthonormal, whatever the probes saw
        return Design(functions, space, kept, None, mirrored)
    scale = np.where(size > 0, power_of_two(size / 2), 1.0)
    scale[0] = 1.0
    return Design(functions, space, kept, scale, mirrored)


def power_of_two(size: Array) -> Array:
    """The power of two just below each size, so that dividing by it is exact; 1/2 for a size of 0."""
    return np.asarray(np.ldexp(0.5, np.frexp(size)[1]))


class One:
    """The constant function alone."""

    integrals = np.ones(1)

    def __call__(self, points: Array) -> Array:
        return np.ones((len(points), 1))
