"""Finding the runs that a campaign needs next, by replaying `integrate` where the checkpoint does not say."""

from __future__ import annotations

import copy
import inspect
import os
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._base.errors import InputError, IntegrandError, IntegrationWarning, MCLSError
from .._base.limits import KEPT_RUNS, LEAST_COSTLY_EVALS
from .._base.seeds import as_seed
from .._base.threads import ignoring
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .._domain import Domain, show_point
from .._evaluation.failures import Policy, offer
from .._evaluation.simulator import Elsewhere, Wanted
from .._loop.goal import Goal, make_goal
from .._loop.pool import law_of
from .._outer.function import as_outer
from .._outer.logarithm import Exponential
from .._parts.method import Method, Planner, estimator_of
from .._parts.method_spec import as_planner
from .._results.result import Result, with_study
from .._runs import Checkpoint, Runs
from .._runs.checkpoint import usable_path
from .._runs.database import SharedFile
from .._runs.problem import Problem
from .._runs.source import random_rows
from .._runs.stored import PATIENCE_SECONDS, StoredRuns
from .._study.design import Design
from .._study.integral import integral_of_runs
from .._study.of_call import StudyOfCall
from .._study.rare_events import initial_design
from .campaign_request import Request, is_unrecorded, read_request, store_request
from .integrate import integrate

_ABOUT_THE_GOAL = ("max_evals", "rtol", "atol", "confidence", "cost")
_GIVEN_UP = "The method was given up, as it no longer asked for the runs that had been made for it."


