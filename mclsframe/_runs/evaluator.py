"""The one place where the integrand is counted and called, and its values are stored."""

from __future__ import annotations

import warnings
from collections.abc import Generator
from contextlib import ExitStack, closing
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

import numpy as np

from .._base.errors import BudgetError, EvaluationError, IntegrationWarning
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .._compat.checkpoints import has_earlier_calls
from .._domain import DistinctSeeds, Domain, with_former_axes
from .._evaluation.batches import Cutter, TimedCutter, WatchedCutter
from .._evaluation.caller import Caller, Part
from .._evaluation.checks import Layout
from .._evaluation.engines import RemoteMap
from .._evaluation.failures import Failure, Policy
from .._evaluation.integrand import Integrand, show_point
from .._evaluation.outputs import Outputs, allocate, unfloored
from .._evaluation.progress import progress_for
from .._evaluation.simulator import Elsewhere, Simulator, Wanted
from .._evaluation.workers import engine_for
from .checkpoint import Checkpoint, usable_path
from .lookup import Lookup
from .runs import Evaluated, Runs
from .source import UNKNOWN_ORIGIN, Origin, Source

if TYPE_CHECKING:
    from .choices import Choices
    from .stored import StoredRuns

_SMALL = 128
_MOST_REPLIES = 2**22  # numbers
_HOPELESS = 16  # This many failures without one value mean that f does not work at all.


class Sharing(NamedTuple):
    """How one of several integrands uses a checkpoint that all have open at once.

    `prefix` starts its key, and only keys that start so can make the file another problem's. `opened` is a
    list that they all share, where the first leaves the open file; that one must be closed last.
    """

    prefix: str
    opened: list[Any]


