"""The fit that a study's questions share."""

from typing import Any

import numpy as np

from .._base import validate
from .._domain import Domain
from .._questions.emulator import Emulator
from .._runs import Runs
from .fitting import as_study_planner, check_method, fit_runs
from .names import check_count
from .words import in_study_words

# A planner makes no fit for a much cheaper f, since more runs would serve a mean better. A study needs one.
_LEAST_COST = 1e-3


class SharedFit:
    """Fits the runs when a question is asked, and again only if they have changed."""

    def __init__(self, runs: Runs, inputs: Domain, method: Any, cost: object, confidence: object) -> None:
        self.runs, self.inputs, self.planner = runs, inputs, as_study_planner(method)
        self.cost = np.inf if cost is None else max(validate.number("cost", cost), _LEAST_COST)
        self.confidence = validate.number("confidence", confidence, 0, 1, strict=True)
        check_method(self.planner, inputs)
        self._latest: tuple[object, Emulator] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": None}  # The same runs give the same fit again.

    @in_study_words
    def emulator(self) -> Emulator:
        """The fit to the runs as they are now, with those that other processes have told."""
        runs = self.runs
        runs.refresh()
        state = runs.revision, runs.output_names
        if self._latest is None or self._latest[0] != state:
            check_count(runs.output_names, runs.outputs)
            self._latest = state, fit_runs(runs, self.inputs, self.planner, self.cost, self.confidence)[0]
        return self._latest[1]
