"""Keeping a pool of workers busy."""

from __future__ import annotations

import itertools
import os
import threading
from abc import ABC, abstractmethod
from collections import deque
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from typing import TYPE_CHECKING, Any

from .._base.errors import EvaluationError, MCLSError
from .._base.types import Array
from .batches import Cutter
from .engines import Engine, Outcomes
from .integrand import Integrand, Outcome, show_point
from .shipping import receive
from .tasks import Task

if TYPE_CHECKING:
    from .children import Children

_PATIENCE_SECONDS = 0.25  # If the first batch takes longer, f is slow: the other workers get single points.
_GRACE_SECONDS = 2.0  # After a failure, how long to wait for one of the other calls under way.


class PoolEngine(Engine, ABC):
    """Gives each worker one batch at a time."""

    is_parallel = True
    _started = False
    _is_winding_down = False

    @abstractmethod
    def _width(self) -> int:
        """How many batches can be under way at once."""

    @abstractmethod
    def _submit(self, x: Array | None) -> Future[Any]:
        """Start `tasks.evaluate`, or its like, on a worker."""

    def _means_death(self, error: Exception) -> bool:
        return isinstance(error, BrokenExecutor)

    def _wants_backlog(self, running: list[range], cutter: Cutter) -> bool:
        """Whether to submit another batch, though every worker has one."""
        return False

    def _has_ended(self, future: Future[Any]) -> bool:
        """`wait` does not notice the futures that a pool cancels as it shuts down."""
        return future.done()

    def wind_down(self) -> None:
        self._is_winding_down = True

    def run(self, x: Array, queue: deque[range], cutter: Cutter) -> Outcomes:
        self._start()
        running: dict[Future[Any], range] = {}
        self._is_winding_down = False
        width = 0
        try:
            while queue or running:
                width = self._width() if queue else width
                while queue and (len(running) < width or self._wants_backlog([*running.values()], cutter)):
                    if len(running) == 1 and not cutter.knows_cost and wait(running, _PATIENCE_SECONDS).done:
                        break
                    span = cutter.take(queue, width)
                    running[self._submitted(x[span.start : span.stop])] = span
                    if not cutter.knows_cost and any(future.done() for future in running):
                        break
                if self._is_winding_down:
                    for future in list(running)[width:]:
                        future.cancel()
                wait(running, _GRACE_SECONDS, FIRST_COMPLETED)
                done = [future for future in running if self._has_ended(future)]
                if self._is_winding_down and not done:
                    return
                for future in done:
                    span = running.pop(future)
                    yield span, self._outcome(future, x[span.start])
        finally:
            for future in running:
                future.cancel()

    def _start(self) -> None:
        """Have the workers load f first, so that their start is not mistaken for its cost."""
        if not self._started:
            for future in [self._submitted(None) for _ in range(self._width())]:
                while not self._has_ended(future):
                    wait([future], _GRACE_SECONDS)
                if (error := self._outcome(future, None).error) is not None:
                    raise error
            self._started = True

    def _submitted(self, x: Array | None) -> Future[Any]:
        """A pool's refusal comes back as a future, so that the values under way are still collected."""
        try:
            return self._submit(x)
        except MCLSError:
            raise
        except Exception as error:
            refused: Future[Any] = Future()
            refused.set_exception(error if self._means_death(error) else cancelled(error))
            return refused

    def _outcome(self, future: Future[Any], point: Array | None) -> Outcome:
        try:
            if not future.done():
                raise CancelledError
            return receive(future.result())
        except CancelledError as error:
            return Outcome.empty(cancelled(error))
        except Exception as error:
            if not self._means_death(error):
                return Outcome.empty(error)
            names = self._integrand.names
            task = "loading f" if point is None else f"evaluating f, perhaps at {show_point(point, names)}"
            death = EvaluationError(
                f"A worker process died while {task}. Either f crashed it or memory ran out: "
                "try workers=1 to find out which."
            )
            death.__cause__ = error
            return Outcome.empty(death)


def cancelled(cause: BaseException) -> EvaluationError:
    """The error for work that the user's pool has dropped or refused."""
    error = EvaluationError(
        f"The pool or cluster given as workers has cancelled this run's tasks, or was shut down ({cause!r}). "
        "Keep it open until the run ends. With a checkpoint, the same call goes on from here."
    )
    error.__cause__ = cause
    return error


class ThreadEngine(PoolEngine):
    """Threads that only wait. They are daemons, so that a call that hangs does not keep Python alive."""

    def __init__(self, integrand: Integrand, count: int, children: Children | None = None) -> None:
        super().__init__(integrand, children)
        self._count = count
        self._slots = threading.Semaphore(count)  # Calls of an abandoned request may still be under way.

    def _width(self) -> int:
        return self._count

    def _submit(self, x: Array | None) -> Future[Any]:
        future: Future[Any] = Future()
        threading.Thread(target=self._work, args=(future, x), daemon=True).start()
        return future

    def _work(self, future: Future[Any], x: Array | None) -> None:
        with self._slots:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(self._call(x))
                except BaseException as error:
                    future.set_exception(error)


class ExecutorEngine(PoolEngine):
    """Evaluates on the user's own executor."""

    def __init__(self, integrand: Integrand, executor: Executor, children: Children | None) -> None:
        super().__init__(integrand, children)
        self._executor = executor
        self._task = Task(integrand, self._call)
        self._tickets = itertools.count()

    def _width(self) -> int:
        # Executor has no public size. Most pools keep it under one of these names.
        for name in ("_max_workers", "max_workers", "num_workers"):
            if isinstance(size := getattr(self._executor, name, None), int) and size > 0:
                return size
        return max(32, os.cpu_count() or 1)

    def _submit(self, x: Array | None) -> Future[Any]:
        return self._executor.submit(self._task, x, next(self._tickets))
