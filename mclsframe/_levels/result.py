"""What `integrate_levels` returns: a `Result` with a table of its levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import validate
from .._base.types import Value
from .._results.digits import show
from .._results.plot import require_matplotlib
from .._results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class LevelRow:
    """One level's part in a run.

    Attributes
    ----------
    level : int
    evaluations : int
        Of its model: for its own term, for the term above, and in trials.
    cost : float
        Of those evaluations.
    mean, error : float, complex, array or None
        What its term adds to the estimate, and the standard error of that. None if it was left out.
    coefficient : float, complex, array or None
        Its term is its model less this multiple of the level below. None for the coarsest in use.
    note : str
        What was fitted to its term, or why it was left out.
    """

    level: int
    evaluations: int
    cost: float
    mean: Value | None
    error: Value | None
    coefficient: Value | None
    note: str


class LevelTable(tuple[LevelRow, ...]):
    """A row for each level, from the coarsest. It prints as a table, of the first output."""

    __slots__ = ()

    def __repr__(self) -> str:
        rows = [("level", "evaluations", "cost", "mean", "error", "")]
        # Digits far below the largest error would mean nothing in the sum.
        finest = max((_pick(row.error, 0) for row in self if row.mean is not None), default=0) / 10
        for row in self:
            if row.mean is None:
                numbers = ("", "", row.note)
            else:
                mean, error = _pick(row.mean, 0), _pick(row.error, 0)
                numbers = (show(mean, max(error, finest)), show(error, error), "")
            rows.append((str(row.level), f"{row.evaluations:,}", f"{row.cost:,.6g}", *numbers))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:-1]
        lines = ["  ".join([*map(str.rjust, row, widths), row[-1]]).rstrip() for row in rows]
        is_several = any(np.size(row.mean) > 1 for row in self)  # type: ignore[arg-type]
        return "\n".join([*lines, *["(means and errors of the first output)"] * is_several])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LevelsResult(Result):
    """A `Result` whose `n_evals` counts all the levels, and whose approximant is that of the finest.

    Attributes
    ----------
    levels : tuple of rows
        Each has `level`, `evaluations`, `cost`, `mean`, `error`, `coefficient` and `note`.
    cost : float
        What was spent, in the units of the levels' costs.
    bias, bias_error : float, complex or array
        What was added to the levels' means for the finer levels that were never run, and the standard error
        that the interval allows for what is unsure in that. Both are 0 for a list of levels.
    """

    levels: LevelTable
    cost: float
    bias: Value
    bias_error: Value

    def plot(
        self,
        *panels: str,
        output: int | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        figure: Figure | None = None,
    ) -> Figure:
        """Draw the table of levels, for one output; or, if any are named, the panels of `Result.plot`."""
        if panels and panels != ("levels",):
            return super().plot(
                *panels, output=output, input_names=input_names, output_names=output_names, figure=figure
            )
        require_matplotlib()
        from matplotlib import pyplot

        k = validate.integer("output", output or 0, 0, np.size(self.estimate) - 1)
        figure = figure or pyplot.figure()
        figure.set_size_inches(9.6, 4)
        figure.set_layout_engine("constrained")
        left, right = figure.subplots(1, 2)
        used, numbers = [row for row in self.levels if row.mean is not None], range(len(self.levels))
        for label, style in (("mean", "o-"), ("error", "s--")):
            sizes = [abs(_pick(getattr(row, label), k)) or np.nan for row in used]
            left.plot([row.level for row in used], sizes, style, label=label.replace("mean", "|mean|"))
        left.set(title="What each level adds", xlabel="level", xticks=numbers, yscale="log")
        left.legend()
        colours = ["0.7" if row.mean is None else "C0" for row in self.levels]
        bars = right.bar(numbers, [row.cost for row in self.levels], color=colours)
        right.bar_label(bars, [f"{row.evaluations:,}" for row in self.levels], fontsize="small")
        right.set(title="Cost, and evaluations", xlabel="level", xticks=numbers)
        return figure

    def __repr__(self) -> str:
        lines = [super().__repr__(), f"{'cost':16}{self.cost:,.6g}"]
        if np.any(self.bias_error) or np.any(self.bias):
            bias, error = _pick(self.bias, 0), _pick(self.bias_error, 0)
            lines.append(f"{'finer levels':16}{show(bias, error)} added, with error {show(error, error)}")
        return "\n".join([*lines, "", repr(self.levels)])

    def __reduce__(self) -> tuple[Any, ...]:
        # The approximant may hold the user's lambdas.
        import cloudpickle

        return _unpickle, (cloudpickle.dumps({each.name: getattr(self, each.name) for each in fields(self)}),)


def _unpickle(data: bytes) -> LevelsResult:
    import pickle

    return LevelsResult(**pickle.loads(data))


def _pick(value: Any, output: int) -> Any:
    return np.ravel(value)[output].item()
