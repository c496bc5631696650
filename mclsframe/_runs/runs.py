"""`Runs`: the points at which f was asked for, how they were drawn, and what came of each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputError
from .._base.types import Array
from .._domain import Domain
from .._evaluation.outputs import Outputs, allocate, as_values

Law: TypeAlias = Mapping[str, Any]
"""How a batch's points were drawn, as JSON data with a "name"."""

UNKNOWN: Law = {"name": "unknown"}
GIVEN: Law = {"name": "given"}  # that of runs that were made for another reason
TOLD_AS_FAILED = "It was told as failed."
NOTHING_STORED = "Nothing from this call was stored."
_PENDING, _DONE, _FAILED = range(3)


class Batch(NamedTuple):
    """Consecutive rows that were asked for together."""

    rows: range
    law: Law
    is_adaptive: bool
    weights: Array | None


class Evaluated(NamedTuple):
    """What came of some rows: their values as (N, columns), or None and the cause of their failure.

    `seconds` is the time spent in f, which is 0 for runs made elsewhere. `is_proven` is False for the first
    values of a vectorised f, until its layout has been checked.
    """

    rows: Array
    columns: Array | None
    cause: str = ""
    seconds: float = 0.0
    is_proven: bool = True


class Runs:
    """Runs of one f, in memory. A run keeps its row number for good. `StoredRuns` adds a file.

    The arrays that the properties return are read-only, and a later `tell` may show in them.

    Attributes
    ----------
    dim : int
    names : tuple of str, or None
        The inputs' names.
    outputs : Outputs or None
        The shape and type of one value; None until a value has been told.
    output_names : tuple of str, or None
    seed : SeedSequence
    batches : list of Batch
    causes : dict
        For each row that has failed, why.
    revision : int
        It grows whenever a value or a failure is stored.
    n_corrected : int
        How often one of those has replaced a run's earlier value or failure.
    """

    def __init__(self, domain: Domain | None, seed: np.random.SeedSequence | None = None) -> None:
        self.dim, self.names = (0, None) if domain is None else (domain.dim, domain.names)
        self.seed = seed or np.random.SeedSequence()
        self.output_names: tuple[str, ...] | None = None
        self._domain, self.revision = domain, 0
        self._clear()

    def _clear(self) -> None:
        self.outputs: Outputs | None = None
        self.batches: list[Batch] = []
        self.causes: dict[int, str] = {}
        self._count = self.n_corrected = 0
        # These have room for more rows than there are.
        self._x, self._values, self._states = np.empty((0, self.dim)), np.empty((0, 1)), np.empty(0, np.int8)

    def __len__(self) -> int:
        return self._count

    def __getstate__(self) -> dict[str, Any]:
        arrays = {name: vars(self)[name][: self._count] for name in ("_x", "_values", "_states")}
        return vars(self) | arrays  # without the spare room

    @property
    def inputs(self) -> dict[str, Any] | None:
        """The inputs' laws, for `Domain.from_data`; None if they cannot be written as data."""
        try:
            return None if self._domain is None else self._domain.to_data()
        except InputError:
            return None

    @property
    def x(self) -> Array:
        """(N, d) points, in the user's units."""
        return self._view(self._x)

    @property
    def values(self) -> Array:
        """(N, columns) raw values, with NaN where there is none. Until there is any, there is one column."""
        return self._view(self._values)

    @property
    def is_done(self) -> Array:
        """(N,) whether each run has a value."""
        return np.asarray(self._view(self._states) == _DONE)

    @property
    def has_failed(self) -> Array:
        """(N,) whether each run has failed."""
        return np.asarray(self._view(self._states) == _FAILED)

    @property
    def is_pending(self) -> Array:
        """(N,) whether each run has been asked for and not yet told."""
        return np.asarray(self._view(self._states) == _PENDING)

    @property
    def batch(self) -> Array:
        """(N,) each run's place in `batches`."""
        return np.repeat(np.arange(len(self.batches)), [len(batch.rows) for batch in self.batches])

    @property
    def is_adaptive(self) -> Array:
        """(N,) whether each point was chosen by looking at earlier values."""
        return np.array([batch.is_adaptive for batch in self.batches], dtype=bool)[self.batch]

    @property
    def weights(self) -> Array:
        """(N,) the weight that each point was asked for with, or 1."""
        each = (np.ones(len(b.rows)) if b.weights is None else b.weights for b in self.batches)
        return np.concatenate([np.empty(0), *each])

    def law(self, batch: int) -> Law:
        """The law that a batch was drawn from."""
        return self.batches[batch].law

    def select(self, rows: Array) -> Runs:
        """A copy in memory of these rows, which are in increasing order. Each keeps its law and weight."""
        copy = Runs(self._domain, self.seed)
        copy.outputs, copy.output_names, copy._count = self.outputs, self.output_names, len(rows)
        copy._x, copy._values, copy._states = self._x[rows], self._values[rows], self._states[rows]
        copy.causes = {int(k): self.causes[rows[k]] for k in np.flatnonzero(copy.has_failed)}
        for batch in self.batches:
            if own := range(*np.searchsorted(rows, [batch.rows.start, batch.rows.stop])):
                places = rows[own.start : own.stop] - batch.rows.start
                weights = None if batch.weights is None else batch.weights[places]
                copy.batches.append(batch._replace(rows=own, weights=weights))
        return copy

    def ask(self, x: Array, law: Law, adaptive: bool = False, weights: Array | None = None) -> Array:
        """Add a batch of pending runs at (N, d) points, and return their rows. Equal points stay apart."""
        x = np.asarray(x, dtype=float)
        if x.ndim != 2 or x.shape[1] != self.dim:
            raise InputError(f"x must have shape (N, {self.dim}), a row for each point, not {x.shape}.")
        if weights is not None and (weights := np.array(weights, dtype=float)).shape != (len(x),):
            raise InputError(f"weights must have shape ({len(x)},), one for each point, not {weights.shape}.")
        with self.locked():
            if len(x):
                self._write_batch(x, law, adaptive, weights)
                self._add_batch(x, law, adaptive, weights)
            return np.arange(self._count - len(x), self._count)

    def tell(self, rows: ArrayLike, values: ArrayLike, replace: bool = False) -> None:
        """Store (N,) or (N, ...) values at these rows: all of them, or none if one is refused.

        NaN or +∞ marks a failed run, while −∞ is a value. A row that has a value takes another only with
        `replace`. One that has failed may be told again.
        """
        with self.locked():
            rows = self._checked(rows, replace)
            outputs, columns = self.as_columns(as_values(values, "y"), len(rows))
            good = (columns < np.inf).all(axis=1)
            outcomes = Evaluated(rows[~good], None, TOLD_AS_FAILED), Evaluated(rows[good], columns[good])
            self.record(outputs, *(outcome for outcome in outcomes if len(outcome.rows)))

    def fail(self, rows: ArrayLike, cause: str = TOLD_AS_FAILED, replace: bool = False) -> None:
        """Store that these runs failed, and why. A row that has a value loses it only with `replace`."""
        with self.locked():
            if len(rows := self._checked(rows, replace)):
                self.record(None, Evaluated(rows, None, cause))

    def record(self, outputs: Outputs | None, *outcomes: Evaluated) -> None:
        """Store outcomes that have been checked already, over any earlier ones at their rows."""
        for outcome in outcomes:
            self._add_outcome(outputs, outcome)

    def round_to(self, rows: Array, x: Array) -> None:
        """In memory alone, replace these rows' points by ones that differ from them only by rounding."""
        self._x[rows] = x

    def as_columns(self, values: Array, n: int) -> tuple[Outputs, Array]:
        """The outputs of `n` values, and those as columns. They must be like the values told so far."""
        if values.shape[:1] != (n,):
            raise InputError(f"y must have a value for each of the {n:,} rows, not shape {values.shape}.")
        outputs, earlier = Outputs(values.shape[1:], values.dtype.kind == "c"), self.outputs
        if earlier is not None and (values < np.inf).any():
            is_alike = outputs.shape == earlier.shape or outputs.size == earlier.size == 1
            if not is_alike or outputs.is_complex > earlier.is_complex:
                was, now = (
                    f"{'complex' if o.is_complex else 'real'} of shape {o.shape}" for o in (earlier, outputs)
                )
                raise InputError(f"Each value told so far was {was}, but these are {now}. {NOTHING_STORED}")
            outputs = earlier
        return outputs, outputs.flatten(values)

    def save(self, output_names: Sequence[str] | None = None) -> None:
        """Name the outputs, if names are given. With a file, store them, the inputs and the seed now."""
        if output_names is not None:
            self.output_names = tuple(output_names)

    def refresh(self) -> None:
        """Read what other processes have written to the file, if there is one."""

    def locked(self) -> AbstractContextManager[None]:
        """Refresh, and keep other processes from writing until the `with` block ends. Blocks may nest."""
        return nullcontext()

    def _write_batch(self, x: Array, law: Law, adaptive: bool, weights: Array | None) -> None:
        """Write a new batch to the file, if there is one."""

    def _add_batch(self, x: Array, law: Law, adaptive: bool, weights: Array | None) -> None:
        start, stop = self._count, self._count + len(x)
        if stop > len(self._x):
            room = max(stop, 2 * start)
            self._x = _grown(self._x[:start].reshape(start, self.dim), room)
            self._values, self._states = (_grown(each[:start], room) for each in (self._values, self._states))
        self._x[start:stop], self._values[start:stop], self._states[start:stop] = x, np.nan, _PENDING
        self.batches.append(Batch(range(start, stop), law, bool(adaptive), weights))
        self._count = stop

    def _add_outcome(self, outputs: Outputs | None, outcome: Evaluated) -> None:
        rows, columns = outcome.rows, outcome.columns
        self.revision += 1
        self.n_corrected += int(np.count_nonzero(self._states[rows] != _PENDING))
        if columns is None:
            self._values[rows], self._states[rows] = np.nan, _FAILED
            self.causes.update(dict.fromkeys(rows.tolist(), outcome.cause))
            return
        if self.outputs is None:
            self._values, self.outputs = allocate(len(self._x), columns.shape[1]), outputs
            self._values[: self._count] = np.nan
        for row in rows[self._states[rows] == _FAILED].tolist() if self.causes else ():
            del self.causes[row]
        self._values[rows], self._states[rows] = columns, _DONE

    def _checked(self, rows: ArrayLike, replace: bool) -> Array:
        rows = np.atleast_1d(rows)
        if rows.ndim != 1 or rows.dtype == bool or not np.isin(rows, np.arange(self._count)).all():
            raise InputError(f"rows must be row numbers that ask returned, from 0 to {self._count - 1:,}.")
        rows = rows.astype(int)
        is_repeated = (np.bincount(rows)[rows] > 1) | ((self._states[rows] == _DONE) & (not replace))
        if is_repeated.any():
            raise InputError(
                f"{is_repeated.sum():,} of these rows repeat a point that has been told already, the first "
                f"being the one with the id {rows[is_repeated][0] + 1}. {NOTHING_STORED} "
                "Tell each point once, or pass replace=True to correct an earlier value."
            )
        return rows

    def _view(self, array: Array) -> Array:
        view = array[: self._count]
        view.flags.writeable = False
        return view


def _grown(array: Array, room: int) -> Array:
    """A copy with room for this many rows. The system gives the spare ones no memory until they are used."""
    grown = np.empty((room, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown
