"""Sending the integrand to other processes, and its values and exceptions back."""

import io
import os
import pickle
import random
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np

from .._base.errors import InputTypeError, IntegrandError
from .._base.notes import WorkerTraceback
from .._base.types import Array
from .integrand import Integrand, Outcome
from .noise import reseed

TOKEN_BYTES = 16

# Each thread unpacks its own copy of f, so that the threads of a Dask worker share no output buffer.
_unpacked = threading.local()
# The process that made each parcel. Dask's workers may be its threads, and then leave its generators alone.
_packed_by: dict[bytes, int] = {}


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, obj: object) -> Any:
        # Copies of one generator would give every worker the same noise, and too small an error bar.
        if isinstance(obj, np.random.BitGenerator) or type(obj) in (np.random.RandomState, random.Random):
            return type(obj), ()
        return super().reducer_override(obj)


def pack(integrand: Integrand) -> bytes:
    """The integrand as a parcel, led by a token that tells this run's from any other's."""
    parcel, token = io.BytesIO(), os.urandom(TOKEN_BYTES)
    parcel.write(token)
    _packed_by[token] = os.getpid()
    try:
        _Packer(parcel).dump(integrand)
    except Exception as error:
        cure = (
            "pass a ThreadPoolExecutor as workers"
            if integrand.timeout is None
            else "leave out timeout, which needs f in a process that can be ended"
        )
        raise InputTypeError(
            f"f or its args cannot be sent to other processes: {error}. Open files, locks and connections "
            f"inside f, or {cure}."
        ) from error
    return parcel.getvalue()


def reply(load: Callable[[], Callable[[Array], Outcome]], x: Array | None) -> bytes:
    """On a worker: load an integrand, evaluate it at x unless that is None, and pack the outcome."""
    try:
        integrand = load()
    except InputTypeError as error:
        outcome = Outcome.empty(error)
    else:
        outcome = Outcome.empty() if x is None else integrand(x)
    failure = None if outcome.error is None else _pack_error(outcome.error)
    return pickle.dumps((outcome._replace(error=None), failure))


def receive(answer: bytes | Outcome) -> Outcome:
    """Read what a task returned: an outcome from a thread, or the bytes of a `reply`."""
    if isinstance(answer, Outcome):
        return answer
    contents: tuple[Outcome, tuple[bytes, list[str]] | None] = pickle.loads(answer)
    outcome, failure = contents
    if failure is None:
        return outcome
    packed, notes = failure
    error = pickle.loads(packed)
    error.__notes__ = notes
    return outcome._replace(error=error)


def unpack(parcel: bytes) -> Integrand:
    """On a worker: a parcel's integrand, which each thread loads once."""
    if getattr(_unpacked, "token", None) != parcel[:TOKEN_BYTES]:
        try:
            _unpacked.integrand = pickle.loads(parcel[TOKEN_BYTES:])
        except Exception as error:
            raise InputTypeError(
                f"A worker cannot load f or its args: {error!r}. Install the modules that f uses on every "
                "worker, or send one along with cloudpickle.register_pickle_by_value(module)."
            ) from error
        _unpacked.token = parcel[:TOKEN_BYTES]
        if _packed_by.get(_unpacked.token) != os.getpid():
            reseed(_unpacked.integrand)
    integrand: Integrand = _unpacked.integrand
    return integrand


def _pack_error(error: BaseException) -> tuple[bytes, list[str]]:
    """Pickle the most faithful copy that survives the trip. Many exception classes do not unpickle."""
    notes = list(getattr(error, "__notes__", ()))
    if error.__traceback__ is not None:
        notes.append(WorkerTraceback.of(error.__traceback__))
    for candidate in (
        error,
        _Call(_without_init, type(error), error.args, vars(error)),
        _Call(_without_init, type(error), (str(error),), {}),
    ):
        with suppress(Exception):
            packed = cloudpickle.dumps(candidate)
            if str(pickle.loads(packed)) == str(error):
                return packed, notes
    return pickle.dumps(IntegrandError(f"f raised {type(error).__name__}: {error}")), notes


class _Call:
    """Unpickles as `function(*args)`."""

    def __init__(self, function: Callable[..., object], *args: object) -> None:
        self._recipe = (function, args)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


def _without_init(kind: type[BaseException], args: tuple[Any, ...], state: dict[str, Any]) -> BaseException:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(state)
    return error
