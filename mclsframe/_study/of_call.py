"""`Result.study`: the runs of one call of `integrate` or `integrate_samples`, made a study on demand."""

from __future__ import annotations

import os
import pickle
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._base.errors import warn
from .._base.limits import KEPT_RUNS
from .._domain import Domain
from .._evaluation.simulator import Elsewhere
from .._parts.samples import Samples
from .._runs import Checkpoint, Evaluator, Runs
from .._runs.runs import GIVEN, Evaluated
from .._runs.source import random_rows

if TYPE_CHECKING:
    from .._base.types import Array
    from .._evaluation.outputs import Outputs
    from .study import Study

_LARGEST_PICKLED_F = 2**24  # bytes


@dataclass(eq=False)
class StudyOfCall:
    """What a result keeps so that it can give a `Study`. Calling it makes that study, once.

    Attributes
    ----------
    runs : Runs
        The call's own, in memory. They serve if there is no checkpoint, or if its file has gone.
    count : int
        The runs that the call had, which may be more than were kept.
    options : mapping
        Arguments of `Study`, other than those in `calling`.
    calling : mapping or bytes
        f and its `args`. After pickling they are bytes, which are read only if the study is wanted.
    caveat : str
        A warning to give with the study.
    """

    runs: Runs
    domain: Domain
    count: int
    options: Mapping[str, Any]
    calling: Mapping[str, Any] | bytes = field(default_factory=dict)
    checkpoint: Checkpoint | None = None
    caveat: str = ""
    _study: Study | None = None

    @classmethod
    def of_evaluator(cls, evaluator: Evaluator, domain: Domain, f: object, **options: Any) -> Self:
        """For a call that evaluated f. `options` are the arguments that `Study` shares with `integrate`."""
        runs, stored, given = evaluator.runs, evaluator.stored, options.pop("checkpoint")
        # A few runs too many are dropped only when the study is made, since most results never make one.
        if stored is not None or len(runs) > 2 * KEPT_RUNS:
            runs = runs.select(random_rows(len(runs), KEPT_RUNS))
        checkpoint = None
        if stored is not None:
            retries = isinstance(given, Checkpoint) and given.retry_failed
            checkpoint = Checkpoint(os.path.abspath(stored.path), stored.problem.key, retries)
        calling = {} if isinstance(f, Elsewhere) else {"f": f, "args": options["args"]}
        del options["args"]
        return cls(runs, domain, evaluator.count, options, calling, checkpoint)

    @classmethod
    def of_samples(
        cls, runs: Runs, domain: Domain, outputs: Outputs, good: Samples, failed: Array, confidence: float
    ) -> Self:
        """For given samples in the user's units, and the points of those that failed. `runs` is empty."""
        share = min(KEPT_RUNS / len(good), 1)
        kept = good[random_rows(len(good), KEPT_RUNS)]
        weights = None if kept.weights is None else kept.weights / kept.weights.mean()
        runs.record(outputs, Evaluated(runs.ask(kept.points, GIVEN, weights=weights), kept.values))
        failed = failed[np.isfinite(failed).all(axis=1)]
        runs.fail(runs.ask(failed[random_rows(len(failed), round(share * len(failed)))], GIVEN))
        return cls(runs, domain, len(good) + len(failed), {"confidence": confidence})

    def __call__(self) -> Study:
        if self._study is None:
            from .study import Study

            has_file = self.checkpoint is not None and os.path.exists(self.checkpoint.path)
            if len(self.runs) > KEPT_RUNS:
                self.runs = self.runs.select(random_rows(len(self.runs), KEPT_RUNS))
            store: Any = self.checkpoint if has_file else self.runs
            options = {**self._calling(), **self.options}
            if getattr(options.get("workers"), "status", "running") != "running":
                del options["workers"]  # A Dask client has been closed since, and questions need none.
            self._study = Study(inputs=self.domain, checkpoint=store, **options)
            if not has_file and len(self.runs) < self.count:
                warn(
                    f"The study has {len(self.runs):,} of the call's {self.count:,} runs, since a result "
                    "keeps no more in memory. A checkpoint keeps them all, and Study.add takes any number."
                )
            if self.caveat:
                warn(self.caveat)
        return self._study

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        calling = self.calling if isinstance(self.calling, bytes) else b""
        with suppress(Exception):  # f may hold anything, and the runs are worth keeping without it.
            calling = calling or cloudpickle.dumps(self.calling)
        # An executor or a client belongs to the process that made it.
        options = {k: v for k, v in self.options.items() if k != "workers" or isinstance(v, int)}
        calling = calling if len(calling) <= _LARGEST_PICKLED_F else b""
        return vars(replace(self, calling=calling, options=options, _study=None))

    def _calling(self) -> dict[str, Any]:
        calling = self.calling
        if isinstance(calling, bytes):
            try:
                calling = pickle.loads(calling)
            except Exception:  # f was left out, or its module cannot be imported here.
                calling = {}
        return {"f": None, **calling}
