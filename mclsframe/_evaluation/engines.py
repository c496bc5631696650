"""Where batches are evaluated."""

import numbers
import reprlib
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeAlias

from .._errors import InputError, InputTypeError
from .._types import Array
from .batches import Cutter
from .integrand import Integrand, Outcome

MAX_WORKERS = 1024

RemoteMap: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Outcomes: TypeAlias = Generator[tuple[range, Outcome], None, None]


class Engine:
    """Evaluates in the calling thread. The other engines derive from this one."""

    is_parallel = False

    def __init__(self, integrand: Integrand) -> None:
        self._integrand = integrand

    @property
    def remote_map(self) -> RemoteMap | None:
        """A `map` that runs on the workers, where they have memory and cores of their own."""
        return None

    def run(self, x: Array, queue: deque[range], cutter: Cutter) -> Outcomes:
        """Evaluate the queued rows of x, and yield each batch as it ends.

        The caller may add to the queue as it goes, or empty it to be given only the calls under way.
        """
        while queue:
            span = cutter.take(queue, 1)
            yield span, self._integrand(x[span.start : span.stop])

    def close(self) -> None:
        """Release whatever the engine started. What the user started keeps running."""


def engine_for(workers: object, integrand: Integrand) -> Engine:
    """The engine that the `workers` argument names. Nothing starts before the first evaluation."""
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        count = int(workers)
        if count == 1:
            return Engine(integrand)
        if count != -1 and not 1 < count <= MAX_WORKERS:
            raise InputError(
                f"workers must be from 1 to {MAX_WORKERS:,}, or -1 for one on each core, not {count}."
            )
        from .processes import ProcessEngine

        return ProcessEngine(integrand, count)

    # Whoever holds a client has imported its module.
    if "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        from .cluster import DaskEngine

        return DaskEngine(integrand, workers)

    from concurrent.futures import Executor

    from .pool import ExecutorEngine

    if isinstance(workers, Executor):
        return ExecutorEngine(integrand, workers)
    raise InputTypeError(
        "workers must be a whole number, a concurrent.futures.Executor or a dask.distributed.Client, "
        f"not {reprlib.repr(workers)}."
    )
