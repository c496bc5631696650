"""What a question of a study returns."""

from __future__ import annotations

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._base.doubts import Doubt
from .._base.text import printable
from .._base.types import Array, Value
from .._results.digits import show
from .notebook import as_html
from .outputs import find_output, label_output
from .plots import Chosen, Subject, draw_answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN = 24
FLAG = " (!)"  # It follows an unreliable figure in a table.


@dataclass(frozen=True)
class Question:
    """A question as data: the method's name and arguments, any other laws and one output, and its study."""

    name: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    changes: Mapping[Any, Any] = field(default_factory=dict)
    output: int | None = None
    study: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # The arguments may hold the user's lambda.

        return _unpickle, (cloudpickle.dumps(vars(self)),)


def _unpickle(data: bytes) -> Question:
    return Question(**pickle.loads(data))


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """An answer with its error bar. It prints as a table, and ``answer[name]`` is that of one output.

    The figures have the shape of one value of f, followed by that of any levels or thresholds. From
    `predict`, `curve` and `shapley`, the rows, values or inputs come first.

    Attributes
    ----------
    quantity : str
        What was asked, such as "standard deviation".
    estimate, standard_error : float or array
    interval : (low, high)
        Holds the true value with probability `confidence`, figure by figure.
    confidence : float
    n_evals : int
        The runs that gave a value when the question was asked.
    doubts : tuple of Doubt
        Why the runs cannot support the answer, and what to do about it.
    names : tuple of str, or None
        Those of the flattened outputs.
    labels : tuple of str
        What tells the figures of one output apart, such as "q = 0.95". Empty if there is only one.
    question : Question
        What was asked, for `Study.refine`.
    """

    quantity: str
    estimate: Value
    standard_error: Value
    interval: tuple[Value, Value]
    confidence: float
    n_evals: int
    question: Question
    doubts: tuple[Doubt, ...] = ()
    names: tuple[str, ...] | None = None
    labels: tuple[str, ...] = ()
    _output_shape: tuple[int, ...] = ()
    _outputs_last: bool = False
    # For a kind of doubt that concerns only some figures, a mask of those, with the outputs first.
    _only_at: Mapping[str, Array] = field(default_factory=dict)

    @property
    def status(self) -> Literal["completed", "unreliable"]:
        """Whether the runs support the answer, for every output."""
        return "unreliable" if any(doubt.unreliable for doubt in self.doubts) else "completed"

    @property
    def warnings(self) -> tuple[str, ...]:
        """The doubts, in words."""
        return tuple(map(str, self.doubts))

    def __getitem__(self, output: str | int) -> Answer:
        k = find_output(output, self.names, self._n_outputs)
        estimate, error, low, high = (
            as_value(self._by_output(each)[k])
            for each in (self.estimate, self.standard_error, *self.interval)
        )
        key = label_output(k, self.names)
        is_selected = self.question.output is not None
        return replace(
            self,
            estimate=estimate,
            standard_error=error,
            interval=(low, high),
            question=self.question if is_selected else replace(self.question, output=k),
            doubts=tuple(
                each for each in self.doubts if is_selected or not each.outputs or key in each.outputs
            ),
            names=self.names and (self.names[k],),
            _output_shape=(),
            _only_at={kind: mask[k : k + 1] for kind, mask in self._only_at.items()},
        )

    def __float__(self) -> float:
        return float(self.estimate)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else str(self)

    def rows(self, most: int | None = None) -> list[list[str]]:
        """The answer as a table of text with a header, each figure rounded to its bar; `most` rows of it.

        An estimate that is unreliable is followed by "(!)".
        """
        figures = [self.estimate, self.standard_error, *self.interval]
        columns = np.array([self._by_output(each).ravel()[:most] for each in figures])
        table = [["", "estimate", "standard error", f"{100 * self.confidence:g}% interval"]]
        marks = np.where(self._is_flagged.ravel()[:most], FLAG, "").tolist()
        for row, (estimate, error, low, high) in enumerate(columns.T):
            output, place = divmod(row, max(len(self.labels), 1))
            name = printable(self.names[output]) if self.names else f"output {output}" * (self._n_outputs > 1)
            label = ", ".join(filter(None, [name, *map(printable, self.labels[place : place + 1])]))
            interval = f"{show(low, error)} to {show(high, error)}"
            table.append([label, show(estimate, error) + marks[row], show(error, error), interval])
        return table

    def plot(self, *, output: Chosen = None, figure: Figure | None = None) -> Figure:
        """Draw the figures: as a line in its band along numbers, and otherwise as points with bars.

        Parameters
        ----------
        output : str, int or a list of them, optional
            By default the first four get a plot each; or all share one, if each has a single figure.
        figure : matplotlib.figure.Figure, optional
            An empty one to draw in. By default pyplot makes one.
        """
        count = self._n_outputs
        figures = np.array(
            [self._by_output(each).reshape(count, -1) for each in (self.estimate, *self.interval)]
        )
        flags = [bool(each.any()) for each in self._is_flagged]
        name, arguments = self.question.name, self.question.arguments
        subject = Subject(
            self.quantity, name, arguments, figures, self.labels, self.names, flags, self.confidence
        )
        return draw_answer(subject, output, figure)

    def __repr__(self) -> str:
        return "\n".join([self._title, *aligned(self.rows(_ROWS_SHOWN)), *self._notes])

    def _repr_html_(self) -> str:
        return as_html([self._title], self.rows(_ROWS_SHOWN), self._notes)

    @property
    def _title(self) -> str:
        return f"{self.quantity[:1].upper()}{self.quantity[1:]}, from {self.n_evals:,} runs ({self.status})"

    @property
    def _notes(self) -> list[str]:
        hidden = np.size(self.estimate) - _ROWS_SHOWN
        return [*[f"  ... and {hidden:,} more"] * (hidden > 0), *map(as_note, self.doubts)]

    @property
    def _is_flagged(self) -> Array:
        """(outputs, figures of each) whether each figure is unreliable."""
        count = self._n_outputs
        found = np.zeros((count, np.size(self.estimate) // count), dtype=bool)
        for doubt in (each for each in self.doubts if each.unreliable):
            named = set(doubt.outputs) if count > 1 else set()
            outputs = np.array([not named or label_output(k, self.names) in named for k in range(count)])
            figures = self._only_at.get(doubt.kind, np.ones(count, dtype=bool))
            found |= outputs[:, None] & figures.reshape(count, -1)
        return found

    @property
    def _n_outputs(self) -> int:
        return int(np.prod(self._output_shape))

    def _by_output(self, figures: Value) -> Array:
        """The figures with the flattened outputs on the first axis."""
        array, axes = np.asarray(figures), len(self._output_shape)
        if self._outputs_last:
            return np.moveaxis(array.reshape(*array.shape[: array.ndim - axes], self._n_outputs), -1, 0)
        return array.reshape(self._n_outputs, *array.shape[axes:])


def as_value(figures: Any) -> Value:
    """A float, or else an array that cannot be written to."""
    if not np.ndim(figures):
        return float(figures)
    array = np.array(figures, dtype=float)
    array.setflags(write=False)
    return array


def as_note(doubt: Doubt) -> str:
    """The line under a table that explains its flags."""
    return printable("(!) " * doubt.unreliable + str(doubt))


def aligned(rows: list[list[str]]) -> list[str]:
    """The lines of a table of text, indented. A column with no text is left out."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True) if w) for row in rows)
    return [f"  {line}".rstrip() for line in lines]