class Replay:
    """A call of `integrate` with these options, whose values all come from the checkpoint."""

    def __init__(self, domain: Domain, checkpoint: Checkpoint, options: dict[str, Any]) -> None:
        self._domain, self._checkpoint = domain, checkpoint
        self._seed = None if options.get("rng") is None else copy.deepcopy(as_seed(options["rng"]))
        self._options, self._log = {**options, "rng": self._seed}, bool(options.get("log"))

    def read(self) -> StoredRuns:
        """The checkpoint's runs as they are now."""
        key, f = self._checkpoint.key, Elsewhere()
        problem = Problem(key or f.key(), self._domain, f, has_own_key=key is not None)
        file = SharedFile(usable_path(self._checkpoint), PATIENCE_SECONDS)
        runs = StoredRuns(file, problem, copy.deepcopy(self._seed))
        runs.refresh()
        return runs

    def needed(self, runs: StoredRuns) -> Array:
        """The rows whose values are needed next, which are added to the runs if they are new."""
        request = read_request(runs, self._purpose)
        rows = self._open_rows(runs, request.rows)
        if len(rows) or (request.is_last and request.n_corrected == runs.n_corrected):
            return rows
        with ignoring(IntegrationWarning):  # `result` gives them.
            found = self._advance(runs)
        return rows if isinstance(found, Result) else self._open_rows(runs, found)

    def result(self, runs: StoredRuns) -> Result:
        """The result, if no value is missing."""
        rows = read_request(runs, self._purpose).rows
        found = rows if not is_unrecorded(runs) and len(self._open_rows(runs, rows)) else self._advance(runs)
        if isinstance(found, Result):
            return found
        raise InputError(
            f"The campaign still needs the values at {len(self._open_rows(runs, found)):,} points. Get them "
            f"from {vocabulary().ask}, and hand them back with tell, as NaN for a run that failed."
        )

    def record_choices(self, runs: StoredRuns) -> None:
        """Store the choices behind an earlier release's runs, while the values that led to them are there."""
        if is_unrecorded(runs):
            with suppress(MCLSError), ignoring(IntegrationWarning):
                self._advance(runs)

    @cached_property
    def _planner(self) -> Planner:
        return as_planner(self._options.get("method", "auto"))

    @cached_property
    def _goal(self) -> Goal:
        defaults = inspect.signature(integrate).parameters
        return make_goal(
            self._domain.dim, *(self._options.get(k, defaults[k].default) for k in _ABOUT_THE_GOAL)
        )

    @property
    def _purpose(self) -> tuple[object, ...]:
        """All that decides which points are needed, but for the domain and the seed."""
        return self._planner, self._options.get("outer"), self._log, self._goal

    def _open_rows(self, runs: Runs, rows: Array) -> Array:
        """Those of a batch that are still to be run. Once there are none, its failures may end the run."""
        is_open = runs.has_failed & self._checkpoint.retry_failed
        is_open[rows] |= runs.is_pending[rows]
        fills = Policy.checked(None, 0, self._options.get("on_failure", "raise")).fills
        if not is_open.any() and not fills and len(failed := rows[runs.has_failed[rows]]):
            raise IntegrandError(
                f"{len(failed):,} of the campaign's runs failed, the first at "
                f"{show_point(self._domain, runs.x[failed[0]])}, with the id {failed[0] + 1}. Run them again "
                f"and tell their values: {vocabulary().ask_again} them. {offer()}"
            )
        return np.flatnonzero(is_open)

    def _advance(self, runs: StoredRuns) -> Result | Array:
        """Replay the run as far as the stored values take it: to its result, or to the rows of a batch."""
        before = read_request(runs, self._purpose)
        has_outer = self._log or self._options.get("outer") is not None
        if not before.n_inherited:
            # Under an outer function the default planner records its batches, so a stray point is rounding.
            keeps_runs = not has_outer or is_unrecorded(runs) or isinstance(self._planner, Method)
            found = self._replay(runs, Elsewhere(self._n_made(runs, before), keeps_runs), self._options)
            if found is not None:
                return found
            before = Request(n_inherited=len(runs))
        return self._go_on_under_outer(runs, before) if has_outer else self._go_on_as_study(runs, before)

    def _replay(
        self, runs: StoredRuns, f: Elsewhere, options: dict[str, Any], n_inherited: int = 0
    ) -> Result | Array | None:
        """None if the method wants new points in place of runs that were made for it."""
        # Spawning from a seed changes it.
        options, n_corrected = {**options, "rng": copy.deepcopy(options.get("rng"))}, runs.n_corrected
        try:
            result = integrate(f, self._domain, checkpoint=self._checkpoint, **options)
        except Wanted as wanted:
            runs.refresh()
            if wanted.rows is not None and runs.is_pending[wanted.rows].any():
                is_last = not n_inherited and self._is_last(runs, wanted.rows, wanted.n_evals)
                request = Request(wanted.rows, wanted.n_evals, n_corrected, is_last, n_inherited)
                store_request(runs, self._purpose, request)
            return wanted.rows
        store_request(
            runs, self._purpose, Request(np.arange(0), result.n_evals, n_corrected, True, n_inherited)
        )
        return result

    def _n_made(self, runs: StoredRuns, before: Request) -> int:
        """How many of the runs were made for these options.

        An earlier release did not record that. Its runs are taken to be a planner's if they fit its budget
        and seed, since a planner's points can change with the machine.
        """
        if not is_unrecorded(runs) or isinstance(self._planner, Method) or runs.first_seed is None:
            return before.n_evals
        has_same_seed = np.array_equal(runs.seed.generate_state(4), runs.first_seed.generate_state(4))
        return len(runs) if has_same_seed and len(runs) <= self._goal.limit else 0

    def _is_last(self, runs: Runs, rows: Array, n_evals: int) -> bool:
        """Whether the budget is spent, or this batch is the one sample of a method that draws no other."""
        method, goal = self._planner, self._goal
        if n_evals == goal.limit:
            return True
        if not isinstance(method, Method) or goal.has_tolerance or len(rows) < max(n_evals, goal.limit / 2):
            return False
        has_pilot = getattr(estimator_of(method, method.basis), "pilot", None)
        return not has_pilot and runs.law(runs.batch[rows[-1]]) == law_of(method.sampler)

    def _go_on_under_outer(self, runs: StoredRuns, before: Request) -> Result | Array:
        """Give the rest of the budget to the default method, with the inherited runs as its initial design.

        Their weights are not known, so its estimate needs new runs even if the budget is spent.
        """
        made = np.flatnonzero(~runs.is_pending[: before.n_inherited])
        if len(self._open_rows(runs, made)):
            return made
        done, seed = made[runs.is_done[made]], runs.seed
        seed = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, before.n_inherited))
        design = initial_design(self._domain, runs.x[done], runs.values[done], np.random.default_rng(seed))
        outer = as_outer(self._options.get("outer")) or Exponential()
        outer = replace(outer, initial_design=design if len(design) else None)
        left = max(self._goal.limit - len(made), LEAST_COSTLY_EVALS)
        changes = {"method": "auto", "outer": outer, "log": False, "max_evals": left, "rng": seed}
        found = self._replay(runs, Elsewhere(before.n_evals), self._options | changes, before.n_inherited)
        if not isinstance(found, Result):
            return cast(Array, found)
        history = tuple(replace(each, n_evals=each.n_evals + len(made)) for each in found.history)
        unused, choice = found.diagnostics.n_unused - len(done), f"{_GIVEN_UP} {found.diagnostics.choice}"
        diagnostics = replace(found.diagnostics, n_unused=max(unused, 0), choice=choice)
        n_evals = found.n_evals + len(made)
        return self._with_study(
            replace(found, n_evals=n_evals, history=history, diagnostics=diagnostics), runs
        )

    def _go_on_as_study(self, runs: StoredRuns, before: Request) -> Result | Array:
        """Fit all the runs, and spend the rest of the budget on one net."""
        goal, made, known = self._goal, np.flatnonzero(~runs.is_pending), len(runs)
        if len(self._open_rows(runs, made)):
            return made
        left = count = max(goal.limit - len(made), 0)
        if left and goal.has_tolerance:
            with ignoring(IntegrationWarning):
                is_met = before.n_evals > 0 and self._of_all_runs(runs).status == "converged"
            count = 0 if is_met else min(left, max(len(made), LEAST_COSTLY_EVALS))
        with runs.locked():
            if len(runs) > known:  # Another process has just asked for the next batch.
                return np.arange(known, len(runs))
            rows = Design(runs, self._domain, widen=False).extend(count)
            request = Request(
                rows, len(made) + count, runs.n_corrected, count in (0, left), before.n_inherited
            )
            store_request(runs, self._purpose, request)
        return rows if count else self._of_all_runs(runs)

    def _of_all_runs(self, runs: StoredRuns) -> Result:
        reason = f"{_GIVEN_UP} A study's fit to all the runs."
        return self._with_study(integral_of_runs(runs, self._domain, self._goal, reason), runs)

    def _with_study(self, result: Result, runs: StoredRuns) -> Result:
        checkpoint = Checkpoint(os.path.abspath(runs.path), runs.problem.key)
        options = {"confidence": result.confidence, "cost": self._options.get("cost")}
        kept = runs.select(random_rows(len(runs), KEPT_RUNS))
        return with_study(result, StudyOfCall(kept, self._domain, len(runs), options, {}, checkpoint))
