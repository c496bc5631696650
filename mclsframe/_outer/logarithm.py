"""``log=True``: the integral of exp(f − shift), and its logarithm."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, cast

import numpy as np

from .._base.types import Array, Value
from .._loop.driver import State
from .._loop.findings import Findings
from .._loop.goal import Verdict
from .._loop.report import plain
from .._parts.records import Round
from .._results.approximant import contents
from .._results.logarithms import LogApproximant, draws_from
from .._results.result import Quantity, Result, errors_of
from .._runs.source import UNKNOWN_ORIGIN, Origin, SourceError
from .composition import Composition
from .function import OuterFunction

_LARGEST_EXPONENT = 600  # which keeps clear of overflow, even times a weight
_HEADROOM = 200  # how far log f may rise above the shift, so that squares of the integrand stay finite


@dataclass(frozen=True, eq=False)
class Exponential(OuterFunction):
    """exp(y − shift), with a shift for each output that keeps its integral near 1."""

    shift: Any = 0.0

    log: ClassVar[bool] = True

    @property
    def quantity(self) -> Quantity:
        return "log integral"

    def apply(self, y: Array) -> Array:
        return np.asarray(np.exp(np.minimum(y - self.shift, _LARGEST_EXPONENT)))

    def settled(self, values: Array, shares: Array, /) -> Self:
        assert self.inner is not None
        terms = values[shares > 0] + np.log(shares[shares > 0])[:, None]
        shift = np.logaddexp.reduce(terms, axis=0, initial=-np.inf)
        return replace(self, shift=self.inner.restore(np.where(np.isfinite(shift), shift, 0.0)))


class _OutOfRangeError(SourceError):
    """The values are too far from the shift, so the run must start again under another."""


class LogComposition(Composition[Exponential]):
    """The scaled integrand. If its shift has to move, the loop starts again, and gets the same runs free."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if (goal := self._goal).has_tolerance:  # The logarithms of I (1 ± r) are 2 artanh r apart.
            self._goal = replace(goal, rtol=math.tanh((goal.atol or 0) + (goal.rtol or 0)), atol=None)
        self._shifts: list[Any] = []  # of each round
        self._made: list[Array] = []  # the rows of each request since the latest start
        self._again: list[Array] = []  # those of the earlier starts, which this one has yet to repeat

    def drive(self) -> tuple[State, Verdict]:
        while True:
            with suppress(_OutOfRangeError):
                return super().drive()
            self._made, self._again, self._shifts = [], self._made + self._again, []
            self._recount()

    def presented(self, result: Result, findings: Findings) -> Result:
        """The result in logarithms."""
        result, shifts = super().presented(result, findings), self._shifts
        history = tuple(_log_round(each, shift) for each, shift in zip(result.history, shifts, strict=True))
        errors, fit, last = errors_of(result), contents(result.approximant), history[-1]
        size = np.where(errors.value > 0, errors.value, np.nan)
        errors = replace(
            errors, deviations=errors.deviations / size, stated=errors.stated / size,
            rounding=errors.rounding / size,
        )  # fmt: skip
        return replace(
            result, estimate=last.estimate, standard_error=last.standard_error, interval=last.interval,
            history=history, approximant=LogApproximant.of(result.approximant, shifts[-1]), _errors=errors,
            draws=draws_from(findings.sampled, fit.domain, fit.outputs),
        )  # fmt: skip

    def report(self, estimate: Any, interval: tuple[Any, Any]) -> None:
        self._shifts.append(shift := self.outer.shift)
        low, high = (_in_logarithms(end, shift) for end in interval)
        super().report(_in_logarithms(estimate, shift), (low, high))

    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        values = self._values(x, origin, np.inf)
        if self.outputs is not None:
            self._keep_in_range(values)
        return self._apply(x, values)

    def _values(self, x: Array, origin: Origin, room: float) -> Array:
        if not (self._again and np.array_equal(self.runs.x[self._again[0]], x)):
            self._again = []
            return super()._values(x, origin, room)
        self.latest_rows = self._again.pop(0)
        self._recount()
        return self._evaluator.values_at(self.latest_rows)

    def _recount(self) -> None:
        self.count = self._evaluator.count - sum(map(len, self._again))

    def _keep_in_range(self, values: Array) -> None:
        """Move the shift if these values are far from it, and replay any that were scaled by the old one."""
        self._made.append(cast(Array, self.latest_rows))
        outer = self.outer
        shift, top = np.ravel(outer.shift), np.fmax.reduce(values, axis=0, initial=-np.inf)
        is_off = top > shift + _HEADROOM
        if (is_low := np.isfinite(top) & (top < shift - _HEADROOM)).any():  # All before may have been −∞.
            earlier = (self.runs.values[rows] for rows in self._made[:-1])
            is_off |= is_low & ~np.any([np.isfinite(y).any(axis=0) for y in earlier], axis=0)
        if is_off.any() and not self._again:
            self.outer = replace(outer, shift=np.where(is_off, top, shift).reshape(np.shape(outer.shift)))
            raise _OutOfRangeError


def _in_logarithms(value: Value, shift: Any) -> Value:
    """The logarithm of a value that was scaled by exp(−shift); −∞ unless it is positive."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(value, 0)) + shift)[()]


def _relative(error: Value, value: Value) -> Value:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.where(value > 0, np.divide(error, value), np.inf))[()]


def _log_round(scaled: Round, shift: Any) -> Round:
    value, low, high = (_in_logarithms(each, shift) for each in (scaled.estimate, *scaled.interval))
    # Adding the shift rounds, which must not leave the truth outside a very narrow interval.
    rounding = 2 * np.spacing(np.abs(shift))
    error = np.hypot(_relative(scaled.standard_error, scaled.estimate), rounding)
    high = np.where(value == -np.inf, np.inf, high)
    return Round(scaled.n_evals, plain(value), plain(error), (plain(low - rounding), plain(high + rounding)))
