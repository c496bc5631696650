"""The goal of a run with ``log=True``."""

import math
from dataclasses import asdict, dataclass, replace
from typing import cast

from .._loop.findings import Findings
from .._loop.goal import Goal
from .._results.result import Result
from .composition import Composition
from .logarithms import log_result
from .outers import Exponential


@dataclass(frozen=True)
class LogarithmGoal(Goal):
    """The goal of the scaled integral, whose logarithm is the answer."""

    composition: Composition

    @classmethod
    def of(cls, goal: Goal, composition: Composition) -> "LogarithmGoal":
        if goal.has_tolerance:  # The logarithms of I (1 ± r) are 2 artanh r apart.
            goal = replace(goal, rtol=math.tanh((goal.atol or 0) + (goal.rtol or 0)), atol=None)
        return cls(**asdict(goal), composition=composition)

    def presented(self, result: Result, findings: Findings) -> Result:
        return log_result(
            result, findings, [cast(Exponential, each).shift for each in self.composition.rounds]
        )
