"""A least-squares problem that is handed out in blocks and never held whole."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

from .._base.threads import single_blas, thread_map
from .._base.types import Array
from .samples import Samples, slices

P = TypeVar("P")
T = TypeVar("T")

_BLOCK_ENTRIES = 2**20
_CHUNK_ENTRIES = 2**22
_LONGEST_PART, _MOST_OUTPUTS = 2**16, 8  # rows and outputs, for a basis that has shortcuts
_REMOTE_WORK = 2e9  # N n², above which shipping the points to a cluster pays

remote_map: ContextVar[Callable[[Any, list[Any]], Iterable[Any]] | None] = ContextVar(
    "remote_map", default=None
)


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """The problem min ‖A c − b‖ for an N × n matrix A and m right-hand sides, as a solver sees it.

    Weights are applied already. The first column of A stands for the constant function, and the others, like
    the columns of b, are centred and of about unit size. If columns turn out dependent, keep the first.

    Attributes
    ----------
    n_columns : int
    known_rows, known_columns : int
        This many leading rows and columns of A, and rows of b, are just as in the solver's earlier fit.
    """

    _design: Callable[[Array], Array]
    _samples: Samples
    n_columns: int
    _offset: Array | float = 0.0
    _scale: Array | float = 1.0
    known_rows: int = 0
    known_columns: int = 0

    def __repr__(self) -> str:
        return f"Rows({self.n_rows} × {self.n_columns}, {self.n_outputs} outputs)"

    @property
    def n_rows(self) -> int:
        """N."""
        return len(self._samples)

    @property
    def n_outputs(self) -> int:
        """m."""
        return int(self._samples.values.shape[1])

    def __getitem__(self, which: slice | Array) -> Rows:
        """Some of the rows, such as ``rows[rows.known_rows:]``."""
        return replace(self, _samples=self._samples[which], known_rows=0, known_columns=0)

    def blocks(self, size: int | None = None) -> Iterator[tuple[Array, Array]]:
        """Yield (A, b) for `size` rows at a time, or as many as suit the cache. Do not write to them."""
        for rows in slices(self.n_rows, size or self._block_size):
            block = self._samples[rows]
            a, b = self._design(block.points), self._standardised(block.values)
            if block.weights is not None:
                roots = np.sqrt(block.weights)[:, None]
                a, b = a * roots, b * roots
            yield a, b

    def reduce(
        self, step: Callable[[Array, Array], T], merge: Callable[[T, T], T], size: int | None = None
    ) -> T:
        """Apply ``step(A, b)`` to each block and ``merge(earlier, later)`` the partial results, in order.

        The blocks run on all cores, or on the Dask workers, with the same result.
        """
        size = size or self._block_size
        chunk = size * max(_CHUNK_ENTRIES // (size * self.n_columns), 1)
        chunks = [self[rows] for rows in slices(self.n_rows, chunk)]
        return reduce(merge, self._map(partial(_reduce_chunk, step, merge, size), chunks))

    def normal_equations(self, dtype: type[np.floating[Any]] = np.float64) -> tuple[Array, Array]:
        """Return AᵀA and Aᵀb. With ``np.float32`` the former is quicker, and keeps 6 or 7 digits."""
        if np.dtype(dtype) == np.float32 and (own := self._shortcuts):
            count = 2 * -(-self.n_rows // (2 * _LONGEST_PART))  # even, to keep two cores busy
            parts = [self[rows] for rows in slices(self.n_rows, -(-self.n_rows // count))]
            return reduce(_add, self._map(partial(_own_products, own.normal_equations), parts))
        return self.reduce(partial(_products, dtype), _add, max(self._block_size, 1024))

    def _standardised(self, values: Array) -> Array:
        return values / self._scale - self._offset / self._scale

    def _map(self, function: Callable[[P], T], parts: Sequence[P]) -> Iterable[T]:
        remote = remote_map.get()
        if remote is not None and len(parts) > 1 and self.n_rows * self.n_columns**2 > _REMOTE_WORK:
            return remote(partial(_on_single_blas, function), list(parts))
        return thread_map(function, parts)

    @property
    def _shortcuts(self) -> Any:
        return getattr(self._design, "shortcuts", None) if self.n_outputs <= _MOST_OUTPUTS else None

    @property
    def _block_size(self) -> int:
        return min(max(_BLOCK_ENTRIES // (self.n_columns + self.n_outputs), 256), 2**14)


def _reduce_chunk(step: Callable[[Array, Array], T], merge: Callable[[T, T], T], size: int, rows: Rows) -> T:
    return reduce(merge, (step(a, b) for a, b in rows.blocks(size)))


def _on_single_blas(function: Callable[[P], T], part: P) -> T:
    with single_blas():
        return function(part)


def _products(dtype: type[np.floating[Any]], a: Array, b: Array) -> tuple[Array, Array]:
    short = a.astype(dtype, copy=False)
    return (short.T @ short).astype(float, copy=False), a.T @ b


def _own_products(own: Callable[..., tuple[Array, Array]], rows: Rows) -> tuple[Array, Array]:
    samples = rows._samples
    return own(samples.points, samples.weights, rows._standardised(samples.values))


def _add(left: tuple[Array, Array], right: tuple[Array, Array]) -> tuple[Array, Array]:
    for total, more in zip(left, right, strict=True):
        total += more
    return left


def row_products(rows: Rows, vectors: Array, root: Array | None = None) -> tuple[Array, Array, Array, Array]:
    """The roots of the weights, b, A times some vectors, and the squared row lengths of A, or of A `root`."""
    if root is None and (own := rows._shortcuts):
        samples = rows._samples
        products, squares = own.row_products(samples.points, vectors)
        weights = np.ones(len(samples)) if samples.weights is None else samples.weights
        roots = np.sqrt(weights)[:, None]
        return roots, rows._standardised(samples.values) * roots, products * roots, squares * weights
    # The first column of A is the root of the weight. The product is twice as fast as a @ vectors.
    found = [
        (a[:, :1].copy(), b, (vectors.T @ a.T).T, _squared_lengths(a if root is None else np.dot(a, root)))
        for a, b in rows.blocks(rows._block_size // (1 + (root is None)))
    ]
    roots, b, products, squares = map(np.concatenate, zip(*found, strict=True))
    return roots, b, products, squares


def _squared_lengths(a: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", a, a))


def block_size(rows: Rows) -> int:
    """How many rows `Rows.blocks` yields at a time."""
    return rows._block_size


def map_parts(rows: Rows, function: Callable[[P], T], parts: Sequence[P]) -> Iterable[T]:
    """Apply a function to parts of these rows, wherever `Rows.reduce` would run."""
    return rows._map(function, parts)


@contextmanager
def fitting_on(cluster_map: Any) -> Iterator[None]:
    """Within this block, large fits use this `remote_map`; with None, the library's own threads."""
    token = remote_map.set(cluster_map)
    try:
        yield
    finally:
        remote_map.reset(token)
