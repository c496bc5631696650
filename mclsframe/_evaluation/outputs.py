"""The integrand's outputs, of any shape and real or complex, as real columns."""

import math
import numbers
import reprlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.errors import InputError, IntegrandError
from .._base.limits import MAX_OUTPUTS, MAX_VALUES
from .._base.types import Array

# The checks on f's values take any infinity for a failure, so a logarithm's −∞ passes them as this
# number. It is not the least double itself, which some programs write for a failure.
_FLOOR = float(np.nextafter(np.finfo(float).min, 0))


@dataclass(frozen=True)
class Outputs:
    """What the integrand returns for one point.

    Attributes
    ----------
    shape : tuple of int
        The shape of one value; `()` for a scalar.
    is_complex : bool
        Whether values are complex. The columns are then all real parts, followed by all imaginary parts.
    """

    shape: tuple[int, ...]
    is_complex: bool

    def __post_init__(self) -> None:
        if self.size == 0:
            raise IntegrandError(f"The value at each point has shape {self.shape}, which holds no numbers.")
        if self.size > MAX_OUTPUTS:
            raise IntegrandError(
                f"The value at each point has shape {self.shape}: {self.size:,} outputs, above the limit of "
                f"{MAX_OUTPUTS:,}. Integrate them in several groups."
            )

    @cached_property
    def size(self) -> int:
        """The number of flattened outputs."""
        return math.prod(self.shape)

    @cached_property
    def columns(self) -> int:
        """The number of real columns."""
        return 2 * self.size if self.is_complex else self.size

    def flatten(self, values: Array) -> Array:
        """Copy (N, *shape) values into a new (N, columns) float64 array."""
        flat = values.reshape(len(values), self.size)
        if self.is_complex:
            flat = np.concatenate([flat.real, flat.imag], axis=1)
        return flat.astype(np.float64, order="C")

    def restore(self, array: Array) -> Array:
        """Turn (..., columns) into (..., *shape), real or complex."""
        if self.is_complex:
            # Not a + 1j b, which turns an infinite imaginary part into a NaN real part.
            parts, array = array, array[..., : self.size].astype(np.complex128)
            array.imag = parts[..., self.size :]
        return array.reshape(array.shape[:-1] + self.shape)


def allocate(n: int, columns: int) -> Array:
    """Room for the values at n points."""
    if n * columns > MAX_VALUES:
        raise InputError(
            f"{n:,} points with {columns:,} real outputs each need {n * columns / 2**27:,.1f} GiB, above "
            f"the limit of {MAX_VALUES // 2**27} GiB. Lower max_evals, or integrate the outputs in groups."
        )
    return np.empty((n, columns))


def floored(values: Array) -> Array:
    """A copy, with a finite number that stands for −∞."""
    return np.asarray(np.where(values == -np.inf, _FLOOR, values))


def unfloored(values: Array) -> Array:
    """Undo `floored`."""
    return np.asarray(np.where(values == _FLOOR, -np.inf, values))


def as_values(raw: object, what: str) -> Array:
    """Return `raw` as a float64 or complex128 array, which may share its memory.

    `what` names it in a refusal, as the subject of a sentence: "The value of f", "y".
    """
    if type(raw) is np.ndarray and raw.dtype == np.float64:
        return raw
    if _has_masked(raw):
        raise IntegrandError(f"{what} has masked entries. Give each a number, as `.filled(0)` does.")
    try:
        array = np.asarray(raw)
    except (TypeError, ValueError) as error:
        raise IntegrandError(
            f"{what} is not a rectangular array of numbers: {reprlib.repr(raw)}. "
            "Every entry must have the same shape."
        ) from error
    if array.dtype.kind in "biufc":
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)
    if array.dtype.kind == "O" and all(isinstance(entry, numbers.Number | np.bool_) for entry in array.flat):
        return _from_number_objects(array, what)
    hint = " Is a `return` missing?" if raw is None else ""
    raise IntegrandError(f"{what} must consist of real or complex numbers, but is {reprlib.repr(raw)}.{hint}")


def _has_masked(raw: object) -> bool:
    if isinstance(raw, list | tuple):
        return any(_has_masked(entry) for entry in raw if not isinstance(entry, float))
    return hasattr(raw, "mask") and bool(np.ma.is_masked(raw))


def _from_number_objects(array: Array, what: str) -> Array:
    """Convert fractions, decimals, long integers and the like."""
    is_complex = any(isinstance(z, numbers.Complex) and not isinstance(z, numbers.Real) for z in array.flat)
    try:
        return array.astype(np.complex128 if is_complex else np.float64)
    except (ArithmeticError, TypeError, ValueError) as error:
        raise IntegrandError(f"{what} does not fit double precision: {error}.") from error
