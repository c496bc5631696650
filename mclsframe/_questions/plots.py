"""Pictures of an answer. matplotlib is imported only to draw one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .._results.plot import OUTPUTS_SHOWN, as_label, require_matplotlib, sized_figure
from .outputs import find_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Chosen = str | int | Sequence[str | int] | None
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_MOST_LABELS = 30  # More figures than this are drawn against their numbers.
_ARGUMENTS = {"cdf": "t", "quantile": "q", "tail_mean": "q"}


class Subject(NamedTuple):
    """What the pictures need of an answer.

    `figures` is (3, outputs, k): the estimates, and the low and high ends of their intervals. `is_flagged`
    says of each output whether its answer is unreliable.
    """

    quantity: str
    question: str
    arguments: Mapping[str, Any]
    figures: Array
    labels: Sequence[str]
    names: Sequence[str] | None
    is_flagged: Sequence[bool]
    confidence: float


def draw_answer(answer: Subject, output: Chosen, figure: Figure | None) -> Figure:
    """The work of `Answer.plot`."""
    require_matplotlib()
    _, count, each = answer.figures.shape
    shown = chosen_outputs(output, answer.names, count)
    quantity = f"{as_label(answer.quantity)}, with its {100 * answer.confidence:g}% interval"
    if each == 1 and count > 1:  # With one figure for each output, the outputs share one plot.
        shown = list(range(count)) if output is None else shown
        figure = sized_figure(figure, 5.6, 3.8)
        axes, labels = figure.add_subplot(), [output_title(k, answer.names, count) for k in shown]
        _against_labels(axes, answer.figures[:, shown, 0], labels, quantity, "output", shown)
        title = flagged(", ".join(answer.labels), any(answer.is_flagged[k] for k in shown))
        axes.set_title(title, **PLAIN_TEXT)
        return figure
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    figure = sized_figure(figure, 5.2 * columns, 3.6 * rows)
    for place, k in enumerate(shown):
        axes = figure.add_subplot(rows, columns, place + 1)
        axes.set_title(flagged(output_title(k, answer.names, count), answer.is_flagged[k]), **PLAIN_TEXT)
        name, across = _abscissa(answer)
        if across is not None and each > 1:
            draw_band(axes, across, answer.figures[:, k])
            axes.set_xlabel(as_label(name), **PLAIN_TEXT)
            axes.set_ylabel(quantity, **PLAIN_TEXT)
        else:
            _against_labels(axes, answer.figures[:, k], answer.labels or [""], quantity, name, range(each))
    return figure


def chosen_outputs(output: Chosen, names: Sequence[str] | None, count: int) -> list[int]:
    """The places of one output or of a list of them; by default those of the first few."""
    if output is None:
        return list(range(min(count, OUTPUTS_SHOWN)))
    keys: Any = output if isinstance(output, list | tuple | range) or np.ndim(output) else [output]
    if not len(keys):
        raise InputError("The list of outputs is empty. Give at least one, or leave output= out.")
    return [find_output(key, names, count) for key in keys]


def output_title(output: int, names: Sequence[str] | None, count: int) -> str:
    """An output's name or number. A single output without a name needs neither."""
    return as_label(names[output]) if names else f"output {output}" * (count > 1)


def flagged(title: str, is_flagged: bool) -> str:
    return f"{title} (unreliable)".lstrip() if is_flagged else title


def draw_band(
    axes: Axes,
    across: Array,
    figures: Array,
    labels: Sequence[str | None] = (None, None),
    has_marks: bool = True,
) -> None:
    """A line through the first row of (3, k) figures, in a band between the other two."""
    order = np.argsort(across, kind="stable")
    estimate, low, high = figures[:, order]
    marker = "o" if has_marks and len(order) <= _MOST_LABELS else ""
    axes.plot(
        across[order], estimate, color="C0", linewidth=1.4, marker=marker, markersize=3, label=labels[0]
    )
    axes.fill_between(across[order], low, high, color="C0", alpha=0.3, linewidth=0, label=labels[1])


def _abscissa(answer: Subject) -> tuple[str, Array | None]:
    """What varies between the figures of one output, and its values if they are one list of numbers."""
    arguments = answer.arguments
    if answer.question == "curve":
        key, values = arguments["input"], arguments["values"]
        name = key if isinstance(key, str) else f"input {key}"
    elif answer.question == "probability":
        varied = [(f"{side} this threshold", ends) for side, ends in arguments.items() if np.size(ends) > 1]
        name, values = varied[0] if len(varied) == 1 else ("event", None)
    elif answer.question in _ARGUMENTS:
        name, values = _ARGUMENTS[answer.question], arguments[_ARGUMENTS[answer.question]]
    else:
        name, values = {"shapley": "input", "predict": "row"}.get(answer.question, "entry"), None
    numbers = np.ravel(np.asarray(values))
    is_axis = numbers.dtype.kind in "iuf" and numbers.size == answer.figures.shape[2]
    return name, numbers.astype(float) if is_axis else None


def _against_labels(
    axes: Axes, figures: Array, labels: Sequence[str], quantity: str, name: str, numbers: Sequence[int]
) -> None:
    """Points with bars for (3, k) figures: beside their labels, or against their numbers if they are many."""
    estimate, low, high = figures
    if len(labels) > _MOST_LABELS:
        axes.vlines(numbers, low, high, color="C0", alpha=0.5)
        axes.plot(numbers, estimate, "o", color="C0", markersize=2)
        axes.set_xlabel(as_label(name), **PLAIN_TEXT)
        axes.set_ylabel(quantity, **PLAIN_TEXT)
        return
    places, bars = np.arange(len(labels)), np.maximum([estimate - low, high - estimate], 0)
    axes.errorbar(estimate, places, xerr=bars, fmt="o", color="C0", markersize=4, capsize=4)
    axes.set_yticks(places, [as_label(label) for label in labels], **PLAIN_TEXT)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(axis="y", color="0.9")
    axes.set_xlabel(quantity, **PLAIN_TEXT)
