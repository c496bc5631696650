"""Checks on what the integrand returns: its layout, its type, and that it is finite."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from .._base.errors import CheckpointError, IntegrandError
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .failures import NotFiniteError, offer
from .integrand import Outcome, changed_shape, show_point
from .named import Names, in_order
from .outputs import Outputs

_TRANSPOSED = "If it expects shape (d, N), write x[:, 0] for x[0], or pass `lambda x: f(x.T)`."
_OUTPUTS_LAST = "Several outputs go on the last axis, as np.stack([a, b], axis=-1) puts them."


class Layout:
    """Learns the shape of f's output, and holds f to it.

    One batch proves nothing: a function written for one point, or for (d, N), returns something with N rows
    whenever N happens to equal d or the number of outputs. But its row count is fixed, so it cannot pass with
    two different N. The layout is `confirmed` once it has.
    """

    def __init__(self, dim: int, vectorized: bool, is_external: bool = False) -> None:
        self.outputs: Outputs | None = None
        self.names: Names = None
        self.confirmed = not vectorized
        self._dim = dim
        self._vectorized, self._is_external = vectorized, is_external
        self._first_size: int | None = None
        self._took_bare_number = self._was_proven = False
        self._checkpoint: Path | None = None

    @property
    def proven(self) -> bool:
        """Whether the values so far are right. One row, returned as a row, is the same in any layout."""
        return self.confirmed or self._was_proven or (self._first_size == 1 and not self._took_bare_number)

    def expect(self, outputs: Outputs, checkpoint: Path | None, was_proven: bool) -> None:
        """Hold f to the outputs of the earlier runs, in which the same f may have proven its layout."""
        self.outputs, self._checkpoint, self._was_proven = outputs, checkpoint, was_proven

    def readable_first(self, batches: Iterable[tuple[range, Outcome]]) -> Iterator[tuple[range, Outcome]]:
        """Hold back a single point's squeezed value until another batch has shown the shape."""
        held = []
        for span, outcome in batches:
            if self.outputs is None and outcome.done == 1 and outcome.values.shape[:1] != (1,):
                held.append((span, outcome))
            else:
                yield span, outcome
                while held and self.outputs is not None:
                    yield held.pop()
        yield from held

    def columns(self, values: Array, n: int, names: Names = None) -> Array:
        """Check the values at `n` points, and return them as (n, columns). Named outputs go by name."""
        if names is not None:
            values = self._by_name(values, names, n)
        if n == 1 and self._vectorized:
            values = self._unsqueezed(values)
        if values.shape[:1] != (n,):
            raise self._wrong_layout(values.shape, n)
        is_complex = values.dtype.kind == "c"
        if self.outputs is None:
            self.outputs = Outputs(values.shape[1:], is_complex)
        elif values.shape[1:] != self.outputs.shape or is_complex > self.outputs.is_complex:
            raise self._changed(self.outputs, values.shape[1:], n)
        self._first_size = self._first_size or n
        if not self.confirmed:
            self.confirmed = n != self._first_size
        return self.outputs.flatten(values)

    def explain(self, error: BaseException) -> None:
        """Add a hint to an early exception of the kind that a wrong layout causes."""
        if self._is_external or isinstance(error, IntegrandError):
            return
        if not isinstance(error, IndexError | TypeError | ValueError):
            return
        if not self.confirmed:
            error.add_note(
                f"f is given N points at once, with shape (N, d) = (N, {self._dim}), and must return shape "
                f"(N,) or (N, ...). {_one_point()} {_TRANSPOSED}"
            )
        elif not self._vectorized and self._first_size is None:
            option = vocabulary().not_vectorized
            error.add_note(f"With {option}, f is given one point, with shape ({self._dim},).")

    def finish(self) -> None:
        """Refuse a run that rests only on single numbers, which a function of one point also returns."""
        if self._took_bare_number and not self.confirmed:
            raise self._wrong_layout((), 1)

    def _by_name(self, values: Array, names: tuple[str, ...], n: int) -> Array:
        # Until there are values, f's names replace other ones, so that a mistake in those loses no run.
        if self.names is None or (self.outputs is None and set(names) != set(self.names)):
            self.names = names
        values = in_order(values, names, self.names)
        if self.outputs is not None and values.shape == (n, self.outputs.size):
            return values.reshape(n, *self.outputs.shape)
        return values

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
            cure = _one_point()
            cure += " Otherwise reduce along axis=1 only; for a constant c, use np.full(len(x), c)."
        elif n in shape[1:] and shape[0] != self._dim:
            cure = _OUTPUTS_LAST
        else:
            cure = f"{_one_point()} {_TRANSPOSED}" + (f" {_OUTPUTS_LAST}" if len(shape) > 1 else "")
        got = f"shape {shape}" if shape else "one number, of shape ()"
        return IntegrandError(
            f"f was given points of shape (N, d) = ({n}, {self._dim}) and returned {got}. "
            f"It must return one value for each row: shape ({n},) or ({n}, ...). {cure}"
        )

    def _changed(self, outputs: Outputs, now: tuple[int, ...], n: int) -> Exception:
        before = outputs.shape
        if self._checkpoint is not None and self._first_size is None:
            stored, fresh = ("real", "complex") if before == now else (f"shape {before}", f"shape {now}")
            return CheckpointError(
                f"The checkpoint {self._checkpoint} belongs to another problem: the output's shape or type "
                f"differs ({stored} there, {fresh} now). Choose another file, or a new key to start afresh."
            )
        if before == now:
            return IntegrandError(
                "f returned real values at first, and complex ones now. "
                "Make it return complex values everywhere, for instance by adding 0j."
            )
        if self.confirmed or n not in now:
            return changed_shape(before, now)
        return IntegrandError(
            f"{changed_shape(before, now)} It grows with the number of points, here {n}: look for an (N, 1) "
            f"array broadcast against an (N,) one. {_OUTPUTS_LAST}"
        )


def _one_point() -> str:
    return f"If f takes one point at a time, pass {vocabulary().not_vectorized}."


def not_finite(x: Array, columns: Array, names: Sequence[str] | None) -> IntegrandError:
    """The refusal of a batch with NaN or infinite values."""
    bad = np.flatnonzero(~np.isfinite(columns).all(axis=1))
    row = columns[bad[0]]
    return NotFiniteError(
        f"f returned NaN or infinity at {len(bad):,} of the last {len(x):,} points, for instance "
        f"{row[~np.isfinite(row)][0]} at {show_point(x[bad[0]], names)}. "
        f"Make f finite there, or leave that region out of the domain. {offer()}"
    )
