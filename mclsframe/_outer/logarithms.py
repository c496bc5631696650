"""``log=True``: turning a scaled integral into its logarithm."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.types import Value
from .._loop.findings import Findings
from .._loop.report import plain
from .._parts.records import Round
from .._results.approximant import contents
from .._results.logarithms import LogApproximant, draws_from
from .._results.result import Result, errors_of


def in_logarithms(value: Value, shift: Any) -> Value:
    """The logarithm of a value that was scaled by exp(−shift); −∞ unless it is positive."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(value, 0)) + shift)[()]


def _relative(error: Value, value: Value) -> Value:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.where(value > 0, np.divide(error, value), np.inf))[()]


def log_result(result: Result, findings: Findings, shifts: Sequence[Any]) -> Result:
    """The result in logarithms, given the shift of each round."""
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


def _log_round(scaled: Round, shift: Any) -> Round:
    value, low, high = (in_logarithms(each, shift) for each in (scaled.estimate, *scaled.interval))
    # Adding the shift rounds, which must not leave the truth outside a very narrow interval.
    rounding = 2 * np.spacing(np.abs(shift))
    error = np.hypot(_relative(scaled.standard_error, scaled.estimate), rounding)
    high = np.where(value == -np.inf, np.inf, high)
    return Round(scaled.n_evals, plain(value), plain(error), (plain(low - rounding), plain(high + rounding)))
