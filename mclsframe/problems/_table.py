"""What a comparison returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.text import on_one_line
from ._jobs import Outcome
from ._plot import draw
from ._problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Row(NamedTuple):
    """One method on one problem at one budget, over all the seeds.

    `error`, `width` and `standard_error` are relative to the problem's value, and at least its accuracy.
    With several outputs they are those of the worst.

    Attributes
    ----------
    method, problem : str
    budget : int
    error : float
        The root mean square of the estimate's error.
    coverage : float
        The share of the intervals that held the value. A miss counts even if the run was flagged.
    width : float
        The median half-width of the intervals. That of an honest 95% interval is two or three times `error`.
    seconds : float
        The median time of a run, with that of f.
    standard_error : float
        The median of the runs' standard errors.
    flagged : float
        The share of the runs whose status was "unreliable".
    failure : str
        Why the method could not run, if so for any seed. Every figure is then NaN.
    """

    method: str
    problem: str
    budget: int
    error: float = np.nan
    coverage: float = np.nan
    width: float = np.nan
    seconds: float = np.nan
    standard_error: float = np.nan
    flagged: float = np.nan
    failure: str = ""


def summarise(method: str, problem: Problem, budget: int, outcomes: Sequence[Outcome | str]) -> Row:
    if failures := [each for each in outcomes if isinstance(each, str)]:
        # Figures from the other seeds alone would flatter the method.
        some = f"On {len(failures)} of {len(outcomes)} seeds: " * (len(failures) < len(outcomes))
        return Row(method, problem.name, budget, failure=some + failures[0])
    estimate, standard_error, low, high, flagged, seconds = map(np.array, zip(*outcomes, strict=True))
    value, scale = problem.value, problem.scale
    slack = problem.accuracy * scale
    held = [
        (part(low) - slack <= part(value)) & (part(value) <= part(high) + slack)
        for part in (np.real, np.imag)
    ]

    def worst(relative: np.ndarray) -> float:
        return float(np.maximum(np.max(relative), problem.accuracy))

    return Row(
        method,
        problem.name,
        budget,
        error=worst(np.hypot.reduce(np.abs(estimate - value) / scale, axis=0) / np.sqrt(len(outcomes))),
        coverage=float(np.mean(held[0] & held[1])),
        width=worst(np.median(np.abs(high - low), axis=0) / 2 / scale),
        seconds=float(np.median(seconds)),
        standard_error=worst(np.median(standard_error, axis=0) / scale),
        flagged=float(np.mean(flagged)),
    )


@dataclass(frozen=True, repr=False)
class Comparison:
    """The outcome of `compare`. It prints as a table.

    Attributes
    ----------
    rows : tuple of Row
        By problem, then method, then budget. ``pandas.DataFrame(table.rows)`` takes them as they are.
    confidence : float
    """

    rows: tuple[Row, ...]
    confidence: float

    def __repr__(self) -> str:
        header = ["problem", "method", "budget", "error", "coverage", "width", "seconds", "flagged"]
        lines = [header, *map(_cells, self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        notes = ["", *(row.failure and f"cannot run: {on_one_line(row.failure)}" for row in self.rows)]
        aligns = "<<" + ">" * (len(header) - 2)
        return "\n".join(
            "  ".join([*(f"{c:{a}{w}}" for c, a, w in zip(line, aligns, widths, strict=True)), note]).rstrip()
            for line, note in zip(lines, notes, strict=True)
        )

    def plot(self, *measures: str, figure: Figure | None = None) -> Figure:
        """Draw the methods side by side, in a column for each measure. Needs the `plot` extra.

        With several budgets each problem gets a row of panels; with one, all the problems share a panel.

        Parameters
        ----------
        *measures : {"error", "coverage", "width", "seconds"}
            By default, all four.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw in, which is resized. By default pyplot makes one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw(self.rows, self.confidence, measures, figure)


def _cells(row: Row) -> list[str]:
    figures = [f"{row.error:.1e}", f"{row.coverage:.0%}", f"{row.width:.1e}", f"{row.seconds:.3f}"]
    figures.append(f"{row.flagged:.0%}")
    shown = ["-"] * len(figures) if row.failure else figures
    return [on_one_line(row.problem), on_one_line(row.method), f"{row.budget:,}", *shown]
