"""The picture of a comparison. matplotlib is imported only to draw it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import validate
from .._results.plot import require_matplotlib, sized_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = {
    "error": "relative error",
    "coverage": "coverage",
    "width": "relative half-width",
    "seconds": "seconds",
}
_MARKERS = "os^Dv<>"  # seven against ten colours, so that seventy methods all look different
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # users' names stay text
_PANEL_WIDTH, _PANEL_HEIGHT, _LINE_HEIGHT = 3.2, 2.4, 0.25  # inches


def draw(rows: Sequence[Any], confidence: float, measures: Sequence[str], figure: Figure | None) -> Figure:
    """The work of `Comparison.plot`."""
    require_matplotlib()
    from matplotlib.lines import Line2D

    chosen = [validate.choice("measure", measure, _TITLES) for measure in measures] or list(_TITLES)
    methods, problems, budgets = (
        list(dict.fromkeys(getattr(row, name) for row in rows)) for name in ("method", "problem", "budget")
    )
    by_budget, across = len(budgets) > 1, min(len(methods), len(chosen))
    each = _PANEL_HEIGHT if by_budget else _LINE_HEIGHT * max(len(methods) / 3, 1)
    legend_height = _LINE_HEIGHT * np.ceil(len(methods) / across)
    figure = sized_figure(figure, 1 + _PANEL_WIDTH * len(chosen), 1.2 + legend_height + each * len(problems))
    grid = figure.subplots(
        len(problems) if by_budget else 1, len(chosen), squeeze=False, sharey=not by_budget
    )
    for column, measure in zip(grid.T, chosen, strict=True):
        figures = np.reshape([getattr(row, measure) for row in rows], (len(problems), len(methods), -1))
        column[0].set_title(_TITLES[measure])
        if by_budget:
            for axes, own in zip(column, figures, strict=True):
                _curves(axes, budgets, own)
                _scale(axes, "y", measure, own, confidence)
            column[-1].set_xlabel("budget")
        else:
            _dots(column[0], problems, figures[:, :, 0])
            _scale(column[0], "x", measure, figures, confidence)
            column[0].set_xlabel(f"at a budget of {budgets[0]:,}")
    for axes, problem in zip(grid[:, 0], problems if by_budget else (), strict=False):
        axes.set_ylabel(problem, fontweight="bold", **_PLAIN)
    handles = [Line2D([], [], **_style(k)) for k in range(len(methods))]
    legend = figure.legend(
        handles, [""] * len(methods), loc="outside upper center", ncols=across, frameon=False
    )
    for text, method in zip(legend.get_texts(), methods, strict=True):
        text.set(text=method, **_PLAIN)
    return figure


def _style(k: int) -> dict[str, Any]:
    return {"color": f"C{k}", "marker": _MARKERS[k % len(_MARKERS)], "markersize": 5}


def _curves(axes: Axes, budgets: Sequence[int], figures: np.ndarray) -> None:
    """A line for each method, through its figure at each budget."""
    order = np.argsort(budgets)
    for k, own in enumerate(figures):
        axes.plot(np.sort(budgets), own[order], **_style(k))
    axes.set_xscale("log", base=2)
    axes.set_xlim(min(budgets) / 1.2, max(budgets) * 1.2)
    axes.xaxis.set_major_formatter("{x:,.0f}")


def _dots(axes: Axes, problems: Sequence[str], figures: np.ndarray) -> None:
    """A line for each problem, with a dot for each method. They are staggered, so that none hides another."""
    lines, methods = np.arange(len(problems)), figures.shape[1]
    for k, own in enumerate(figures.T):
        axes.plot(own, lines + 0.6 * ((k + 0.5) / methods - 0.5), linestyle="", **_style(k))
    axes.set_yticks(lines, problems, **_PLAIN)
    axes.set_ylim(len(problems) - 0.5, -0.5)
    axes.grid(axis="y", color="0.9")


def _scale(axes: Axes, side: str, measure: str, figures: np.ndarray, confidence: float) -> None:
    if measure == "coverage":
        (axes.axhline if side == "y" else axes.axvline)(confidence, color="0.6", linestyle=":", zorder=0)
        axes.set(**{f"{side}lim": (-0.04, 1.04)})
        getattr(axes, f"{side}axis").set_major_formatter("{x:.0%}")
    elif len(positive := figures[(figures > 0) & np.isfinite(figures)]):
        axes.set(**{f"{side}scale": "log"})
        getattr(axes, f"{side}axis").set_minor_formatter("")
        # Whole powers of ten at the ends, so that at least two ticks are labelled.
        low, high = np.floor(np.log10(positive.min())), np.ceil(np.log10(positive.max()))
        axes.set(**{f"{side}lim": (10.0**low / 1.5, 10.0**high * 1.5)})
