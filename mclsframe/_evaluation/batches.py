"""How a request for N points is cut into calls of the integrand.

A plain run cuts by N alone. Workers and checkpoints need batches of bounded duration, so they cut by f's
measured cost. BLAS rounds a row of `x @ a` according to its place in a small block of rows, so those cuts
fall on multiples of `BLOCK`, which gives the bits of a plain run, unless f is too slow for that.
"""

import math
from collections import deque

BLOCK = 16
_MOST_POINTS = 2**16
_MOST_NUMBERS = 2**22

_TARGET_SECONDS = 0.5  # How long a timed batch should last.
_SHARE_OF_LIMIT = 0.25  # The share of a time limit that a batch is planned to take, as costs vary.
_SHORTEST_SECONDS = 0.05  # Below this, sending a batch to a worker costs more than sharing it out gains.
_STALL_SECONDS = (
    10.0  # How long the progress bar may stand still before a plain run's batches are cut for it.
)


class Cutter:
    """Cuts batches as large as memory allows, without consulting the clock."""

    def __init__(self, dim: int) -> None:
        self._dim = dim
        self._probe = 3 if dim == 2 else 2
        self._most = _MOST_POINTS
        self._timings: dict[int, float] = {}  # Seconds taken by the last two different sizes, in that order.
        self.bound(dim)

    @property
    def knows_cost(self) -> bool:
        """Whether any batch has been timed."""
        return bool(self._timings)

    def opening(self, n: int) -> deque[range]:
        """Cut the first request so that f sees two batch sizes early, which confirms its layout.

        The head has more rows than the domain has axes, so that a function written for (d, N) gets far enough
        to show its shape. The probe after it is tiny, so that it can measure f's cost without risking much.
        """
        size = self._probe if n > 2 * self._probe else 1
        start = min(n - size, BLOCK * (self._dim // BLOCK + 2))
        return deque(filter(None, (range(start), range(start, start + size), range(start + size, n))))

    def bound(self, width: int) -> None:
        """Keep a batch's memory bounded, given this many numbers for each point."""
        self._most = min(self._most, max(BLOCK, _MOST_NUMBERS // width // BLOCK * BLOCK))

    def record(self, n: int, seconds: float) -> None:
        """Note that `n` points took this long."""
        timings = self._timings
        if timings.pop(n, None) is None and len(timings) == 2:
            del timings[next(iter(timings))]
        timings[n] = seconds + 1e-9

    def seconds(self, n: int) -> float:
        """How long `n` points should take, once the cost is known."""
        return n / self._rate()

    def take(self, queue: deque[range], workers: int) -> range:
        """Remove the next batch from the front of the queue."""
        size = self._size(queue, workers)
        span = queue.popleft()
        # A last row on its own would be rounded differently, by a dot product.
        if len(span) <= size + (size >= BLOCK):
            return span
        # A second batch of the probe's size would not confirm the layout.
        size -= size == self._probe
        queue.appendleft(span[size:])
        return span[:size]

    def _size(self, queue: deque[range], workers: int) -> int:
        return self._most

    def _rate(self) -> float:
        """Points a second, lately."""
        return sum(self._timings) / sum(self._timings.values())

    def _worth_a_call(self) -> float:
        """With a cost of a + b n, approach the n at which the points cost as much as the call itself, a / b.

        Without this, an f that takes a second however few points it gets would be fed them one by one.
        """
        if len(self._timings) < 2:
            return 0
        (few, short), (many, long) = sorted(self._timings.items())
        slope = (long - short) / (many - few)
        return min(2 * many, short / slope - few if slope > 0 else math.inf)

    def _aligned(self, size: float) -> int:
        whole = max(1, int(min(size, self._most)))
        return whole if whole < BLOCK else whole // BLOCK * BLOCK


class WatchedCutter(Cutter):
    """For a progress bar: cuts as a plain run does, unless the bar would then stand still for long."""

    _is_slow = False

    def _size(self, queue: deque[range], workers: int) -> int:
        if not self._is_slow and len(self._timings) == 2:
            # The better of the two rates, since a first call often imports or compiles something.
            best = max(n / seconds for n, seconds in self._timings.items())
            self._is_slow = min(len(queue[0]), self._most) > best * _STALL_SECONDS
        if not self._is_slow:
            return self._most
        return self._aligned(max(BLOCK, 2 * _TARGET_SECONDS * self._rate(), self._worth_a_call()))


class TimedCutter(Cutter):
    """For workers and checkpoints: batches of about half a second, or single points if those take longer.

    With a limit on the time of a call, batches are kept well within it; a limit of 0 gives single points.
    """

    def __init__(self, dim: int, limit: float | None = None) -> None:
        super().__init__(dim)
        self._has_probe = False
        self._longest = math.inf if limit is None else _SHARE_OF_LIMIT * limit

    def opening(self, n: int) -> deque[range]:
        """The cuts of a plain run, with the probe first."""
        queue, self._has_probe = super().opening(n), True
        if len(queue) > 1:
            queue[0], queue[1] = queue[1], queue[0]
        return queue

    def _size(self, queue: deque[range], workers: int) -> int:
        if not self._timings:
            return self._probe if len(queue[0]) == self._probe and self._has_probe else 1
        rate = self._rate()
        # Grow by steps: the few points seen so far may have been the cheap ones.
        size = max(min(_TARGET_SECONDS * rate, max(BLOCK, 8 * max(self._timings))), self._worth_a_call())
        if workers > 1:
            # Batches shrink towards the end of a request, so that the workers finish together.
            size = min(size, max(sum(map(len, queue)) / (2 * workers), _SHORTEST_SECONDS * rate))
        return self._aligned(min(size, self._longest * rate))
