"""Using the cores: blocks run in threads of our own, each on single-threaded BLAS.

That parallelises building a block as well as multiplying it, and makes the bits of an answer independent of
the number of cores.
"""

import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_lock = threading.Lock()
_holders = 0
_this_thread = threading.local()
_saved: list[int] = []


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _hold(change: int) -> None:
    global _holders
    with _lock:
        own = getattr(_this_thread, "holders", 0)
        _this_thread.holders = own + change
        anyone, _holders = _holders, _holders + change
        if anyone <= 0 < _holders:
            _saved[:] = [library.num_threads for library in _libraries()]
        for library, threads in zip(_libraries(), _saved, strict=False):
            before = own if _is_set_by_thread(library) else anyone
            if (before > 0) != (before + change > 0):
                library.set_num_threads(threads if before > 0 else 1)
                # From threadpoolctl 3.8, the thread that sets OpenBLAS shuts out all others until it lets go.
                if hasattr(library, "clear_controlling_thread"):
                    library.clear_controlling_thread()


def _is_set_by_thread(library: Any) -> bool:
    """Whether each thread has a limit of its own, which only that thread can put back."""
    return library.internal_api == "mkl" or getattr(library, "threading_layer", None) == "openmp"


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


@contextmanager
def ignoring(category: type[Warning], start: str = "") -> Iterator[None]:
    """Ignore this thread's warnings of a category, or those of them whose text has this start.

    `warnings.catch_warnings` puts back the filters that it found, so two threads that overlap in it leave
    one's filter in place for good.
    """
    filters: Any = warnings.filters
    pattern = _InThread(start)
    entry = ("ignore", pattern, category, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None  # Someone may have copied the filters meanwhile.
        with suppress(ValueError):
            filters.remove(entry)


class _InThread:
    """Stands for the regular expression in a warnings filter."""

    def __init__(self, start: str) -> None:
        self.pattern = start
        self.thread: int | None = threading.get_ident()

    def match(self, text: str) -> bool:
        return self.thread == threading.get_ident() and text.startswith(self.pattern)
