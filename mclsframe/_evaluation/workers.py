"""From the `workers` argument to an engine."""

import numbers
import reprlib
import sys

from .._base.errors import InputError, InputTypeError
from .engines import Engine
from .integrand import Integrand

MAX_WORKERS = 1024


def engine_for(workers: object, integrand: Integrand) -> Engine:
    """The engine that the `workers` argument names. Nothing starts before the first evaluation."""
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        count = int(workers)
        if count == 1:
            return Engine(integrand)
        if count != -1 and not 1 < count <= MAX_WORKERS:
            raise InputError(
                f"workers must be from 1 to {MAX_WORKERS:,}, or -1 for one on each core, not {count}."
            )
        from .processes import ProcessEngine

        return ProcessEngine(integrand, count)

    # Whoever holds a client has imported its module.
    if "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        from .cluster import DaskEngine

        return DaskEngine(integrand, workers)

    from concurrent.futures import Executor

    from .pool import ExecutorEngine

    if isinstance(workers, Executor):
        return ExecutorEngine(integrand, workers)
    raise InputTypeError(
        "workers must be a whole number, a concurrent.futures.Executor or a dask.distributed.Client, "
        f"not {reprlib.repr(workers)}."
    )
