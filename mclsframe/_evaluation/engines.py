"""Where batches are evaluated."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from .._base.types import Array
from .batches import Cutter
from .integrand import Integrand, Outcome

if TYPE_CHECKING:
    from .children import Children

RemoteMap: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Outcomes: TypeAlias = Generator[tuple[range, Outcome], None, None]


class Engine:
    """Evaluates batches in turn, in the calling thread or in one of `children`. The base of all engines."""

    is_parallel = False

    def __init__(self, integrand: Integrand, children: Children | None = None) -> None:
        self._integrand, self._children = integrand, children

    @property
    def remote_map(self) -> RemoteMap | None:
        """A `map` that runs on the workers, where they have memory and cores of their own."""
        return None

    def run(self, x: Array, queue: deque[range], cutter: Cutter) -> Outcomes:
        """Evaluate the queued rows of x, and yield each batch as it ends.

        The caller may add to the queue as it goes, or empty it to be given only the calls under way.
        """
        call = self._integrand if self._children is None else self._children
        while queue:
            span = cutter.take(queue, 1)
            yield span, call(x[span.start : span.stop])

    def wind_down(self) -> None:
        """Have `run` give up on calls under way that do not end soon."""

    def close(self) -> None:
        """Release whatever the engine started. What the user started keeps running."""
        if self._children is not None:
            self._children.close()

    def _call(self, x: Array | None) -> Outcome:
        """Evaluate at x, or with None only get ready to."""
        if self._children is not None:
            return self._children(x)
        return Outcome.empty() if x is None else self._integrand(x)
