"""The single runs of a comparison, and the workers that make them."""

import pickle
import reprlib
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._base import validate
from .._base.errors import InputError, InputTypeError, IntegrationWarning, MCLSError
from .._entry.integrate import integrate
from .._evaluation.workers import MAX_WORKERS
from .._parts.discovery import Registration
from .._parts.method import Planner
from .._parts.registry import register, registrations
from ._problem import Problem

_DELAY_SECONDS = 2.0  # before a bar that was not asked for appears


class Outcome(NamedTuple):
    """What is kept of one run."""

    estimate: Any
    standard_error: Any
    low: Any
    high: Any
    flagged: bool
    seconds: float


@dataclass(frozen=True)
class Job:
    """One run. `names` are those that the user registered at run time, which a worker process lacks."""

    label: str
    planner: Planner
    problem: Problem
    budget: int
    seed: int
    confidence: float
    names: tuple[Registration, ...]

    def __call__(self) -> Outcome | str:
        """Return the outcome, or the words with which the library refused."""
        known = {(entry.kind, entry.name) for entry in registrations()}
        for entry in self.names:
            if (entry.kind, entry.name) not in known:
                register(entry.kind, entry.name, entry.target)
        problem, start = self.problem, time.perf_counter()
        try:
            with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
                result = integrate(
                    problem.f, problem.domain, method=self.planner, max_evals=self.budget, rng=self.seed,
                    confidence=self.confidence, progress=False,
                )  # fmt: skip
        except MCLSError as error:
            return str(error)
        except Exception as error:
            error.add_note(
                f"In {self.label} on {problem.name}, with budget {self.budget} and seed {self.seed}."
            )
            raise
        seconds = time.perf_counter() - start
        if np.shape(result.estimate) != np.shape(problem.value):
            raise InputError(
                f"The value of problem {problem.name!r} has shape {np.shape(problem.value)}, but its "
                f"integral has shape {np.shape(result.estimate)}. Give one value for each output of f."
            )
        flagged = result.status == "unreliable"
        return Outcome(result.estimate, result.standard_error, *result.interval, flagged, seconds)

    def __reduce__(self) -> tuple[Any, ...]:
        # Integrands are often lambdas, which the standard library's process pool could not send.
        import cloudpickle

        try:
            return _unpack, (cloudpickle.dumps(vars(self)),)
        except Exception as error:
            raise InputTypeError(
                f"{self.label} on {self.problem.name} cannot be sent to other processes: {error}. "
                "Use workers=1, or a ThreadPoolExecutor."
            ) from error


def _unpack(parcel: bytes) -> Job:
    return Job(**pickle.loads(parcel))


def run_all(jobs: Sequence[Job], workers: Any, progress: object) -> list[Outcome | str]:
    """The jobs' outcomes, in the jobs' order."""
    with _bar(len(jobs), progress) as bar, _executor(workers, jobs) as executor:
        if executor is None:
            outcomes = []
            for job in jobs:
                outcomes.append(job())
                bar.update()
            return outcomes
        futures = [executor.submit(job) for job in jobs]
        try:
            for future in as_completed(futures):
                future.result()
                bar.update()
        finally:
            if not isinstance(workers, Real):  # A pool of ours is about to be shut down instead.
                for future in futures:
                    future.cancel()
        return [future.result() for future in futures]


def _bar(total: int, progress: object) -> Any:
    if not isinstance(progress, bool | np.bool_ | None):
        raise InputTypeError(f"progress must be True, False or None, not {reprlib.repr(progress)}.")
    with warnings.catch_warnings(action="ignore"):  # In a notebook without widgets, tqdm falls back to text.
        from tqdm.auto import tqdm

    hidden = True if sys.stderr is None else None if progress is None else not progress
    return tqdm(total=total, unit="run", disable=hidden, delay=0 if progress else _DELAY_SECONDS, leave=False)


@contextmanager
def _executor(workers: Any, jobs: Sequence[Job]) -> Iterator[Executor | None]:
    """The executor that `workers` names, or None for this thread. The user's own is left running."""
    if isinstance(workers, Executor):
        yield workers
    elif hasattr(workers, "get_executor"):  # a Dask client
        yield workers.get_executor(pure=False)
    elif (count := validate.integer("workers", workers, -1, MAX_WORKERS)) == 0:
        raise InputError("workers must be at least 1, or -1 for one on each core, not 0.")
    elif count == 1:
        yield None
    else:
        import loky

        for job in {(job.label, job.problem): job for job in jobs}.values():
            pickle.dumps(job)  # to refuse what cannot be sent before any process starts
        pool = loky.ProcessPoolExecutor(min(loky.cpu_count() if count == -1 else count, len(jobs)))
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
