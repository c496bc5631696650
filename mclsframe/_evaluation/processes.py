"""Local worker processes, for `workers=4`."""

import os
import signal
import threading
import time
from concurrent.futures import Future
from typing import Any

import loky

from .._base.types import Array
from .integrand import Integrand
from .pool import PoolEngine
from .shipping import evaluate, pack

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)

_parcel = b""  # In a worker: the integrand, sent once however large its args are.


class ProcessEngine(PoolEngine):
    """Starts processes for this run alone: a pool kept between runs would hold on to an f since mended."""

    def __init__(self, integrand: Integrand, count: int) -> None:
        super().__init__(integrand)
        self._count: int = loky.cpu_count() if count == -1 else count
        self._pool: Any = None

    def _width(self) -> int:
        return self._count

    def _submit(self, x: Array | None) -> Future[Any]:
        if self._pool is None:
            self._pool = loky.ProcessPoolExecutor(
                self._count,
                initializer=_set_up,
                initargs=(pack(self._integrand), os.getpid()),
                env=_thread_limits(max(1, loky.cpu_count() // self._count)),
            )
        future: Future[Any] = self._pool.submit(_evaluate, x)
        return future

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _thread_limits(share: int) -> dict[str, str]:
    """Each worker's share of the cores, or the user's own limit where that is lower."""
    asked = {name: os.environ.get(name, "") for name in _THREAD_VARIABLES}
    return {name: n if n.isdecimal() and 0 < int(n) < share else str(share) for name, n in asked.items()}


def _set_up(parcel: bytes, parent: int) -> None:
    global _parcel
    _parcel = parcel
    # Ctrl-C is the parent's to handle. SIG_IGN would be inherited by any program that f starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """After `kill -9` of the parent, nobody else would stop this worker."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _evaluate(x: Array | None) -> bytes:
    return evaluate(_parcel, x)
