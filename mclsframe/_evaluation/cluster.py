"""Workers of a Dask cluster.

Everything is sent as a task and nothing is scattered: the scheduler can redo a task whose worker has died,
whereas scattered data dies with it.
"""

import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any

import cloudpickle

from .._base.errors import InputError
from .._base.threads import ignoring
from .._base.types import Array
from .batches import Cutter
from .engines import RemoteMap
from .integrand import Integrand
from .pool import PoolEngine, cancelled
from .shipping import pack
from .tasks import evaluate

_RECOUNT_SECONDS = 2.0
# An adaptive cluster asks for a thread for each five seconds of the work that it can see, by default. Shown
# twice that for each thread that it has, it doubles.
_BACKLOG_SECONDS = 10.0
_SLOW_BATCH_SECONDS = 0.1  # Quicker batches are still growing, or end the request: they are not piled up.


class DaskEngine(PoolEngine):
    """Evaluates on the user's `distributed.Client`."""

    def __init__(self, integrand: Integrand, client: Any) -> None:
        super().__init__(integrand)
        if client.asynchronous or client.status != "running":
            raise InputError("workers must be a Dask client that is running, and not an asynchronous one.")
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._parcel: Any = None
        self._threads, self._counted = 0, 0.0

    @property
    def remote_map(self) -> RemoteMap:
        return self._map

    def _width(self) -> int:
        if self._client.status != "running":
            return 1
        if not self._threads or time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        # One task waiting hides the scheduler's delay.
        return self._threads + 1

    def _wants_backlog(self, running: list[range], cutter: Cutter) -> bool:
        if not cutter.knows_cost or cutter.seconds(len(running[-1])) < _SLOW_BATCH_SECONDS:
            return False
        return cutter.seconds(sum(map(len, running))) < _BACKLOG_SECONDS * (self._threads + 1)

    def _has_ended(self, future: Future[Any]) -> bool:
        return future.done() or self._client.status in ("closing", "closed")

    def _submit(self, x: Array | None) -> Future[Any]:
        if self._parcel is None:
            self._parcel = _send(self._client.submit, bytes, pack(self._integrand), pure=False)
        future: Future[Any] = _send(self._executor.submit, evaluate, self._parcel, x)
        return future

    def _means_death(self, error: Exception) -> bool:
        from distributed import KilledWorker

        return isinstance(error, KilledWorker)

    def _map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        """Yield `function(task)` in order, with only a few tasks on the cluster at once."""
        running: deque[Future[Any]] = deque()
        try:
            for task in tasks:
                # As bytes, since Dask would look inside a tuple or list for tasks of its own.
                running.append(_send(self._executor.submit, _apply, cloudpickle.dumps((function, task))))
                if len(running) >= 2 * self._width():
                    yield pickle.loads(running.popleft().result())
            while running:
                yield pickle.loads(running.popleft().result())
        except CancelledError as error:
            raise cancelled(error) from None
        finally:
            for future in running:
                future.cancel()

    def close(self) -> None:
        self._parcel = None


def _send(submit: Callable[..., Any], *args: object, **options: object) -> Any:
    with ignoring(UserWarning, "Sending large graph"):  # Its advice is to scatter.
        return submit(*args, **options)


def _apply(packed: bytes) -> bytes:
    function, task = pickle.loads(packed)
    reply: bytes = cloudpickle.dumps(function(task))
    return reply