class Evaluator(Source):
    """Calls f within a budget, checks what it returns, and stores that. Use it as a context manager.

    The arguments are those of `integrate`, and `limit` is the most points that may be asked for. The values
    go into `runs` if that is given, in place of a `checkpoint` and a `seed`. With `sharing`, several
    evaluators use one checkpoint. With a `purpose`, as `Choices` takes it, the checkpoint keeps choices too.

    Attributes
    ----------
    runs : Runs
        Once entered, those of the checkpoint if there is one, which may have more than were asked for.
    """

    def __init__(
        self,
        f: Any,
        domain: Domain,
        *,
        limit: int,
        args: object = (),
        vectorized: object = True,
        workers: object = 1,
        checkpoint: Any = None,
        progress: object = None,
        seed: np.random.SeedSequence | None = None,
        timeout: object = None,
        retries: object = 0,
        on_failure: object = "raise",
        log: bool = False,
        runs: Runs | None = None,
        sharing: Sharing | None = None,
        purpose: tuple[object, ...] = (),
    ) -> None:
        self._policy = policy = Policy.checked(timeout, retries, on_failure)
        super().__init__(Runs(domain, seed) if runs is None else runs, policy.fills)
        self.limit, dim = limit, domain.dim
        self.least_count = f.least_count if isinstance(f, Elsewhere) else 0
        self._requests: list[Array] = []  # the rows of each, where all are kept
        self._f, self._domain, self._given_seed = f, domain, seed
        integrand = Integrand.checked(f, args, vectorized, dim, domain.names, policy, log, domain.categories)
        self._integrand, self._distinct_seeds = integrand, DistinctSeeds(domain.seeds)
        self._engine = engine_for(workers, integrand, f.threads if isinstance(f, Simulator) else None)
        self._checkpoint = checkpoint if isinstance(checkpoint, Checkpoint | None) else Checkpoint(checkpoint)
        self._progress = progress_for(progress, limit)
        self._layout = Layout(dim, integrand.vectorized, integrand.is_external)
        is_lasting = self._checkpoint is not None or runs is not None
        has_file = self._checkpoint is not None or self.stored is not None
        is_timed = self._engine.is_parallel or has_file or policy.expects_failures
        if is_timed:
            # A function of one point is sent one at a time, so that each has the whole time limit.
            longest = integrand.timeout and integrand.timeout * integrand.vectorized
            self._cutter: Cutter = TimedCutter(dim, longest)
        else:
            self._cutter = (WatchedCutter if self._progress else Cutter)(dim)
        self._is_plain = integrand.vectorized and not (is_timed or is_lasting)
        self._caller = Caller(integrand, self._engine, self._cutter, self._layout)
        self._caller.salvages = is_lasting
        self._stores_at_once = is_lasting or policy.fills or integrand.is_external
        self._lookup: Lookup | None = None
        self._purpose = purpose
        self._has_value, self._n_failed, self._sharing = False, 0, sharing or Sharing("", [])
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            if self._progress is not None:
                resources.callback(self._progress.close)
            resources.callback(self._engine.close)
            if self._checkpoint is not None:
                self.runs = self._stored_runs(self._checkpoint)
                resources.enter_context(self.runs.locked())
                self._lookup = Lookup(self.runs.x.copy(), self._domain.contains)
            self._layout.names = self.runs.output_names
            if self.runs.outputs is not None:
                self._resume(self.runs.outputs)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        self._resources.__exit__(kind, error, None)
        if kind is None:
            self._layout.finish()
            if self._n_failed and not self._has_value:
                raise self._all_failed()

    @property
    def outputs(self) -> Outputs | None:
        """What f returns for one point; None until f or the checkpoint has shown it."""
        return self._layout.outputs

    @property
    def seed(self) -> np.random.SeedSequence:
        """Once entered: the one given; else the checkpoint's; else a fresh one."""
        return self.runs.seed

    @property
    def domain(self) -> Domain:
        """Once entered: the domain, mapped as the release that began the checkpoint mapped it."""
        is_earlier = self.stored is not None and has_earlier_calls(self.stored.calls)
        return with_former_axes(self._domain) if is_earlier else self._domain

    @property
    def stored(self) -> StoredRuns | None:
        """Once entered, `runs` if they have a file."""
        return cast("StoredRuns", self.runs) if hasattr(self.runs, "path") else None

    @property
    def failures(self) -> list[Failure]:
        """With ``on_failure="fill"``, the points that got a row of NaN, in the order asked for."""
        rows, causes = self._rows.tolist() if self._n_failed else [], self.runs.causes
        return [Failure(self.runs.x[row].copy(), causes[row]) for row in rows if row in causes]

    @property
    def replies(self) -> Array:
        """The (N, m) values of a program or a server, which may have its own way to mark a failed run."""
        is_program = self._integrand.is_external and not isinstance(self._f, Elsewhere)
        if not is_program or self._integrand.is_log:  # A logarithm may be −1e30 by right.
            return np.empty((0, self._width))
        rows = self._rows
        return self.values_at(rows[self.runs.is_done[rows]][: _MOST_REPLIES // self._width])

    @property
    def n_unused(self) -> int:
        """How many of the checkpoint's values have not been asked for."""
        if self._lookup is None:
            return 0
        return int((self.runs.is_done[: len(self._lookup.is_taken)] & ~self._lookup.is_taken).sum())

    @property
    def seconds_per_point(self) -> float | None:
        """The mean time spent in f; None until it has been called."""
        return self._caller.seconds / self._caller.evaluated if self._caller.evaluated else None

    @property
    def remote_map(self) -> RemoteMap | None:
        """On a Dask cluster, a `map(function, tasks)` that runs there and yields results in order."""
        return self._engine.remote_map

    def recorded(self, choice: Array) -> Array:
        return choice if self._choices is None else self._choices.recorded(choice, self.count)

    def report(self, estimate: Any, interval: tuple[Any, Any]) -> None:
        if self._progress is not None:
            self._progress.report(estimate, interval)

    def note(self, text: str) -> None:
        if self._progress is not None:
            self._progress.note(text)

    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        """Return f at (N, d) points of the user's domain, as a new (N, columns) array.

        With ``on_failure="fill"`` a failed point's row is all NaN. If nothing has shown the output's shape by
        the end of the request, `outputs` is still None and there is one column, which broadcasts to any.

        With a checkpoint, or if f is a program, every request is kept whatever the `room`.
        """
        self._spend(len(x))
        if not len(x):
            return np.empty((0, self._width))
        x = self._distinct_seeds(x)
        if not self._stores_at_once:
            with closing(self._parts(x)) as parts:
                values = None
                for part in parts:
                    values = _placed(self._noted(part), values, len(x))
            assert values is not None
            self._keep(x, values, origin, room, self.outputs)
            return values
        if self._lookup is None:
            rows = wanted = self.runs.ask(x, *origin)
        else:
            rows, wanted = self._recall(self._lookup, x, origin)
        self._requests.append(rows)
        self._run(wanted, rows)
        self.latest_rows = rows
        return self.values_at(rows)

    def evaluate(self, rows: Array) -> None:
        """Call f at these pending or failed rows of `runs`, and store each outcome as it comes."""
        self._spend(len(rows := np.asarray(rows, dtype=int)))
        self._has_value |= self.runs.outputs is not None
        self._requests.append(rows)
        self._run(rows, rows)

    @cached_property
    def _choices(self) -> Choices | None:
        if self.stored is None or not self._purpose:
            return None
        from .choices import Choices

        return Choices(self.stored, self._purpose)

    @property
    def _rows(self) -> Array:
        return np.concatenate([np.empty(0, dtype=int), *self._requests])

    @property
    def _width(self) -> int:
        return self.outputs.columns if self.outputs else 1

    def _spend(self, n: int) -> None:
        if self.count + n > self.limit:
            raise BudgetError(
                f"The method asked for {n:,} evaluations after {self.count:,}, but max_evals is "
                f"{self.limit:,}. Raise it to at least {self.count + n:,}, or choose a smaller method."
            )
        self.count += n

    def _parts(self, x: Array) -> Generator[Part, None, None]:
        """Yield f's raw values at x, and its failures, batch by batch."""
        if len(x) <= _SMALL and self._is_plain and self._layout.confirmed:
            return (part for part in [Part(slice(None), self._caller.at_once(x))])
        return self._caller.parts(x)

    def _noted(self, part: Part) -> Part:
        """Take note of a batch's names and progress, and return it with any −∞ of a logarithm restored."""
        if self._layout.names != self.runs.output_names:
            self.runs.save(self._layout.names)
        self._advance(1 if part.columns is None else len(part.columns))
        is_floored = self._integrand.is_log and part.columns is not None
        return part._replace(columns=unfloored(cast(Array, part.columns))) if is_floored else part

    def _advance(self, n: int) -> None:
        if self._progress is not None and n:
            self._progress.advance(n)

    def _run(self, wanted: Array, request: Array) -> None:
        """Evaluate the wanted ones among a request's rows, and give up if f fails everywhere."""
        runs, failed = self.runs, set[int]()
        if len(wanted) < len(request):
            self._advance(len(request) - len(wanted))
            failed = runs.causes.keys() & np.setdiff1d(request, wanted).tolist()
            self._has_value |= len(failed) + len(wanted) < len(request)
        # Going by the order of the points, and not of the answers, since failures may be the quicker.
        opening = request[: _HOPELESS - self._n_failed]
        may_give_up = not self._integrand.vectorized and len(opening) == _HOPELESS - self._n_failed
        if len(wanted):
            with closing(self._parts(runs.x[wanted])) as parts:
                for rows, columns, cause, seconds in map(self._noted, parts):
                    is_proven = self._layout.proven and columns is not None
                    runs.record(self.outputs, Evaluated(wanted[rows], columns, cause, seconds, is_proven))
                    self._has_value |= columns is not None
                    if columns is None:
                        failed.update(wanted[rows].tolist())
                        if may_give_up and not self._has_value and failed.issuperset(opening.tolist()):
                            break
        self._n_failed += len(failed)
        if not self._has_value and self._n_failed >= _HOPELESS:
            raise self._all_failed()

    def _stored_runs(self, checkpoint: Checkpoint) -> StoredRuns:
        from .._evaluation.identity import default_key
        from .database import SharedFile
        from .problem import Problem
        from .stored import PATIENCE_SECONDS, StoredRuns

        (prefix, opened), integrand = self._sharing, self._integrand
        if not opened:
            patience = PATIENCE_SECONDS if isinstance(self._f, Elsewhere) else 0
            opened.append(SharedFile(usable_path(checkpoint), patience))
        key, has_own_key = prefix + (checkpoint.key or default_key(self._f)), checkpoint.key is not None
        problem = Problem(
            key, self._domain, self._f, integrand.args, integrand.vectorized, has_own_key, prefix
        )
        return StoredRuns(opened[0], problem, self._given_seed)

    def _resume(self, outputs: Outputs) -> None:
        """Hold f to the outputs of the earlier runs, and go on with the cuts that were made for those."""
        stored = self.stored
        self._cutter.bound(outputs.columns)
        if stored is None:
            self._layout.expect(outputs, None, was_proven=False)
            return
        self._layout.expect(outputs, stored.path, stored.is_proven)
        if stored.changes:
            warnings.warn(
                f"f has changed since the checkpoint {stored.path} was written (what differs: "
                f"{', '.join(stored.changes)}). Its stored values are being reused. If they no longer hold, "
                f"a new key starts afresh: {vocabulary().give_key.format(repr('another name'))}.",
                IntegrationWarning,
                stacklevel=4,
            )
        # Values that were told say nothing of f's cost or layout. A broken run has made its opening already.
        elif self._checkpoint is not None and stored.last_timing and stored.last_timing[1] > 0:
            self._caller.needs_opening = False
            self._cutter.record(*stored.last_timing)

    def _recall(self, lookup: Lookup, x: Array, origin: Origin) -> tuple[Array, Array]:
        """The checkpoint's rows for these points, which are new where it had none; and those to evaluate."""
        assert self._checkpoint is not None
        runs, rows, f = self.runs, lookup.take(x), self._f
        new = rows < 0
        if isinstance(f, Elsewhere) and f.keeps_runs and new.any() and lookup.is_taken.sum() < f.least_count:
            raise Wanted(None, self.count)
        runs.round_to(rows[~new], x[~new])  # so that the rest of the run sees the points that it asked for
        rows[new] = runs.ask(x[new], *origin.at(new))
        is_wanted = np.isnan(runs.values[rows, 0])
        if self._policy.fills and not self._checkpoint.retry_failed:
            is_wanted[[k for k in np.flatnonzero(is_wanted & ~new).tolist() if rows[k] in runs.causes]] = (
                False
            )
        if isinstance(f, Elsewhere) and is_wanted.any():
            raise Wanted(rows, self.count)
        return rows, rows[is_wanted]

    def _all_failed(self) -> EvaluationError:
        point, cause = self.failures[0]
        again = f" Once it is mended, {vocabulary().give_retry}." if self.stored is not None else ""
        error = EvaluationError(
            f"f has failed at all {len(self.failures):,} points so far, so there is nothing to fill in from."
            f"{again} The first failure, at {show_point(point, self._integrand.names)}: {cause}"
        )
        error.__cause__ = self._caller.first_error
        return error


def _placed(part: Part, values: Array | None, count: int) -> Array:
    """The values of a request of `count` points so far, with this batch among them."""
    assert part.columns is not None
    if len(part.columns) == count:
        return part.columns
    values = allocate(count, part.columns.shape[1]) if values is None else values
    values[part.rows] = part.columns
    return values
