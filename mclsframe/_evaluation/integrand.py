"""Calling the user's function on one batch, here or on a worker."""

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._base.categories import Categories
from .._base.errors import InputError, InputTypeError, IntegrandError
from .._base.notes import EvaluationNote
from .._base.types import Array
from .failures import NotFiniteError, Policy, SetupError
from .named import Names, in_order, split_names
from .outputs import as_values, floored
from .simulator import Simulator, input_names

_VALUE = "The value of f"

# A loop over single points hands back what it has after this long, to be stored and shown.
_LOOP_SECONDS = 1.0


class Outcome(NamedTuple):
    """What came of a batch: the values at its first `done` points, and the error that ended it, if any.

    `suspects` counts the points after those, one of which made f fail. It is 0 for an error that is no
    point's fault, such as Ctrl-C. `names` are those that f gave to the last axis of the values.
    """

    done: int
    values: Array
    seconds: float
    error: BaseException | None = None
    suspects: int = 0
    names: Names = None

    @classmethod
    def empty(cls, error: BaseException | None = None, suspects: int = 0, seconds: float = 0) -> "Outcome":
        """A task that gave no values."""
        return cls(0, np.empty(0), seconds, error, suspects)


@dataclass(frozen=True)
class Integrand:
    """The user's function, with the way to call it. If `is_external`, it comes from a `Simulator`.

    If `is_log`, it returns logarithms, so that −∞ is a value and not a failure.
    """

    f: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    names: tuple[str, ...] | None = None
    policy: Policy = field(default_factory=Policy)
    is_external: bool = False
    is_log: bool = False

    @classmethod
    def checked(
        cls,
        f: object,
        args: object,
        vectorized: object,
        dim: int,
        names: Sequence[str] | None,
        policy: Policy,
        is_log: bool = False,
        categories: Categories = (),
    ) -> "Integrand":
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
        names = None if names is None else tuple(names)
        if not isinstance(f, Simulator):
            return cls(f, tuple(args), bool(vectorized), names, policy, False, is_log)
        if args:
            raise InputError(
                f"args cannot be passed to a {type(f).__name__}. Give the values as you make it."
            )
        prepared = f.prepared(input_names(names, dim), policy.timeout, is_log, categories)
        return cls(prepared, (), False, names, policy, True, is_log)

    @property
    def timeout(self) -> float | None:
        """The limit on a call, if f has to be ended from outside to keep to it."""
        return None if self.is_external else self.policy.timeout

    def __call__(self, x: Array) -> Outcome:
        """Evaluate at (N, d) points. f gets a copy, which it may overwrite; the values are a copy too."""
        if not self.vectorized:
            return self._one_by_one(x)
        start, suspects = perf_counter(), len(x)
        try:
            raw = self.f(x.copy(), *self.args)
            suspects = 0
            values, names = self._taken(raw)
        except (Exception, SystemExit) as error:
            where = f"on an array of shape {x.shape}, whose first point is {show_point(x[0], self.names)}"
            error.add_note(EvaluationNote(f"mclsframe was evaluating f {where}."))
            return Outcome.empty(error, suspects, perf_counter() - start)
        return Outcome(len(x), values, perf_counter() - start, names=names)

    def _taken(self, raw: object) -> tuple[Array, Names]:
        raw, names = split_names(raw, self.vectorized)
        values = as_values(raw, _VALUE)
        return floored(values) if self.is_log else values.copy(), names

    def _one_by_one(self, x: Array) -> Outcome:
        values: list[Array] = []
        failure: BaseException | None = None
        names: Names = None
        suspects = 0
        start = perf_counter()
        try:
            for point in x:
                suspects = 1
                raw = self.f(point.copy(), *self.args)
                suspects = 0
                value, own_names = self._taken(raw)
                if own_names and names:
                    value = in_order(value, own_names, names)
                # A bare NaN often stands for a failure of several outputs, so its shape says nothing.
                if self.policy.fills and not np.isfinite(value).all():
                    suspects = 1
                    raise NotFiniteError(returned(value))
                if values and value.shape != values[0].shape:
                    raise changed_shape(values[0].shape, value.shape)
                values.append(value)
                names = names or own_names
                if perf_counter() - start > _LOOP_SECONDS:
                    break
        except SetupError as error:
            failure, suspects = error, 0
        except BaseException as error:  # Ctrl-C too: the values so far are worth keeping.
            point = x[min(len(values), len(x) - 1)]
            where = f"at the point {show_point(point, self.names)}"
            error.add_note(EvaluationNote(f"mclsframe was evaluating f {where}."))
            failure, suspects = error, suspects if isinstance(error, Exception | SystemExit) else 0
        return Outcome(len(values), np.array(values), perf_counter() - start, failure, suspects, names)


def returned(value: Array) -> str:
    """The cause of a failure whose value is not finite."""
    return f"f returned {value[~np.isfinite(value)][0]}."


def changed_shape(before: tuple[int, ...], now: tuple[int, ...]) -> IntegrandError:
    """The refusal of an output whose shape varies."""
    return IntegrandError(
        f"The value of f at one point had shape {before}, and now has shape {now}. "
        "It must have the same shape everywhere."
    )


def show_point(point: Array, names: Sequence[str] | None) -> str:
    """A point's coordinates in full precision, with the middle of a long one left out."""
    shown = [repr(coordinate) for coordinate in point.tolist()]
    if names is not None:
        shown = [f"{name} = {coordinate}" for name, coordinate in zip(names, shown, strict=True)]
    if len(shown) > 24:
        shown[12:-12] = ["..."]
    return f"x = [{', '.join(shown)}]" if names is None else f"({', '.join(shown)})"
