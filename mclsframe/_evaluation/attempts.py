"""What follows a failed call: finding the point to blame, and trying it again."""

from collections import Counter, deque

from .failures import NotFiniteError, Policy
from .integrand import Outcome

# A failed batch is cut into this many pieces. Halves would pay for a hang many times over, and single points
# would lose all that a vectorised f gains from a batch.
_PIECES = 16


class Attempts:
    """Puts back in one request's queue whatever a batch has left undone."""

    def __init__(self, policy: Policy, queue: deque[range]) -> None:
        self._policy, self._queue = policy, queue
        self._failed = Counter[int]()

    def requeue(self, span: range, outcome: Outcome) -> bool:
        """Return whether the outcome's error stands, with nothing more to be tried for it."""
        rest = span[outcome.done :]
        suspects, untried = rest[: outcome.suspects], rest[outcome.suspects :]
        if untried:
            self._queue.appendleft(untried)
        if outcome.error is None:
            return False
        if not suspects or not self._policy.expects_failures or isinstance(outcome.error, NotFiniteError):
            return True
        if len(suspects) > 1:
            size = -(-len(suspects) // _PIECES)
            self._queue.extendleft(suspects[at : at + size] for at in range(0, len(suspects), size)[::-1])
            return False
        self._failed[suspects.start] += 1
        if self._failed[suspects.start] > self._policy.retries:
            return True
        self._queue.appendleft(suspects)
        return False
