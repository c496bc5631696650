"""From the `workers` argument to an engine."""

from __future__ import annotations

import numbers
import os
import reprlib
import sys
from typing import TYPE_CHECKING

from .._base.errors import InputError, InputTypeError
from .engines import Engine
from .integrand import Integrand

if TYPE_CHECKING:
    from .children import Children

MAX_WORKERS = 1024


def engine_for(workers: object, integrand: Integrand, threads: int | None = None) -> Engine:
    """The engine that the `workers` argument names. Nothing starts before the first evaluation.

    `threads` is that of a `Simulator`.
    """
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        count = int(workers)
        if count != -1 and not 1 <= count <= MAX_WORKERS:
            raise InputError(
                f"workers must be from 1 to {MAX_WORKERS:,}, or -1 for one on each core, not {count}."
            )
        if threads is not None:
            from .pool import ThreadEngine

            return ThreadEngine(integrand, {1: threads, -1: os.cpu_count() or 1}.get(count, count))
        if count == 1:
            return Engine(integrand, _children_for_timeout(integrand))
        from .processes import ProcessEngine

        return ProcessEngine(integrand, count)

    # Whoever holds a client has imported its module.
    if "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        from .cluster import DaskEngine

        return DaskEngine(integrand, workers)

    from concurrent.futures import Executor

    from .pool import ExecutorEngine

    if isinstance(workers, Executor):
        return ExecutorEngine(integrand, workers, _children_for_timeout(integrand))
    raise InputTypeError(
        "workers must be a whole number, a concurrent.futures.Executor or a dask.distributed.Client, "
        f"not {reprlib.repr(workers)}."
    )


def _children_for_timeout(integrand: Integrand) -> Children | None:
    """A thread cannot be ended, so a call with a time limit is made in a process that can."""
    if integrand.timeout is None:
        return None
    from .children import Children
    from .shipping import pack

    return Children(integrand, pack(integrand))
