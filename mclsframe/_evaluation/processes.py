"""Local worker processes, for `workers=4`."""

import os

import loky

from .children import Children
from .integrand import Integrand
from .pool import ThreadEngine
from .shipping import pack

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class ProcessEngine(ThreadEngine):
    """Has a thread wait on each of `count` child processes."""

    def __init__(self, integrand: Integrand, count: int) -> None:
        count = loky.cpu_count() if count == -1 else count
        children = Children(integrand, pack(integrand), _thread_limits(max(1, loky.cpu_count() // count)))
        super().__init__(integrand, count, children)


def _thread_limits(share: int) -> dict[str, str]:
    """Each worker's share of the cores, or the user's own limit where that is lower."""
    asked = {name: os.environ.get(name, "") for name in _THREAD_VARIABLES}
    return {name: n if n.isdecimal() and 0 < int(n) < share else str(share) for name, n in asked.items()}
