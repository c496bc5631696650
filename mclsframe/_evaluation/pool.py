"""Keeping a pool of workers busy."""

import os
from abc import ABC, abstractmethod
from collections import deque
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any

from .._base.errors import IntegrandError
from .._base.types import Array
from .batches import Cutter
from .engines import Engine, Outcomes
from .integrand import Integrand, Outcome, show_point
from .shipping import Task, receive

_PATIENCE_SECONDS = 0.25  # If the first batch takes longer, f is slow: the other workers get single points.
_GRACE_SECONDS = 2.0  # After a failure, how long to wait for one of the other calls under way.


class PoolEngine(Engine, ABC):
    """Gives each worker one batch at a time."""

    is_parallel = True
    _started = False

    @abstractmethod
    def _width(self) -> int:
        """How many batches can be under way at once."""

    @abstractmethod
    def _submit(self, x: Array | None) -> Future[Any]:
        """Start `shipping.evaluate`, or its like, on a worker."""

    def _means_death(self, error: Exception) -> bool:
        return isinstance(error, BrokenExecutor)

    def run(self, x: Array, queue: deque[range], cutter: Cutter) -> Outcomes:
        self._start()
        running: dict[Future[Any], range] = {}
        failed = False
        try:
            while queue or running:
                width = self._width()
                while queue and len(running) < width:
                    if len(running) == 1 and not cutter.knows_cost and wait(running, _PATIENCE_SECONDS).done:
                        break
                    span = cutter.take(queue, width)
                    running[self._submit(x[span.start : span.stop])] = span
                done = wait(running, _GRACE_SECONDS, FIRST_COMPLETED).done
                if failed and not done:
                    return
                for future in [future for future in running if future in done]:
                    span = running.pop(future)
                    outcome = self._outcome(future, x[span.start])
                    failed |= outcome.error is not None
                    yield span, outcome
        finally:
            for future in running:
                future.cancel()

    def _start(self) -> None:
        """Have the workers load f first, so that their start is not mistaken for its cost."""
        if not self._started:
            for future in [self._submit(None) for _ in range(self._width())]:
                if (error := self._outcome(future, None).error) is not None:
                    raise error
            self._started = True

    def _outcome(self, future: Future[Any], point: Array | None) -> Outcome:
        try:
            return receive(future.result())
        except Exception as error:
            if not self._means_death(error):
                return Outcome.empty(error)
            task = "loading f" if point is None else f"evaluating f, perhaps at x = {show_point(point)}"
            death = IntegrandError(
                f"A worker process died while {task}. Either f crashed it or memory ran out: "
                "try workers=1 to find out which."
            )
            death.__cause__ = error
            return Outcome.empty(death)


class ExecutorEngine(PoolEngine):
    """Evaluates on the user's own executor."""

    def __init__(self, integrand: Integrand, executor: Executor) -> None:
        super().__init__(integrand)
        self._executor = executor
        self._task = Task(integrand)

    def _width(self) -> int:
        # Executor has no public size. Most pools keep it under one of these names.
        for name in ("_max_workers", "max_workers", "num_workers"):
            if isinstance(size := getattr(self._executor, name, None), int) and size > 0:
                return size
        return max(32, os.cpu_count() or 1)

    def _submit(self, x: Array | None) -> Future[Any]:
        return self._executor.submit(self._task, x)
