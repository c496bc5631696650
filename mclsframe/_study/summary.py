"""What a study shows when it is printed, and in a notebook."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.doubts import Doubt
from .._base.errors import MCLSError
from .._base.names import listed
from .._base.text import printable
from .._questions.answer import FLAG, Answer, aligned, as_note
from .._questions.notebook import as_html
from .._questions.questions import Questions, Source
from .._results.digits import show
from .._runs.runs import Runs

_OUTPUTS_SHOWN = 6
_LEVELS = (0.05, 0.95)


class Summary(NamedTuple):
    """A table of text with a header, and the lines that stand before and after it."""

    before: Sequence[str]
    rows: list[list[str]]
    after: Sequence[str]

    def text(self) -> str:
        return "\n".join([*self.before, *aligned(self.rows), *self.after])

    def html(self) -> str:
        return as_html(*self)


def summarise(study: Source, runs: Runs) -> Summary:
    """It never warns or calls f. If the runs cannot be fitted, the reason takes the table's place."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            rows, after = _figures(study)
    except Exception as error:  # A basis of the user's may raise anything.
        reason = str(error) if isinstance(error, MCLSError) else f"The fit failed with {error!r}."
        rows, after = [], [reason]
    inputs = study.inputs
    names = f": {listed(inputs.names)}" if inputs.names else ""
    counts = (int(each.sum()) for each in (runs.is_done, runs.has_failed, runs.is_pending))
    before = [
        f"Study of {inputs.dim:,} input{'s' * (inputs.dim > 1)}{names}",
        "Runs: {:,} done, {:,} failed, {:,} pending".format(*counts),
    ]
    return Summary([*map(printable, before)], rows, [*map(printable, after)])


def with_bar(answer: Answer, place: int = 0) -> str:
    """One figure of an answer, rounded to its bar, and the distance to the further end of its interval."""
    estimate, low, high = (np.ravel(each)[place] for each in (answer.estimate, *answer.interval))
    bar = max(high - estimate, estimate - low)
    return f"{show(estimate, bar)} ± {bar:.2g}"


def _figures(study: Source) -> tuple[list[list[str]], list[str]]:
    """A row for each of the first outputs, and the notes on those rows."""
    emulator = study.emulator()
    rows = [
        ["", "mean", "standard deviation", *(f"{level:.0%} quantile" for level in _LEVELS), "unexplained"]
    ]
    doubts: dict[str, Doubt] = {}
    for k in range(min(emulator.n_outputs, _OUTPUTS_SHOWN)):
        output = Questions(study, {}, k)
        mean, deviation, quantiles = output.mean(), output.std(), output.quantile(_LEVELS)
        name = printable(emulator.names[k]) if emulator.names else f"output {k}" * (emulator.n_outputs > 1)
        figures = [(mean, 0), (deviation, 0), *((quantiles, place) for place in range(len(_LEVELS)))]
        cells = [
            with_bar(answer, place) + FLAG * (answer.status == "unreliable") for answer, place in figures
        ]
        rows.append([name, *cells, f"{emulator.unexplained[k]:.2g}"])
        for doubt in (*mean.doubts, *deviation.doubts, *quantiles.doubts):
            # Doubts that differ only in their outputs are said once.
            first = doubts.get(general := str(replace(doubt, outputs=())), doubt)
            doubts[general] = replace(first, outputs=tuple(dict.fromkeys(first.outputs + doubt.outputs)))
    hidden = emulator.n_outputs - _OUTPUTS_SHOWN
    return rows, [
        *[f"... and {hidden:,} more output{'s' * (hidden > 1)}"] * (hidden > 0),
        f"The bars are {100 * emulator.confidence:g}% intervals. Unexplained is the share of the variance "
        "that the fit misses on left-out runs.",
        *map(as_note, doubts.values()),
    ]
