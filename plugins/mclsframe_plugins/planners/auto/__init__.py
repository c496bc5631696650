"""The default planner."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mclsframe import Context, InputTypeError, Method, Plan, Run, Samples, resolve

from ..._nets import net
from ...bases.constant import Constant
from ...samplers.sobol import Sobol
from ._judge import Judge
from ._points import choose_sampler
from ._race import Entrant, Race
from ._zoom import diverges

_SMALLEST_RACE = 512  # evaluations
_FEWEST_GIVEN = 64
_POOR = 0.2  # a residual at which a fit gains little, and its noise hides how well plain nets would do
_MODELLING_SECONDS = 0.5
_FIRST_CHEAP_RACE = 2**14

_PLAIN = Method(Sobol(8))
_DIVERGENT = (
    "Near its largest value f grows so fast that the integral may be infinite. Check that it exists, and "
    "remove the singularity by a change of variable."
)


@dataclass(frozen=True)
class Auto:
    """Tries several bases on a part of the budget, backs the best, and corrects it on fresh scrambled points.

    It uses plain scrambled points if no basis beats them, or if they will meet a tolerance sooner.

    Parameters
    ----------
    candidates : sequence of bases
        In the order in which they are tried. One that cannot work on the problem is passed over.
    extra : sequence of bases
        Further candidates.
    """

    candidates: Sequence[Any] = ("tensor_train", "ridge", "adaptive_polynomial", "piecewise")
    extra: Sequence[Any] = ()

    def __post_init__(self) -> None:
        for name in ("candidates", "extra"):
            if not isinstance(bases := getattr(self, name), list | tuple):
                raise InputTypeError(f'{name} must be a list of bases, such as ["ridge"], not {bases!r}.')
            for basis in bases:
                if not (isinstance(basis, str) and basis in Auto.candidates):  # those are loaded when needed
                    resolve("basis", basis)

    def plan(self, context: Context, run: Run) -> Plan:
        if not context.can_evaluate:
            return self._plan_for_given(context)
        if context.budget < _SMALLEST_RACE:
            return Plan(Method("sobol", "polynomial"), "Too few evaluations to compare methods.")
        race: Race | None = run.plan.state if run.plan else None
        if race is None and not _modelling_pays(context, run):
            return Plan(
                _PLAIN, "Plain scrambled points: f is cheap, and they meet the tolerance soon enough."
            )
        if run.plan is not None and race is not None and (run.shortfall or 0) < 1.8:
            return run.plan  # more points will do
        half = context.remaining // 2
        first = min(max(3 * context.budget // 32, min(context.budget // 8, 192)), 6144)
        training = context.training(max(min(first, len(context.samples) + context.remaining // 4), 1))
        held = min(max(first // 4, min(context.budget // 16, 64)), context.remaining // 4)
        if race is None:
            race = Race(self._entrants(), Judge(context, _validation(context, held)))
        elif held > 3 * len(race.judge.validation) or not race.judge.varies.any():
            race.rejudge(context, Judge(context, _validation(context, held)))
        if not race.judge.varies.any():
            return Plan(
                _PLAIN, f"Plain scrambled points: f was constant at {len(training):,} points.", state=race
            )
        race.run(context, first, half, _goal(run, race.judge), 64 if _is_cheap(context, run) else 8)
        return _conclude(context, race, run.plan)

    def _plan_for_given(self, context: Context) -> Plan:
        if context.budget < _FEWEST_GIVEN:
            return Plan(Method(basis="polynomial"), "Too few samples to compare methods.")
        samples = context.training(context.budget)
        cut = len(samples) - min(len(samples) // 5, 4096)
        trial = context.frozen(samples[:cut]).limited(cut)
        race = Race(self._entrants(), Judge(trial, samples[cut:]))
        for entrant in race.entrants if race.judge.varies.any() else ():
            race.advance(trial, entrant, cut, 0)
        winner = race.leader(trial)
        if winner is None or winner.score is None or winner.score.error(cut) > 0.9 / math.sqrt(cut):
            return Plan(Method(), f"The plain mean: no basis explained enough. {_standings(race)}")
        reason = f"Chose {winner.name}. {_standings(race)}"
        functions = context.limited(2 * len(samples)).prepare(winner.basis, winner.functions)
        return Plan(Method(basis=winner.basis), reason, functions=functions)

    def _entrants(self) -> list[Entrant]:
        return [Entrant(_name(basis), resolve("basis", basis)) for basis in (*self.candidates, *self.extra)]


def _seconds(context: Context, run: Run) -> float:
    """For one plain point, with the cost of making it."""
    return run.cost + 5e-8 * context.dim


def _is_cheap(context: Context, run: Run) -> bool:
    return run.shortfall is not None and _seconds(context, run) * 4096 < _MODELLING_SECONDS


def _modelling_pays(context: Context, run: Run) -> bool:
    """Whether plain points would take longer to meet the tolerance than modelling does, or never meet it."""
    if run.shortfall is None or not _is_cheap(context, run):
        return True
    if not run.history or context.budget < min(_FIRST_CHEAP_RACE, run.limit):
        return False
    needed: float = run.history[-1].n_evals * min(run.shortfall, 1e30) ** 1.25
    return needed > run.limit or needed * _seconds(context, run) > _MODELLING_SECONDS


def _goal(run: Run, judge: Judge) -> float:
    """A standard error that safely meets the tolerance, as a share of f's standard deviation."""
    if not run.history or not run.shortfall:
        return 0.0
    return 0.5 * float(np.max(run.history[-1].standard_error)) / judge.size / run.shortfall


def _validation(context: Context, count: int) -> Samples:
    points = context.space.from_cube(net(context.dim, count, context.rng))
    return Samples(points, context.evaluate(points))


def _conclude(context: Context, race: Race, earlier: Plan | None) -> Plan:
    winner, judge = race.leader(context), race.judge
    if (
        winner is None
        or winner.score is None
        or winner.score.residual > _POOR
        or winner.score.error(context.remaining) > race.plain_error(context)
    ):
        winner, score, choice = None, None, "Plain scrambled points, which no basis beat"
    else:
        score, choice = winner.score, f"Chose {winner.name}"
    functions = (winner and winner.functions) or Constant().prepare(context)
    if earlier is not None and earlier.state is race and functions is earlier.functions:
        return earlier
    sampler, points = choose_sampler(context, judge, functions, score)
    method = Method(sampler, winner.basis if winner else Constant())
    doubt = _DIVERGENT if diverges(judge.peak, judge.sizes(None)) else ""
    plan = Plan(method, f"{choice}{points}. {_standings(race)}", state=race, doubt=doubt)
    if winner is not None or not isinstance(sampler, Sobol):
        return replace(plan, functions=functions)
    is_plain = earlier is not None and earlier.functions is None
    return replace(plan, method=earlier.method) if earlier is not None and is_plain else plan


def _standings(race: Race) -> str:
    lines = [
        f"{each.name} {each.failure or (each.score and f'{each.score.residual:.1e}')}"
        for each in race.entrants
        if each.score or each.failure
    ]
    return f"Held-out residual over f's standard deviation: {', '.join(lines)}." if lines else ""


def _name(basis: Any) -> str:
    if isinstance(basis, Mapping):
        return str(basis["name"])
    return basis if isinstance(basis, str) else type(basis).__name__
