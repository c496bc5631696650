"""Where batches are evaluated."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeAlias

from .._base.types import Array
from .batches import Cutter
from .integrand import Integrand, Outcome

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
