"""Calling f for a study, and which runs are missing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.errors import IncompatibleError, InputError
from .._base.names import listed
from .._base.types import Array
from .._domain import Domain
from .._runs import Evaluator, Runs
from .._runs.runs import GIVEN
from .names import check_count

_FIRST_RUNS = 16  # These show whether the outputs of f suit the study, before the rest is paid for.


@dataclass(frozen=True)
class Model:
    """f, or None, with the arguments of `integrate` that say how to call it."""

    f: Callable[..., Any] | None
    args: Any
    vectorized: bool
    workers: Any
    timeout: float | None
    retries: int
    on_failure: str
    progress: bool | None

    def check(self, domain: Domain) -> None:
        """Refuse any argument that a run would refuse."""
        with self._evaluator(np.sum if self.f is None else self.f, Runs(domain), domain, 0):
            pass

    def require(self) -> None:
        """Refuse to go on without f."""
        if self.f is None:
            raise InputError(
                "This study has no f to call. Get points from ask and hand their values to tell, or give it "
                "one, as in Study.open(path, f)."
            )

    def evaluate(self, runs: Runs, domain: Domain, rows: Array) -> None:
        """Call f at these pending or failed rows, and store each outcome as it comes."""
        names = runs.output_names
        check_count(names, runs.outputs)
        # Several workers are not kept waiting for the check.
        first = _FIRST_RUNS if runs.outputs is None and self.workers == 1 else len(rows)
        with self._evaluator(self.f, runs, domain, len(rows)) as evaluator:
            for part in filter(len, (rows[:first], rows[first:])):
                evaluator.evaluate(part)
                if names and runs.output_names != names:
                    raise InputError(
                        f"f returns the outputs {listed(runs.output_names or (), repr)}, but outputs names "
                        f"{listed(names, repr)}. The study now has f's names, and no run is lost. Leave "
                        "outputs out."
                    )
                check_count(names, runs.outputs)
                require_real(runs)

    def _evaluator(self, f: Any, runs: Runs, domain: Domain, limit: int) -> Evaluator:
        return Evaluator(
            f, domain, limit=limit, runs=runs, args=self.args, vectorized=self.vectorized,
            workers=self.workers, timeout=self.timeout, retries=self.retries, on_failure=self.on_failure,
            progress=self.progress,
        )  # fmt: skip


def require_real(runs: Runs) -> None:
    """Refuse complex values, which have no quantiles."""
    if runs.outputs is not None and runs.outputs.is_complex:
        raise IncompatibleError(
            "A study needs real outputs, but f is complex. Give its real and imaginary parts, or its modulus "
            "and its phase, as two outputs."
        )


def find_missing(runs: Runs, domain: Domain, total: int, repeats_failed: bool) -> tuple[Array, int]:
    """What would bring the runs to `total`: rows that are there to be evaluated, and a count of new points.

    A run outside the inputs' laws does not count, and a failed run that was added is never repeated.
    """
    is_inside = domain.contains(runs.x)
    is_open = runs.is_pending | (runs.has_failed & repeats_failed)
    missing = max(total - int((is_inside & ~is_open).sum()), 0)
    is_given = np.array([batch.law == GIVEN for batch in runs.batches], dtype=bool)[runs.batch]
    rows = np.flatnonzero(is_open & is_inside & ~is_given)[:missing]
    return rows, missing - len(rows)
