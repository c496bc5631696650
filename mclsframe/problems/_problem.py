"""An integral whose value is known."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputError, InputTypeError
from .._base.types import Array
from .._domain import Domain

ROUNDING = 1e-13  # what a closed form, or converged quadrature, is good to in double precision


@dataclass(frozen=True, eq=False)
class Problem:
    """An integral whose value is known, on which to judge a method.

    Parameters
    ----------
    name : str
    f : callable
        Maps (N, d) points to (N,) or (N, ...) values, as for `integrate`.
    domain : sequence
        As for `integrate`.
    value : number or array_like
        The integral, in the shape of one value of f.
    accuracy : float
        How far `value` may be from the truth, as a share of `scale`. No smaller error can be measured.
    source : str
        How `value` was found.

    Examples
    --------
    >>> Problem("product", lambda x: x.prod(axis=1), [(0, 1)] * 3, 1 / 8, source="closed form")
    Problem(name='product', value=0.125, accuracy=1e-13, source='closed form')
    """

    name: str
    f: Callable[..., Any] = field(repr=False)
    domain: Any = field(repr=False)
    value: Any
    accuracy: float = ROUNDING
    source: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not callable(self.f):
            raise InputTypeError("A problem starts with its name and its integrand: Problem(name, f, ...).")
        value = np.asarray(self.value)
        if value.dtype.kind not in "iufc" or not value.size or not np.isfinite(value).all():
            raise InputError(
                f"The value of problem {self.name!r} must be a finite number, or an array of them; "
                f"got {reprlib.repr(self.value)}."
            )
        if not isinstance(self.accuracy, int | float | np.floating) or not 0 <= self.accuracy < 1:
            raise InputError(
                f"The accuracy of problem {self.name!r} is relative, so it must be at least 0 and "
                f"below 1; got {reprlib.repr(self.accuracy)}."
            )
        object.__setattr__(self, "value", value if value.ndim else value.item())
        self._domain  # noqa: B018  (a bad domain is refused here, not in the middle of a comparison)

    @cached_property
    def _domain(self) -> Domain:
        return Domain(self.domain)

    @property
    def dim(self) -> int:
        """The number of columns that f is given."""
        return self._domain.dim

    @property
    def scale(self) -> Any:
        """What errors are relative to: the size of `value`, or 1 where that is 0."""
        return np.where(self.value == 0, 1.0, np.abs(self.value))[()]

    def on_cube(self, u: ArrayLike) -> Array:
        """Return at u, (N, d), a function with the same integral over [0, 1]^d, for other libraries."""
        x, jacobian = self._domain.forward(self._domain.space.from_cube(np.asarray(u, dtype=float)))
        values: Array = (np.asarray(self.f(x)).T * jacobian).T
        return values
