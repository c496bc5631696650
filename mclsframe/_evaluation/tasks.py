"""What is submitted to the user's executor or Dask cluster."""

import os
import threading
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from .._base.types import Array
from .integrand import Integrand, Outcome
from .shipping import TOKEN_BYTES, pack, reply, unpack

# A worker is not told when a run ends, so it lets its child process go after this long without a task.
_IDLE_SECONDS = 10.0

_this_thread = threading.local()


class Task:
    """For an executor of unknown kind: makes a local call in a thread, and becomes a parcel if pickled."""

    def __init__(self, integrand: Integrand, call: Callable[[Array], Outcome]) -> None:
        self._integrand, self._call = integrand, call

    def __call__(self, x: Array | None, ticket: int) -> Outcome:
        return Outcome.empty() if x is None else self._call(x)

    @cached_property
    def _parcel(self) -> bytes:
        return pack(self._integrand)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (evaluate, self._parcel)


def evaluate(parcel: bytes, x: Array | None, ticket: int = 0) -> bytes:
    """On a worker: evaluate a parcel's integrand at x, or with None only unpack it.

    The ticket makes each task unlike any other. Dask's executor would give equal ones a single call, and so a
    noisy f a single value.
    """
    return reply(partial(_caller, parcel), x)


def _caller(parcel: bytes) -> Callable[[Array], Outcome]:
    """Where failures are expected, f runs in a child: the worker is the user's, and must outlive them."""
    integrand = unpack(parcel)
    if integrand.is_external or not integrand.policy.expects_failures:
        return integrand
    if getattr(_this_thread, "owner", None) != (owner := (os.getpid(), parcel[:TOKEN_BYTES])):
        _this_thread.owner, _this_thread.shield = owner, _Shield(integrand, parcel)
    shield: _Shield = _this_thread.shield
    return shield


class _Shield:
    """A child process that is kept for as long as tasks keep coming."""

    def __init__(self, integrand: Integrand, parcel: bytes) -> None:
        from .children import Children

        self._children = Children(integrand, parcel)
        self._timer: threading.Timer | None = None

    def __call__(self, x: Array) -> Outcome:
        if self._timer is not None:
            self._timer.cancel()
        try:
            return self._children(x)
        finally:
            self._timer = threading.Timer(_IDLE_SECONDS, self._children.release)
            self._timer.daemon = True
            self._timer.start()
