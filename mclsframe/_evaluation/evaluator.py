"""The counted, checked integrand."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._base.errors import BudgetError, IntegrationWarning
from .._base.types import Array
from .batches import Cutter, TimedCutter, WatchedCutter
from .checkpoint import Checkpoint
from .checks import Layout, not_finite
from .engines import RemoteMap
from .integrand import Integrand, Outcome
from .outputs import Outputs, allocate
from .progress import progress_for
from .workers import engine_for

if TYPE_CHECKING:
    from .store import Store

_SMALL = 128


class Evaluator:
    """Calls f within a budget and checks what it returns. Use it as a context manager.

    The arguments are those of `integrate`; `limit` is the most points that may be asked for, and
    `fingerprint` returns the text that identifies the domain in a checkpoint.

    Attributes
    ----------
    count : int
        Points asked for so far, whether f was called or the checkpoint had them.
    seed : SeedSequence
        Once entered: the one given; else the checkpoint's; else a fresh one.
    """

    def __init__(
        self,
        f: object,
        *,
        dim: int,
        fingerprint: Callable[[], str],
        limit: int,
        args: object = (),
        vectorized: object = True,
        workers: object = 1,
        checkpoint: Any = None,
        progress: object = None,
        seed: np.random.SeedSequence | None = None,
    ) -> None:
        self.limit, self.count = limit, 0
        self.seed = seed or np.random.SeedSequence()
        self._given_seed = seed
        self._fingerprint = fingerprint
        self._integrand = Integrand.checked(f, args, vectorized)
        self._engine = engine_for(workers, self._integrand)
        self._checkpoint = checkpoint if isinstance(checkpoint, Checkpoint | None) else Checkpoint(checkpoint)
        self._progress = progress_for(progress, limit)
        self._layout = Layout(dim, self._integrand.vectorized)
        is_timed = self._engine.is_parallel or self._checkpoint is not None
        self._cutter = (TimedCutter if is_timed else WatchedCutter if self._progress else Cutter)(dim)
        self._is_plain = self._integrand.vectorized and not is_timed
        self._needs_opening = self._integrand.vectorized
        self._store: Store | None = None
        self._evaluated, self._seconds = 0, 0.0
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            if self._progress is not None:
                resources.callback(self._progress.close)
            resources.callback(self._engine.close)
            if self._checkpoint is not None:
                from .store import Store

                store = Store(self._checkpoint, self._integrand, self._fingerprint(), self._given_seed)
                self._store = resources.enter_context(closing(store))
                self._resume(store)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._resources.close()
        if kind is None:
            self._layout.finish()

    @property
    def outputs(self) -> Outputs | None:
        """What f returns for one point; None until f or the checkpoint has shown it."""
        return self._layout.outputs

    @property
    def seconds_per_point(self) -> float | None:
        """The mean time spent in f; None until it has been called."""
        return self._seconds / self._evaluated if self._evaluated else None

    @property
    def remote_map(self) -> RemoteMap | None:
        """On a Dask cluster, a `map(function, tasks)` that runs there and yields results in order."""
        return self._engine.remote_map

    def report(self, estimate: Any, interval: tuple[Any, Any]) -> None:
        """Give the progress bar the current estimate and its interval."""
        if self._progress is not None:
            self._progress.report(estimate, interval)

    def note(self, text: str) -> None:
        """Show a few words, such as "fitting network", on the progress bar. "" clears them."""
        if self._progress is not None:
            self._progress.note(text)

    def __call__(self, x: Array) -> Array:
        """Return f at (N, d) points of the user's domain, as a new (N, columns) array."""
        n = len(x)
        if self.count + n > self.limit:
            raise BudgetError(
                f"The method asked for {n:,} evaluations after {self.count:,}, but max_evals is "
                f"{self.limit:,}. Raise it to at least {self.count + n:,}, or choose a smaller method."
            )
        if n == 0:
            return np.empty((0, self.outputs.columns if self.outputs else 1))
        self.count += n
        if n <= _SMALL and self._is_plain and self._layout.confirmed:
            return self._at_once(x)
        result = None
        for rows, columns in self._evaluate(x) if self._store is None else self._recall(x, self._store):
            if self._progress is not None:
                self._progress.advance(len(columns))
            if len(columns) == n:
                result = columns
            else:
                result = allocate(n, columns.shape[1]) if result is None else result
                result[rows] = columns
        assert result is not None
        return result

    def _at_once(self, x: Array) -> Array:
        """A short cut for adaptive bases, which make thousands of small requests."""
        outcome = self._integrand(x)
        if outcome.error is not None:
            raise outcome.error
        columns = self._accept(outcome, x, slice(None), None)
        if self._progress is not None:
            self._progress.advance(len(x))
        return columns

    def _resume(self, store: Store) -> None:
        self.seed = store.seed
        if store.outputs is None or store.last_batch is None:
            return
        self._layout.expect(store.outputs, store.path)
        self._cutter.bound(store.outputs.columns)
        if store.changes:
            warnings.warn(
                f"f has changed since the checkpoint {store.path} was written (what differs: "
                f"{', '.join(store.changes)}). Its stored values are being reused. If they no longer hold, "
                "a new key starts afresh: pass checkpoint=Checkpoint(path, key='another name').",
                IntegrationWarning,
                stacklevel=4,
            )
        else:
            # Go on with the cuts of the broken run, which has made its opening already.
            self._needs_opening = False
            self._cutter.record(*store.last_batch)

    def _recall(self, x: Array, store: Store) -> Iterator[tuple[Array, Array]]:
        """Yield rows of x with their values: first the stored ones, then the rest as they are evaluated."""
        repeats, is_stored, stored = store.look_up(x)
        if len(stored):
            yield np.flatnonzero(is_stored), stored
        if len(stored) < len(x):
            missing = np.flatnonzero(~is_stored)
            for rows, columns in self._evaluate(x[missing], repeats[missing]):
                yield missing[rows], columns

    def _evaluate(self, x: Array, repeats: Array | None = None) -> Iterator[tuple[slice, Array]]:
        """Yield rows of x with their checked values, batch by batch."""
        queue = self._cutter.opening(len(x)) if self._needs_opening else deque((range(len(x)),))
        self._needs_opening = False
        outcomes = self._engine.run(x, queue, self._cutter)
        failure = None
        try:
            for span, outcome in outcomes if self.outputs else self._layout.readable_first(outcomes):
                if outcome.done:
                    rows = slice(span.start, span.start + outcome.done)
                    columns = self._accept(outcome, x, rows, repeats)
                    if failure is None:
                        yield rows, columns
                if outcome.error is not None and failure is None:
                    failure = outcome.error
                    self._layout.explain(failure)
                    # Only a checkpoint has a use for the other calls under way.
                    if self._store is None:
                        break
                    queue.clear()
                elif outcome.done < len(span) and failure is None:
                    queue.appendleft(span[outcome.done :])
        finally:
            outcomes.close()
        if failure is not None:
            raise failure

    def _accept(self, outcome: Outcome, x: Array, rows: slice, repeats: Array | None) -> Array:
        """Check, time and store one batch, and return it as columns."""
        columns = self._layout.columns(outcome.values, outcome.done)
        if not self._evaluated:
            self._cutter.bound(columns.shape[1])
        self._cutter.record(outcome.done, outcome.seconds)
        self._evaluated += outcome.done
        self._seconds += outcome.seconds
        is_finite = np.isfinite(columns)
        # The finite values beside a NaN are kept, for when f is mended.
        if self._store is not None and (good := is_finite.all(axis=1)).any():
            assert repeats is not None and self.outputs is not None
            batch = (x[rows][good], repeats[rows][good], columns[good])
            self._store.add(*batch, outputs=self.outputs, seconds=outcome.seconds, proven=self._layout.proven)
        if np.count_nonzero(is_finite) < columns.size:
            raise not_finite(x[rows], columns)
        return columns
