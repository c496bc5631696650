"""How a request for N points is cut into calls of the integrand.

A plain run cuts by N alone. Workers, a checkpoint and the progress bar need batches of bounded duration, so
they cut by f's measured cost. BLAS rounds a row of `x @ a` according to its place in a small block of rows,
so those cuts fall on multiples of `BLOCK` unless f is too slow for that: the bits are then a plain run's.
"""

import math
from collections import deque

BLOCK = 16
_PROBE = 2
_MOST_POINTS = 2**16
_MOST_NUMBERS = 2**22

# A batch should last about this long; sharing out work stops at the shorter time, where sending it dominates.
_TARGET_SECONDS, _SHORTEST_SECONDS = 0.5, 0.05


def opening(n: int, dim: int, probe_first: bool) -> deque[range]:
    """Cut the first request so that f sees two batch sizes early, which confirms its layout.

    The head has more rows than `dim`, so that a function written for (d, N) gets far enough to show its
    shape. The probe is tiny, so that f's cost can be learnt without risking much.
    """
    size = _PROBE if n > 2 * _PROBE else 1
    start = min(n - size, BLOCK * (dim // BLOCK + 2))
    head, probe, rest = range(start), range(start, start + size), range(start + size, n)
    return deque(filter(None, (probe, head, rest) if probe_first else (head, probe, rest)))


class Pacer:
    """Chooses the size of each batch from the cost of those before.

    `least` is the smallest batch that a slow integrand is cut to; with None, the clock is never consulted.
    """

    def __init__(self, dim: int, least: int | None) -> None:
        self._least = least
        self._most = _MOST_POINTS
        self._largest = 0
        self._quickest = (math.inf, 0)
        self._latest: tuple[float, int] | None = None
        self.bound(dim)

    @property
    def knows_cost(self) -> bool:
        """Whether any batch has been timed."""
        return self._latest is not None

    def bound(self, width: int) -> None:
        """Keep a batch's memory bounded, given this many numbers for each point."""
        self._most = min(self._most, max(BLOCK, _MOST_NUMBERS // width // BLOCK * BLOCK))

    def record(self, n: int, seconds: float) -> None:
        """Note that `n` points took this long."""
        if self._least is not None:
            self._latest = (max(seconds, 1e-9), n)
            self._quickest = min(self._quickest, self._latest)
            self._largest = max(self._largest, n)

    def take(self, queue: deque[range], workers: int) -> range:
        """Remove the next batch from the front of the queue."""
        span = queue.popleft()
        size = self.size(len(span) + sum(map(len, queue)), workers)
        # A last row on its own would be rounded differently, by a dot product.
        if len(span) <= size + (size >= BLOCK):
            return span
        # A second batch of the probe's size would not confirm the layout.
        size = 1 if size == _PROBE else size
        queue.appendleft(span[size:])
        return span[:size]

    def size(self, remaining: int, workers: int) -> int:
        """The most points that the next batch should have."""
        if self._least is None:
            return self._most
        if self._latest is None:
            return max(_PROBE, 2 * self._least)
        seconds, n = self._latest
        size = _TARGET_SECONDS * n / seconds
        if self._least == 1:
            # The few points seen so far may have been the cheap ones.
            size = min(size, 8 * self._largest)
        size = max(size, self._worth_a_call(seconds, n))
        if workers > 1:
            # Batches shrink towards the end of a request, so that the workers finish together.
            size = min(size, max(remaining / (2 * workers), _SHORTEST_SECONDS * n / seconds))
        whole = max(self._least, int(min(size, self._most)))
        return whole if whole < BLOCK else whole // BLOCK * BLOCK

    def _worth_a_call(self, seconds: float, n: int) -> float:
        """With a cost of a + b n, the n at which the points cost as much as the call itself: a / b.

        Without this, an f that takes a second however few points it gets would be fed them one by one.
        """
        quickest, few = self._quickest
        if n == few:
            return 0 if n == self._largest and n < BLOCK else 2 * min(n, self._largest) * (n >= BLOCK)
        slope = (seconds - quickest) / (n - few)
        return min(2 * self._largest, quickest / slope - few if slope > 0 else math.inf)
