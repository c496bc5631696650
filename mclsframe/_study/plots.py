"""Pictures of a study. matplotlib is imported only to draw one."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import validate
from .._base.errors import IntegrationWarning
from .._base.types import Array
from .._questions.answer import Answer
from .._questions.atoms import find_atoms
from .._questions.emulator import Emulator
from .._questions.plots import PLAIN_TEXT, Chosen, chosen_outputs, draw_band, flagged, output_title
from .._questions.questions import Questions
from .._results.plot import require_matplotlib, sized_figure
from .summary import with_bar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS = ("distribution", "fit")
_RANGE = (0.002, 0.998)  # the levels of the quantiles between which a distribution is drawn
_BINS = 40  # of the density. The distribution function is found at their edges and centres.
_DENSITY_HEIGHT = 0.4
_MOST_DOTS = 2000


def draw_study(
    study: Questions,
    emulator: Emulator,
    panels: Sequence[str],
    output: Chosen,
    limits: Any,
    figure: Figure | None,
) -> Figure:
    """The work of `Study.plot`."""
    require_matplotlib()
    chosen = [validate.choice("panel", panel, _PANELS) for panel in panels] or list(_PANELS)
    shown = chosen_outputs(output, emulator.names, emulator.n_outputs)
    ends: dict[int, tuple[float, float]] = {}
    yields: dict[int, Answer] = {}
    if limits is not None:
        is_for_one = len(shown) == 1 and not isinstance(limits, Mapping)
        joint = (study[shown[0]] if is_for_one else study).within(limits)
        ends = joint.question.arguments["limits"]
        if output is None:
            shown = list(dict.fromkeys([*ends, *shown]))[: len(shown)]
        yields = {k: study[k].within(ends[k]) if len(ends) > 1 else joint for k in shown if k in ends}
    figure = sized_figure(figure, 5.4 * len(chosen), 3.9 * len(shown))
    if len(ends) > 1:
        figure.suptitle(f"With all limits at once: {_yield_text(joint)}")
    for row, k in zip(figure.subfigures(len(shown), 1, squeeze=False)[:, 0], shown, strict=True):
        if title := output_title(k, emulator.names, emulator.n_outputs):
            row.suptitle(title, fontweight="bold", **PLAIN_TEXT)
        grid = row.add_gridspec(2, len(chosen), height_ratios=[2, 1])
        for column, panel in enumerate(chosen):
            if panel == "distribution":
                axes = row.add_subplot(grid[:, column])
                _distribution(axes, study[k], emulator.values[:, k], emulator.weights, ends.get(k, ()))
                if k in yields:
                    axes.set_title(f"{axes.get_title()}; {_yield_text(yields[k])}", fontsize="medium")
                axes.set_xlabel(title or "f", **PLAIN_TEXT)
            else:
                upper = row.add_subplot(grid[0, column])
                _fit(upper, row.add_subplot(grid[1, column], sharex=upper), emulator, k)
    return figure


def _yield_text(answer: Answer) -> str:
    return flagged(f"yield {with_bar(answer)}", answer.status == "unreliable")


def _distribution(
    axes: Axes, output: Questions, values: Array, weights: Array, ends: Sequence[float]
) -> None:
    """The distribution function with its band, that of the runs alone, and the shape of the density."""
    limits, atoms = [end for end in ends if np.isfinite(end)], find_atoms(values)
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
        low, high = np.ravel(output.quantile(_RANGE).estimate)  # They only set the range of the axis.
    low, high = np.min(atoms, initial=low), np.max(atoms, initial=high)
    margin = (high - low) / 25 or abs(low) / 25 or 1
    regular = np.linspace(low - margin, high + margin, 2 * _BINS + 1)
    if is_count := bool((values == np.round(values)).all()) and high - low <= 2 * _BINS:
        regular, atoms = regular[[0, -1]], np.arange(np.ceil(regular[0]), regular[-1])
    # A point just below each atom makes its jump vertical.
    grid = np.unique(np.concatenate([regular, atoms, np.nextafter(atoms, -np.inf), limits]))
    cdf = output.cdf(grid)
    figures = np.array([cdf.estimate, *cdf.interval])

    if not is_count:
        between_atoms = np.append(0, np.cumsum(np.diff(figures[0]) * ~np.isin(grid[1:], atoms)))
        shares = np.maximum(np.diff(np.interp(regular[::2], grid, between_atoms)), 0)
        if shares.any():
            heights = _DENSITY_HEIGHT * shares / shares.max()
            axes.stairs(heights, regular[::2], fill=True, color="0.88", label="density, not to scale")
    order = np.argsort(values)
    steps = np.clip(np.append(grid[0], values[order]), grid[0], grid[-1])
    below = np.append(0, np.cumsum(weights[order]))
    axes.step(steps, below, where="post", color="0.5", linewidth=0.7, label="the runs alone")
    band = f"{100 * cdf.confidence:g}% band, within ±{np.abs(figures[1:] - figures[0]).max():.2g}"
    draw_band(axes, grid, figures, ("estimate", band), has_marks=False)
    for count, limit in enumerate(limits):
        axes.axvline(limit, color="C3", linestyle="--", linewidth=1, label=None if count else "limit")
    axes.set(ylim=(0, 1.02), ylabel="probability of at most this value")
    axes.set_title(flagged("Distribution", cdf.status == "unreliable"), fontsize="medium")
    axes.legend(fontsize="small", loc="best")


def _fit(upper: Axes, lower: Axes, emulator: Emulator, output: int) -> None:
    """Each run's value, and below that its residual, against its left-out prediction.

    Against the value, the residuals of a noisy f would show a slope that is no fault of the fit.
    """
    values, predicted = emulator.values[:, output], emulator.left_out[:, output]
    ends = [min(values.min(), predicted.min()), max(values.max(), predicted.max())]
    upper.plot(ends, ends, color="0.5", linewidth=0.8, label="a perfect fit")
    lower.axhline(0, color="0.5", linewidth=0.8)
    for is_in, colour, label in (
        (emulator.weights > 0, "C0", "runs"),
        (emulator.weights == 0, "C1", "runs that only train the fit"),
    ):
        if is_in.any():
            dots: dict[str, Any] = {"s": 12, "color": colour, "alpha": 0.6, "linewidths": 0}
            dots["rasterized"] = len(values) > _MOST_DOTS  # It keeps a PDF or SVG file small.
            upper.scatter(predicted[is_in], values[is_in], label=label, **dots)
            lower.scatter(predicted[is_in], (values - predicted)[is_in], **dots)
    title = f"Fit to {len(values):,} runs; unexplained share {emulator.unexplained[output]:.2g}"
    upper.set_title(title, fontsize="medium")
    upper.set_ylabel("value of the run")
    upper.tick_params(labelbottom=False)
    upper.legend(fontsize="small", loc="upper left")
    lower.set(xlabel="left-out prediction", ylabel="residual")
