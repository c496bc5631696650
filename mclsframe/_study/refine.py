"""Spending new runs on one answer.

An answer about a rare event gets the runs that `rare_events` chooses. A prediction gets runs at its points,
and an answer under other laws gets draws from those. Any other answer gets more of the study's net.
"""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._base.errors import (
    BudgetError,
    IncompatibleError,
    InputError,
    InputTypeError,
    IntegrationWarning,
    warn,
)
from .._base.threads import ignoring
from .._base.types import Array
from .._base.vocabulary import speaking
from .._loop.working_context import root_context
from .._questions.answer import Answer, Question, as_value
from .._questions.outputs import label_output
from .._questions.questions import Questions, Source
from .._results.sensitivity import Sensitivity
from .._runs import Origin, Runs
from .rare_events import is_about_a_tail, merged, search_tail

_Kind = TypeVar("_Kind", bound=Answer | Sensitivity)

_SLIGHT_NOISE = 1e-4  # of an output's spread, between two runs at one point
_CLOSE_FIT = 1e-4  # an unexplained share of the variance that leaves no room for noise that matters
_MOST_OUTSIDE = 0.01  # the share of the draws from other laws that may lie where the study's cannot go


@dataclass(eq=False)
class Refinement:
    """One call of `Study.refine`.

    Attributes
    ----------
    evaluate : callable
        Calls f at (N, d) points of some origin, stores the runs, and returns their rows.
    extend : callable
        Makes so many more runs of the net.
    left : int
        The runs that may still be made.
    """

    source: Source
    runs: Runs
    evaluate: Callable[[Array, Origin], Array]
    extend: Callable[[int], object]
    left: int

    def refine(self, given: Answer | Sensitivity) -> Answer | Sensitivity:
        """Make the runs, and answer the question again."""
        if not isinstance(given, Answer | Sensitivity):
            raise InputTypeError(
                "refine takes an answer of this study, as in study.refine(study.probability(above=45), "
                f"max_evals=100), not {reprlib.repr(given)}."
            )
        if (question := given.question) is None or question.study != self.source.emulator().identity:
            raise InputError(
                "This answer is not from this study. Ask this study the question, and refine that answer."
            )
        answer: Answer | Sensitivity | None = None
        if isinstance(given, Answer):
            current = self._ask(given)
            answer = self._at_points(current) if question.name == "predict" else self._in_tail(current)
        if answer is None:
            if question.name == "curve" and any(each.kind == "outside_runs" for each in given.doubts):
                input, values = question.arguments["input"], question.arguments["values"]
                self._under_laws([{**question.changes, input: value} for value in values], question.name)
            elif question.changes:
                self._under_laws([question.changes], question.name)
            else:
                self.extend(self.left)
            answer = self._ask(given)
        for doubt in answer.doubts:
            warn(str(doubt))
        return answer

    def _ask(self, like: _Kind) -> _Kind:
        """That answer's question, asked of the runs as they are now, with no warning."""
        question, arguments = like.question, dict(like.question.arguments)
        if isinstance(like, Answer) and question.name == "predict" and not like.labels:
            arguments["x"] = arguments["x"][0]  # One point was given alone.
        # The limits of a yield give their outputs by the numbers that those have in the whole study.
        view = Questions(
            self.source, question.changes, None if question.name == "within" else question.output
        )
        with ignoring(IntegrationWarning):
            found: _Kind = getattr(view, question.name)(**arguments)
        return found

    def _in_tail(self, current: Answer) -> Answer | None:
        """The answer from a search for its event; None if the question or f does not suit that."""
        question, emulator, runs = current.question, self.source.emulator(), self.runs
        if not is_about_a_tail(current):
            return None
        outputs = self._outputs_of(question)
        if emulator.unexplained[outputs].max() > _CLOSE_FIT and self._noise(outputs) > _SLIGHT_NOISE:
            return None
        domain, done, budget = self.source.inputs, runs.is_done, self.left

        def evaluate(x: Array) -> Array:
            rows = self._spend(x, question.name)
            return np.asarray(runs.values[rows][:, outputs])

        try:
            with speaking(more_runs="Refine it again"):
                found = search_tail(
                    question,
                    domain.replaced(question.changes) if question.changes else domain,
                    runs.x[done],
                    runs.values[done][:, outputs],
                    evaluate,
                    max_evals=budget,
                    confidence=current.confidence,
                    seed=self._new_seed(),
                )
        except (BudgetError, IncompatibleError):
            if self.left < budget:
                raise
            return None  # The planner needs a larger budget, or fewer inputs.
        labels = [label_output(k, emulator.names) for k in outputs]
        is_named = question.name != "within" and (emulator.names is not None or emulator.n_outputs > 1)
        return merged(self._ask(current), found, labels if is_named else [])

    def _at_points(self, current: Answer) -> Answer:
        """Run f at the points with the widest bars. Without noise, those values are then the answer."""
        question, runs = current.question, self.runs
        x, outputs = question.arguments["x"], self._outputs_of(question)
        widths = np.reshape(current.standard_error, (len(x), -1)) / self.source.emulator().scale[outputs]
        is_exact = self._noise(outputs) == 0
        wanted = x[np.argsort(-widths.max(axis=1), kind="stable")]
        wanted = wanted[np.sort(np.unique(wanted, axis=0, return_index=True)[1])]
        self._spend(wanted[self._rows_at(wanted) < 0][: self.left], question.name)
        if not is_exact:
            self.extend(self.left)  # Only the net can show the size of the noise better.
            return self._ask(current)
        answer, rows = self._ask(current), self._rows_at(x)
        values = runs.values[rows][:, outputs].reshape(np.shape(answer.estimate))
        is_run = np.repeat(rows >= 0, len(outputs)).reshape(values.shape)
        estimate, low, high = (
            as_value(np.where(is_run, values, each)) for each in (answer.estimate, *answer.interval)
        )
        error, doubts = np.where(is_run, 0, answer.standard_error), () if is_run.all() else answer.doubts
        return replace(
            answer, estimate=estimate, standard_error=as_value(error), interval=(low, high), doubts=doubts
        )

    def _under_laws(self, changes: list[Mapping[Any, Any]], purpose: str) -> None:
        """Run f at nets of these other laws, in turns. Those runs are no sample of the study's own laws."""
        draws = [self._draws_under(each) for each in changes]
        count = min(map(len, draws))
        x = np.stack([each[:count] for each in draws], axis=1).reshape(count * len(draws), -1)[: self.left]
        is_noisy = self.source.emulator().is_noisy
        self._spend(x if is_noisy else x[np.sort(np.unique(x, axis=0, return_index=True)[1])], purpose)

    def _draws_under(self, changes: Mapping[Any, Any]) -> Array:
        inputs = self.source.inputs
        context = root_context(domain := inputs.replaced(changes), 0, self._new_seed(), None)
        x = domain.forward(context.draw("net", context.prepare("constant"), max(self.left, 256)).points)[0]
        if (outside := 1 - (is_inside := inputs.contains(x)).mean()) > _MOST_OUTSIDE:
            raise InputError(
                f"{outside:.0%} of the inputs under these laws lie where the study's own laws cannot go, and "
                "its fit cannot use runs there. Make a study with laws that reach there, and add these runs."
            )
        return np.asarray(x[is_inside])

    def _noise(self, outputs: list[int]) -> float:
        """The largest difference between runs at one point, over the output's spread; infinite if unknown.

        If no point has been run twice, one run is spent on that.
        """
        runs, scale = self.runs, self.source.emulator().scale[outputs]
        if any(self.source.inputs.seeds):
            return np.inf
        if not len(self._repeated()) and self.left > 1:
            done = np.flatnonzero(runs.is_done)
            values = runs.values[done, outputs[0]]
            # A value far from the median is unlikely to be a floor or a cap, which would hide the noise.
            row = done[np.argsort(np.abs(values - np.median(values)))[len(done) * 4 // 5]]
            self._spend(runs.x[[row]], "noise")
        if not len(rows := self._repeated()):
            return np.inf
        gaps = np.abs(runs.values[rows] - runs.values[self._rows_at(runs.x[rows])])[:, outputs]
        return float((gaps / scale).max())

    def _repeated(self) -> Array:
        """The rows with a value whose point has a value in a later row too."""
        done = np.flatnonzero(self.runs.is_done)
        return np.asarray(done[self._rows_at(self.runs.x[done]) != done])

    def _rows_at(self, x: Array) -> Array:
        """For each point, the last row that has a value there, or −1."""
        done = np.flatnonzero(self.runs.is_done)
        rows = dict(zip(map(tuple, self.runs.x[done].tolist()), done.tolist(), strict=True))
        return np.array([rows.get(point, -1) for point in map(tuple, x.tolist())], dtype=int)

    def _spend(self, x: Array, purpose: str) -> Array:
        assert len(x) <= self.left
        self.left -= len(x)
        origin = Origin({"name": "refine", "for": purpose}, is_adaptive=True)
        return self.evaluate(x, origin) if len(x) else np.empty(0, dtype=int)

    def _outputs_of(self, question: Question) -> list[int]:
        if question.name == "within":
            return list(question.arguments["limits"])
        return list(range(self.runs.values.shape[1])) if question.output is None else [question.output]

    def _new_seed(self) -> np.random.SeedSequence:
        """One that depends on the number of runs, so that a second call draws other points."""
        seed = self.runs.seed
        return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, len(self.runs)))
