"""The counted, checked integrand."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._base.errors import BudgetError, EvaluationError, IntegrandError, IntegrationWarning
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .batches import Cutter, TimedCutter, WatchedCutter
from .caller import Caller, Part
from .checkpoint import Checkpoint, Sharing
from .checks import Layout
from .engines import RemoteMap
from .failures import Failure, Halt, Policy, offer
from .integrand import Integrand, show_point
from .outputs import Outputs, allocate, unfloored
from .progress import progress_for
from .simulator import PATIENCE_SECONDS, Elsewhere, Simulator, Wanted
from .workers import engine_for

if TYPE_CHECKING:
    from .store import Store

_SMALL = 128
_MOST_REPLIES = 2**22  # numbers
_HOPELESS = 16  # This many failures without one value mean that f does not work at all.


class Evaluator:
    """Calls f within a budget and checks what it returns. Use it as a context manager.

    The arguments are those of `integrate`; `limit` is the most points that may be asked for, `fingerprint`
    returns the text that identifies the domain in a checkpoint, and `names` are the domain's. With
    `sharing`, several evaluators use one checkpoint.

    An `EvaluationError` travels to the end of the `with` block as a `Halt`, so that no part can catch it.

    Attributes
    ----------
    count : int
        Points asked for so far, whether f was called or the checkpoint had them.
    seed : SeedSequence
        Once entered: the one given; else the checkpoint's; else a fresh one.
    failures : list of Failure
        With ``on_failure="fill"``, the points that got a row of NaN, in the order asked for.
    replies : list of (N, m) arrays
        The first values of a program or a server, which may have its own way to mark a failed run.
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
        names: Sequence[str] | None = None,
        timeout: object = None,
        retries: object = 0,
        on_failure: object = "raise",
        sharing: Sharing | None = None,
        log: bool = False,
    ) -> None:
        self.limit, self.count = limit, 0
        self.seed = seed or np.random.SeedSequence()
        self.failures: list[Failure] = []
        self.replies: list[Array] = []
        is_program = isinstance(f, Simulator) and not isinstance(f, Elsewhere)
        self._room = _MOST_REPLIES if is_program and not log else 0  # A logarithm may be −1e30 by right.
        self._f, self._given_seed, self._fingerprint = f, seed, fingerprint
        self._policy = policy = Policy.checked(timeout, retries, on_failure)
        self._integrand = integrand = Integrand.checked(f, args, vectorized, dim, names, policy, log)
        self._engine = engine_for(workers, integrand, f.threads if isinstance(f, Simulator) else None)
        self._checkpoint = checkpoint if isinstance(checkpoint, Checkpoint | None) else Checkpoint(checkpoint)
        self._progress = progress_for(progress, limit)
        self._layout = Layout(dim, integrand.vectorized, integrand.is_external)
        is_timed = self._engine.is_parallel or self._checkpoint is not None or policy.expects_failures
        if is_timed:
            # A function of one point is sent one at a time, so that each has the whole time limit.
            longest = integrand.timeout and integrand.timeout * integrand.vectorized
            self._cutter: Cutter = TimedCutter(dim, longest)
        else:
            self._cutter = (WatchedCutter if self._progress else Cutter)(dim)
        self._is_plain = integrand.vectorized and not is_timed
        self._caller = Caller(integrand, self._engine, self._cutter, self._layout)
        self._has_value, self._sharing = False, sharing or Sharing("", [])
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            if self._progress is not None:
                resources.callback(self._progress.close)
            resources.callback(self._engine.close)
            if self._checkpoint is not None:
                from .problem import Problem
                from .store import Store

                prefix, opened = self._sharing
                problem = Problem(self._f, self._integrand, self._fingerprint(), self._checkpoint, prefix)
                patience = PATIENCE_SECONDS if isinstance(self._f, Elsewhere) else 0
                store = Store(self._checkpoint, problem, self._given_seed, patience, opened)
                self._caller.store = resources.enter_context(closing(store))
                self._resume(store)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        self._resources.close()
        if isinstance(error, Halt):
            raise error.error from error.error.__cause__
        if kind is None:
            self._layout.finish()
            if self.failures and not self._has_value:
                raise self._all_failed()

    @property
    def outputs(self) -> Outputs | None:
        """What f returns for one point; None until f or the checkpoint has shown it."""
        return self._layout.outputs

    @property
    def fills(self) -> bool:
        """Whether failed points get rows of NaN."""
        return self._policy.fills

    @property
    def store(self) -> Store | None:
        """Once entered, the open checkpoint."""
        return self._caller.store

    @property
    def seconds_per_point(self) -> float | None:
        """The mean time spent in f; None until it has been called."""
        return self._caller.seconds / self._caller.evaluated if self._caller.evaluated else None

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
        """Return f at (N, d) points of the user's domain, as a new (N, columns) array.

        With ``on_failure="fill"`` a failed point's row is all NaN. If nothing has shown the output's shape by
        the end of the request, `outputs` is still None and there is one column, which broadcasts to any.
        """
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
            parts: Iterator[Part] = iter((Part(slice(None), self._caller.at_once(x)),))
        else:
            parts = self._caller.parts(x) if self.store is None else self._recall(x, self.store)
        result, causes = None, dict[int, str]()
        # Going by the order of the points, and not of the answers, since failures may be the quicker.
        opening = range(_HOPELESS - len(self.failures))
        may_give_up = not self._has_value and not self._integrand.vectorized
        for rows, columns, cause in parts:
            if columns is None:
                causes.update(dict.fromkeys(np.asarray(rows).tolist(), cause))
            elif len(columns) == n:
                result = columns
            else:
                result = allocate(n, columns.shape[1]) if result is None else result
                result[rows] = columns
            if self._progress is not None:
                self._progress.advance(1 if columns is None else len(columns))
            if may_give_up and result is None and all(row in causes for row in opening):
                break
        if isinstance(parts, Generator):
            parts.close()
        self._has_value |= result is not None and len(causes) < n
        if result is None:
            result = allocate(n, self.outputs.columns if self.outputs else 1)
        if causes:
            result[list(causes)] = np.nan
            self.failures += [Failure(x[row].copy(), causes[row]) for row in sorted(causes)]
            if not self._has_value and len(self.failures) >= _HOPELESS:
                raise Halt(self._all_failed())
        if self._room > 0 and len(causes) < n:
            self.replies.append(np.delete(result, list(causes), axis=0))
            self._room -= result.size
        return unfloored(result) if self._integrand.is_log else result

    def _resume(self, store: Store) -> None:
        self.seed = store.seed
        if store.outputs is None or store.last_batch is None:
            return
        was_called = store.last_batch[1] > 0  # A campaign's values say nothing of f's cost or layout.
        self._layout.expect(store.outputs, store.path, store.is_proven and was_called)
        self._cutter.bound(store.outputs.columns)
        if store.changes:
            warnings.warn(
                f"f has changed since the checkpoint {store.path} was written (what differs: "
                f"{', '.join(store.changes)}). Its stored values are being reused. If they no longer hold, "
                f"a new key starts afresh: {vocabulary().give_key.format(repr('another name'))}.",
                IntegrationWarning,
                stacklevel=4,
            )
        elif was_called:
            # Go on with the cuts of the broken run, which has made its opening already.
            self._caller.needs_opening = False
            self._cutter.record(*store.last_batch)

    def _recall(self, x: Array, store: Store) -> Iterator[Part]:
        """Yield rows of x: first the stored ones, then the rest as they are evaluated."""
        repeats, is_known, stored, causes = store.look_up(x)
        if len(stored):
            yield Part(np.flatnonzero(is_known), stored)
        is_campaign = isinstance(self._f, Elsewhere)
        causes = causes if self._policy.fills or is_campaign else {}
        is_known[list(causes)] = True
        missing = np.flatnonzero(~is_known)
        if is_campaign and len(missing):
            raise Wanted(store.hand_out(x[missing], repeats[missing]), x[missing])
        if causes and not self._policy.fills:
            failed = list(causes)
            raise IntegrandError(
                f"{len(failed):,} of the campaign's runs failed, the first at "
                f"{show_point(x[failed[0]], self._integrand.names)}, with the id "
                f"{store.hand_out(x[failed], repeats[failed])[0]}. Run them again and tell their values: "
                f"{vocabulary().ask_again} them. {offer()}"
            )
        yield from (Part(np.array([row]), None, cause) for row, cause in causes.items())
        if len(missing):
            for part in self._caller.parts(x[missing], repeats[missing]):
                yield part._replace(rows=missing[part.rows])

    def _all_failed(self) -> EvaluationError:
        point, cause = self.failures[0]
        again = f" Once it is mended, {vocabulary().give_retry}." if self.store else ""
        error = EvaluationError(
            f"f has failed at all {len(self.failures):,} points so far, so there is nothing to fill in from."
            f"{again} The first failure, at {show_point(point, self._integrand.names)}: {cause}"
        )
        error.__cause__ = self._caller.first_error
        return error
