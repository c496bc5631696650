"""Using the cores: blocks run in threads of our own, each on single-threaded BLAS.

That parallelises building a block as well as multiplying it, and makes the bits of an answer independent of
the number of cores.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_lock = threading.Lock()
_holders = 0
_saved: list[int] = []


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _hold(change: int) -> None:
    global _holders
    with _lock:
        before, _holders = _holders > 0, _holders + change
        if _holders > 0 and not before:
            _saved[:] = [library.num_threads for library in _libraries()]
        if before != (_holders > 0):
            for library, threads in zip(_libraries(), _saved, strict=True):
                library.set_num_threads(threads if before else 1)


@contextmanager
def single_blas(held: bool = True) -> Iterator[None]:
    """Hold BLAS to one thread; or, inside such a hold, give the user's setting back for a while."""
    change = 1 if held else -1
    _hold(change)
    try:
        yield
    finally:
        _hold(-change)


def thread_map(function: Callable[[T], R], tasks: Sequence[T]) -> Iterator[R]:
    """Results in order, with few of them alive at once, on as many threads as the user allows BLAS."""
    threads = min(max(_saved, default=os.cpu_count() or 1), len(tasks))
    if threads < 2:
        yield from map(function, tasks)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[Future[R]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for task in tasks:
            pending.append(pool.submit(function, task))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
