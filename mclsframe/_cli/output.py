"""What the commands print."""

import dataclasses
import json
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.doubts import Doubt
from .._base.text import printable
from .._evaluation.failures import Failure
from .._evaluation.integrand import show_point
from .._results.approximant import contents
from .._results.digits import show
from .._results.logarithms import Draws
from .._results.result import Figures, Result, mean_of
from .._results.sensitivity import Sensitivity

_OF_A_STUDY = ("output_names", "doubts", "question")  # fields of the indices that a run leaves empty
_MOST_COVARIANCE = 100  # outputs
_MOST_ROWS = 50
_MOST_FAILURES, _LONGEST_CAUSE = 5, 400  # in the readable output; the second is in characters


class Report(NamedTuple):
    """A result, with the user's names for its outputs, and what was made of a table's columns and rows."""

    result: Result
    outputs: Sequence[str] | None = None
    columns: Mapping[str, Sequence[str]] | None = None
    reading: Mapping[str, Sequence[str]] | None = None
    sensitivity: Sensitivity | None = None


def tell(kind: str, message: str, has_lines: bool = False) -> None:
    """Print an error, a warning or a note. Further lines are indented, so that none can pass for another."""
    if len(message) > 2000:
        message = f"{message[:1400]} ... {message[-500:]}"
    shown = "\n  ".join(map(printable, message.split("\n") if has_lines else [message]))
    print(f"mclsframe: {kind}: {shown}", file=sys.stderr)


def as_text(report: Report) -> str:
    result = report.result
    lines = repr(result).split("\n")
    if np.size(result.estimate) > 1:
        has_mean = result.quantity == "integral" and mean_of(result) is not None
        lines[: 3 + has_mean] = _output_rows(result, report.outputs)
    for role, names in {**(report.columns or {}), **(report.reading or {})}.items():
        if names:
            more = f", and {len(names) - _MOST_ROWS:,} more" * (len(names) > _MOST_ROWS)
            lines.append(f"{role.replace('_', ' '):16}{', '.join(names[:_MOST_ROWS])}{more}")
    return "\n".join(map(printable, [*lines, *_failure_rows(result), *_sensitivity_rows(report)]))


def _failure_rows(result: Result) -> list[str]:
    failures, domain = result.diagnostics.failures, contents(result.approximant).domain
    rows = []
    for point, cause in failures[:_MOST_FAILURES]:
        cause, half = cause.strip(), _LONGEST_CAUSE // 2
        shown = cause if len(cause) <= _LONGEST_CAUSE else f"{cause[:half]} ... {cause[-half:]}"
        names = domain.names if len(point) == domain.dim else None
        rows.append(f"{'failed at':16}{show_point(point, names)}")
        rows += [f"{'':16}{line}" for line in shown.splitlines() if line.strip()]
    hidden = len(failures) - _MOST_FAILURES
    return rows + [f"... and {hidden:,} more failures, which --json gives"] * (hidden > 0)


def _output_rows(result: Result, names: Sequence[str] | None) -> list[str]:
    tables = {
        f"estimate ({result.quantity})": Figures(result.estimate, result.standard_error, result.interval)
    }
    if result.quantity == "integral" and (mean := mean_of(result)) is not None:
        tables["mean"] = mean
    lines = []
    for title, (values, errors, interval) in tables.items():
        rows = [["output", title, "standard error", f"{100 * result.confidence:g}% interval"]]
        for name, index in _outputs(np.shape(values), names):
            shown = [np.asarray(each)[index] for each in (values, errors, *interval)]
            value, error, low, high = (show(each, shown[1]) for each in shown)
            rows.append([name, value, error, f"{low} to {high}"])
        lines += [*aligned(rows), *_more(np.size(values), "more"), ""]
    return lines


def _sensitivity_rows(report: Report) -> list[str]:
    """For each output, a table of the inputs, from the one that matters most."""
    if (found := report.sensitivity) is None:
        return []
    lines, size = [], np.size(found.variance)
    names = report.outputs if len(report.outputs or ()) == size else None
    columns = [found.first_order, found.first_order_error, found.total, found.total_error]
    for name, index in _outputs(np.shape(found.variance), names):
        first, first_error, total, total_error = (
            np.moveaxis(np.asarray(each), 0, -1)[index] for each in columns
        )
        variance, error, unexplained = (
            np.asarray(each)[index] for each in (found.variance, found.variance_error, found.unexplained)
        )
        subject = name if names or size > 1 else "the integrand"
        rows = [["input", "first order", "standard error", "total", "standard error"]]
        for k in np.argsort(-total, kind="stable")[:_MOST_ROWS]:
            label = found.names[k] if found.names else f"axis {k}"
            rows.append(
                [
                    label,
                    f"{first[k]:.4f}",
                    f"{first_error[k]:.2g}",
                    f"{total[k]:.4f}",
                    f"{total_error[k]:.2g}",
                ]
            )
        lines += [
            "",
            f"Shares of the variance of {subject}, which is "
            f"{show(variance, error)}; the fit leaves a share of {unexplained:.2g} unexplained",
            *aligned(rows),
            *_more(len(total), "inputs that matter less"),
        ]
    return lines + _more(size, "more outputs")


def _outputs(shape: tuple[int, ...], names: Sequence[str] | None) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The name and the index of each output that is shown."""
    for k, index in zip(range(_MOST_ROWS), np.ndindex(shape), strict=False):
        yield names[k] if names else str(list(index)), index


def _more(count: int, what: str) -> list[str]:
    return [f"... and {count - _MOST_ROWS:,} {what}, which --json gives"] * (count > _MOST_ROWS)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_json(report: Report) -> str:
    result = report.result
    names = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
    fields = {name: getattr(result, name) for name in names if name != "approximant"}
    fields["covariance"] = result.covariance if np.size(result.estimate) <= _MOST_COVARIANCE else None
    mean, mean_error, mean_interval = mean_of(result) or (None, None, None)
    fields |= {
        "quantity": result.quantity,
        "mean": mean,
        "mean_standard_error": mean_error,
        "mean_interval": mean_interval,
        "names": contents(result.approximant).domain.names,
        "sensitivity": report.sensitivity,
    }
    return to_json(fields | ({"columns": report.columns, **(report.reading or {})} if report.columns else {}))


def to_json(value: Any) -> str:
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """JSON has no complex numbers, infinity or NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Doubt):
        names = ("kind", "outputs", "figures", "unreliable", "levels")
        value = {name: getattr(value, name) for name in names} | {"message": str(value)}
    if isinstance(value, Sensitivity):
        value = {name: each for name, each in vars(value).items() if name not in _OF_A_STUDY}
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Failure | Draws):
        value = value._asdict()
    if isinstance(value, complex):
        value = {"real": value.real, "imag": value.imag}
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else repr(value)
