"""Checks on what the integrand returns: its layout, its type, and that it is finite."""

import numpy as np

from .._errors import IntegrandError
from .._outputs import Outputs
from .._types import Array
from .integrand import changed_shape, show_point

_ONE_POINT = "If f takes one point at a time, pass vectorized=False."
_TRANSPOSED = "If it expects shape (d, N), write x[:, 0] for x[0], or pass `lambda x: f(x.T)`."
_OUTPUTS_LAST = "Several outputs go on the last axis, as np.stack([a, b], axis=-1) puts them."


class Layout:
    """Learns the shape of f's output, and holds f to it.

    One batch proves nothing: a function written for one point, or for (d, N), returns something with N rows
    whenever N happens to equal d or the number of outputs. But its row count is fixed, so it cannot pass with
    two different N. The layout is `confirmed` once it has.
    """

    def __init__(self, dim: int, vectorized: bool) -> None:
        self.outputs: Outputs | None = None
        self.confirmed = not vectorized
        self._dim = dim
        self._vectorized = vectorized
        self._first_size: int | None = None
        self._took_bare_number = False

    def columns(self, values: Array, n: int) -> Array:
        """Check the values at `n` points, and return them as (n, columns)."""
        if n == 1 and self._vectorized:
            values = self._unsqueezed(values)
        if values.shape[:1] != (n,):
            raise self._wrong_layout(values.shape, n)
        is_complex = values.dtype.kind == "c"
        if self.outputs is None:
            self.outputs = Outputs(values.shape[1:], is_complex)
        elif values.shape[1:] != self.outputs.shape:
            raise self._changed(self.outputs.shape, values.shape[1:], n)
        elif is_complex and not self.outputs.is_complex:
            raise IntegrandError(
                "f returned real values at first, and complex ones now. "
                "Make it return complex values everywhere, for instance by adding 0j."
            )
        if not self.confirmed:
            self._first_size = self._first_size or n
            self.confirmed = n != self._first_size
        return self.outputs.flatten(values)

    def explain(self, error: BaseException) -> None:
        """Add a hint to an early exception of the kind that a wrong layout causes."""
        if isinstance(error, IntegrandError) or not isinstance(error, IndexError | TypeError | ValueError):
            return
        if not self.confirmed:
            error.add_note(
                f"f is given N points at once, with shape (N, d) = (N, {self._dim}), and must return shape "
                f"(N,) or (N, ...). {_ONE_POINT} {_TRANSPOSED}"
            )
        elif not self._vectorized and self.outputs is None:
            error.add_note(f"With vectorized=False, f is given one point, with shape ({self._dim},).")

    def finish(self) -> None:
        """Refuse a run that rests only on single numbers, which a function of one point also returns."""
        if self._took_bare_number and not self.confirmed:
            raise self._wrong_layout((), 1)

    def _unsqueezed(self, values: Array) -> Array:
        """Put back the axes that a function such as SciPy's multivariate `pdf` drops for a single point."""
        if self.outputs is None and values.ndim > 0:
            return values
        shape = () if self.outputs is None else self.outputs.shape
        if values.shape not in (shape, tuple(length for length in shape if length != 1)):
            return values
        self._took_bare_number |= self.outputs is None
        return values.reshape(1, *shape)

    def _wrong_layout(self, shape: tuple[int, ...], n: int) -> IntegrandError:
        if not shape:
            cure = (
                f"{_ONE_POINT} Otherwise reduce along axis=1 only; for a constant c, use np.full(len(x), c)."
            )
        elif n in shape[1:] and shape[0] != self._dim:
            cure = _OUTPUTS_LAST
        else:
            cure = f"{_ONE_POINT} {_TRANSPOSED}" + (f" {_OUTPUTS_LAST}" if len(shape) > 1 else "")
        got = f"shape {shape}" if shape else "one number, of shape ()"
        return IntegrandError(
            f"f was given points of shape (N, d) = ({n}, {self._dim}) and returned {got}. "
            f"It must return one value for each row: shape ({n},) or ({n}, ...). {cure}"
        )

    def _changed(self, before: tuple[int, ...], now: tuple[int, ...], n: int) -> IntegrandError:
        if self.confirmed or n not in now:
            return changed_shape(before, now)
        return IntegrandError(
            f"{changed_shape(before, now)} It grows with the number of points, here {n}: look for an (N, 1) "
            f"array broadcast against an (N,) one. {_OUTPUTS_LAST}"
        )


def not_finite(x: Array, columns: Array) -> IntegrandError:
    """The refusal of a batch with NaN or infinite values."""
    bad = np.flatnonzero(~np.isfinite(columns).all(axis=1))
    row = columns[bad[0]]
    return IntegrandError(
        f"f returned NaN or infinity at {len(bad):,} of the last {len(x):,} points, for instance "
        f"{row[~np.isfinite(row)][0]} at x = {show_point(x[bad[0]])}. "
        "Make f finite there, or leave that region out of the domain."
    )
