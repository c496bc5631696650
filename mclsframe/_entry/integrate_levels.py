"""`integrate_levels`: the entry point for a model that comes at several accuracies."""

from __future__ import annotations

import math
import reprlib
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import Any

from .._base import validate
from .._base.errors import BudgetError, InputError, InputTypeError, IntegrationWarning
from .._base.seeds import SeedLike, as_seed
from .._base.vocabulary import speaking
from .._evaluation.progress import progress_for
from .._levels.aim import Aim
from .._levels.ensemble import Ensemble
from .._levels.ladder import Ladder, Standing
from .._levels.level import Level
from .._levels.limit import FEWEST_LEVELS, Limit
from .._levels.models import Models, OverBudgetError
from .._levels.result import LevelsResult
from .._levels.rounds import climb
from .._levels.summary import summarise
from .._levels.term import Term
from .._loop.goal import make_goal
from .._loop.report import make_round
from .._parts.method_spec import MethodSpec, as_planner
from .._parts.records import Round


def integrate_levels(
    levels: Sequence[Level] | Callable[[int], Level],
    *,
    method: MethodSpec | Sequence[MethodSpec] = "auto",
    max_cost: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    confidence: float = 0.95,
    max_levels: int = 16,
    seconds: float | None = None,
    rng: SeedLike = None,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    workers: Any = 1,
    checkpoint: Any = None,
    progress: bool | None = None,
    timeout: float | None = None,
    retries: int = 0,
    on_failure: str = "raise",
) -> LevelsResult:
    """Integrate a costly model with the help of its coarser versions.

    Parameters
    ----------
    levels : list of Level, or callable
        From the coarsest to the one whose integral is wanted. Or a function that returns the level k, for
        k = 0, 1, 2, ...; the limit of their integrals is then wanted.
    method : method, or list of methods
        As for `integrate`; or one for each level. With a function, the last also serves all finer levels.
    max_cost : float, optional
        A hard limit on the sum of the costs of all evaluations. Without a tolerance the run spends it.
    rtol, atol : float, optional
        Go on until the interval's half-width, bias included, is at most ``atol + rtol * abs(estimate)``.
    max_levels : int
        The most levels that a function is asked for.
    seconds : float, optional
        Roughly how long one unit of cost takes, which tells a planner how much modelling pays. By default
        a fit takes a second or two at most.
    confidence, rng, args, vectorized, workers, checkpoint, progress, timeout, retries, on_failure
        As for `integrate`. They hold for every level, and one checkpoint keeps them all.

    Returns
    -------
    Result
        With `levels`, `cost`, `bias` and `bias_error` besides.

    Examples
    --------
    >>> import numpy as np
    >>> coarse = Level(lambda x: 1 + x[:, 0] + x[:, 0] ** 2 / 2, [(0, 1)], cost=0.01)
    >>> fine = Level(lambda x: np.exp(x[:, 0]), [(0, 1)], cost=1)
    >>> round(integrate_levels([coarse, fine], max_cost=64, method="mcls", rng=0).estimate, 4)
    1.7183
    """
    goal = make_goal(1, None, rtol, atol, confidence, None)
    if max_cost is None and not goal.has_tolerance:
        raise InputError("Give max_cost, in the units of the levels' costs, or a tolerance: atol or rtol.")
    budget = math.inf if max_cost is None else validate.number("max_cost", max_cost, strict=True)
    seconds = None if seconds is None else validate.number("seconds", seconds)
    max_levels = validate.integer("max_levels", max_levels, FEWEST_LEVELS)
    specs: Sequence[Any] = method if isinstance(method, list | tuple) else [method]
    planners = [as_planner(each) for each in specs]
    if not callable(levels) and not (isinstance(levels, Sequence) and levels):
        raise InputTypeError(
            "levels must be a list of mclsframe.Level, from the coarsest, or a function that returns the "
            f"level k; not {reprlib.repr(levels)}."
        )
    if not planners or not (callable(levels) or len(planners) in (1, len(levels))):
        raise InputError(f"method has {len(planners)} entries. Give one method, or one for each level.")
    aim, watch = Aim(goal.rtol, goal.atol, goal.confidence), _Watch(progress)
    options = {
        "args": args, "vectorized": vectorized, "workers": workers, "checkpoint": checkpoint,
        "timeout": timeout, "retries": retries, "on_failure": on_failure,
    }  # fmt: skip

    with closing(watch), ExitStack() as resources, speaking(more_runs="Raise max_cost"):
        seed = None if rng is None else as_seed(rng)
        models = Models(resources, budget, seed, options, lambda: watch.advance(models.spent))

        def new_term(number: int, lower: int | None) -> Term:
            is_precious = not (callable(levels) or aim.has_tolerance)
            return Term(models, planners[min(number, len(planners) - 1)], seconds, is_precious, number, lower)

        if callable(levels):
            ladder: Ladder = Limit(models, aim, new_term, levels, max_levels)
        else:
            ladder = Ensemble(models, aim, new_term)
            for level in levels:
                models.add(level)
            _require_order(levels)
        try:
            standing, verdict = climb(ladder, lambda standing, cost: watch.record(ladder, standing, cost))
        except OverBudgetError:
            raise BudgetError(
                f"max_cost = {budget:g} does not pay for the points that the method needs. Raise it, or "
                "choose a smaller method."
            ) from None
        result = summarise(ladder, standing, verdict, watch.history)
    for message in result.diagnostics.warnings:
        warnings.warn(message, IntegrationWarning, stacklevel=2)
    return result


def _require_order(levels: Sequence[Level]) -> None:
    """A list from the finest to the coarsest would give the wrong model's integral in silence."""
    if levels[-1].cost < max(level.cost for level in levels):
        raise InputError(
            f"The last level is the one whose integral is wanted, but it costs {levels[-1].cost:g}, less "
            "than another. List the levels from the cheapest to the finest."
        )


class _Watch:
    """The history of the rounds, and a progress bar that counts per cent of the cost expected."""

    def __init__(self, progress: object) -> None:
        self.history: list[Round] = []
        self._bar, self._shown, self._expected = progress_for(progress, 100), 0, math.inf

    def record(self, ladder: Ladder, standing: Standing, expected: float) -> None:
        models = ladder.models
        assert models.outputs is not None
        count = sum(models[k].evaluator.count for k in range(len(models)))
        latest = make_round(standing.total, models.outputs, ladder.aim.confidence, count)
        self.history = [*(each for each in self.history if each.n_evals < count), latest]
        self._expected = expected
        if self._bar is not None:
            self._bar.report(latest.estimate, latest.interval)

    def advance(self, spent: float) -> None:
        if self._bar is not None and (share := min(int(100 * spent / self._expected), 99)) > self._shown:
            self._bar.advance(share - self._shown)
            self._shown = share

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
