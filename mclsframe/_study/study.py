"""`Study`: one set of runs that answers every question."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base import validate
from .._base.seeds import as_seed
from .._base.vocabulary import speaking
from .._domain import Domain
from .._questions.emulator import Emulator
from .._questions.questions import Questions
from .._run.working_context import root_context
from .._runs.evaluator import Evaluator
from .._runs.runs import Runs
from .fitting import NET, as_study_planner, check_method, emulate


class Study(Questions):
    """Runs of a model, and every question about its outputs, answered from those runs."""

    def __init__(
        self,
        f: Callable[..., Any],
        inputs: Any,
        *,
        outputs: Sequence[str] | None = None,
        method: Any = "auto",
        confidence: float = 0.95,
        rng: Any = None,
    ) -> None:
        super().__init__(self, {}, None)
        self._f, self._domain, self._planner = f, Domain(inputs), as_study_planner(method)
        self._confidence = validate.number("confidence", confidence, 0, 1, strict=True)
        check_method(self._planner, self._domain)
        self._runs = Runs(self._domain, as_seed(rng))
        self._runs.save(outputs)
        self._emulator: Emulator | None = None

    @property
    def inputs(self) -> Domain:
        """The inputs' laws."""
        return self._domain

    def run(self, count: int) -> None:
        """Call f until the net has `count` runs."""
        runs, domain = self._runs, self._domain
        context: Any = root_context(domain, count, runs.seed, None)
        rows = runs.ask(domain.forward(context.draw("net", None, count).points[len(runs) :])[0], NET)
        with Evaluator(self._f, domain, limit=len(rows), runs=runs) as evaluator:
            evaluator.evaluate(rows)
        self._emulator = None

    def emulator(self) -> Emulator:
        if self._emulator is None:
            with speaking(more_runs="Make more runs"):
                self._emulator = emulate(self._runs, self._domain, self._planner, np.inf, self._confidence)
        return self._emulator
