"""Calling the user's function on one batch, here or on a worker."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputTypeError, IntegrandError
from .._base.types import Array
from .outputs import as_values

_VALUE = "The value of f"

# A loop over single points hands back what it has after this long, to be stored and shown.
_LOOP_SECONDS = 1.0


class Outcome(NamedTuple):
    """What came of a batch: the values at its first `done` points, and the error that ended it, if any."""

    done: int
    values: Array
    seconds: float
    error: BaseException | None = None

    @classmethod
    def empty(cls, error: BaseException | None = None) -> "Outcome":
        """A task that gave no values."""
        return cls(0, np.empty(0), 0.0, error)


@dataclass(frozen=True)
class Integrand:
    """The user's function, with the way to call it."""

    f: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool

    @classmethod
    def checked(cls, f: object, args: object, vectorized: object) -> "Integrand":
        """Build one from the user's arguments."""
        if not callable(f):
            raise InputTypeError(
                f"f must be a function, not {reprlib.repr(f)}. "
                "For values that exist already, use integrate_samples."
            )
        if not isinstance(args, tuple | list):
            raise InputTypeError(
                f"args must be a tuple, not {reprlib.repr(args)}. For one argument, write args=(value,)."
            )
        if not isinstance(vectorized, bool | np.bool_):
            raise InputTypeError(f"vectorized must be True or False, not {reprlib.repr(vectorized)}.")
        return cls(f, tuple(args), bool(vectorized))

    def __call__(self, x: Array) -> Outcome:
        """Evaluate at (N, d) points. f gets a copy, which it may overwrite; the values are a copy too."""
        if not self.vectorized:
            return self._one_by_one(x)
        start = perf_counter()
        try:
            values = as_values(self.f(x.copy(), *self.args), _VALUE).copy()
        except Exception as error:
            error.add_note(
                f"mclsframe was evaluating f on an array of shape {x.shape}, "
                f"whose first point is x = {show_point(x[0])}."
            )
            return Outcome.empty(error)
        return Outcome(len(x), values, perf_counter() - start)

    def _one_by_one(self, x: Array) -> Outcome:
        values: list[Array] = []
        failure = None
        start = perf_counter()
        try:
            for point in x:
                value = as_values(self.f(point.copy(), *self.args), _VALUE).copy()
                if values and value.shape != values[0].shape:
                    raise changed_shape(values[0].shape, value.shape)
                values.append(value)
                if perf_counter() - start > _LOOP_SECONDS:
                    break
        except BaseException as error:  # Ctrl-C too: the values so far are worth keeping.
            point = x[min(len(values), len(x) - 1)]
            error.add_note(f"mclsframe was evaluating f at the point x = {show_point(point)}.")
            failure = error
        return Outcome(len(values), np.array(values), perf_counter() - start, failure)


def changed_shape(before: tuple[int, ...], now: tuple[int, ...]) -> IntegrandError:
    """The refusal of an output whose shape varies."""
    return IntegrandError(
        f"The value of f at one point had shape {before}, and now has shape {now}. "
        "It must have the same shape everywhere."
    )


def show_point(point: Array) -> str:
    """A point's coordinates in full precision, with the middle of a long one left out."""
    shown = [repr(coordinate) for coordinate in point.tolist()]
    if len(shown) > 24:
        shown[12:-12] = ["..."]
    return f"[{', '.join(shown)}]"
