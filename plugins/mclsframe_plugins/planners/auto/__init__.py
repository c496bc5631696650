"""The default planner.

One scrambled net carries the run, and a blend of fits learns from all of it. A few bases do far better on
the integrands that suit them, but only on points of their own choice. Those get a short trial, and take
over the budget only if they promise to beat the net. `Auto.plan` makes these decisions in order.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mclsframe import Candidate, Context, Method, Plan, Run

from ...bases._learning.trial import Outcome, check_bases, name_of
from . import _effort, _looking, _plain

_SMALLEST_RACE = 512  # evaluations; fewer cannot spare a trial
_NEARLY_THERE = 1.8  # a shortfall that one more doubling of the same points makes up


@dataclass(frozen=True)
class Auto:
    """Blends several fits to one scrambled net, unless a basis that chooses its own points earns the budget.

    The `cost` of f sets the effort: a cheap f gets plain points, and a costly one more fitting.

    Parameters
    ----------
    candidates : sequence of bases
        Those that choose their own points are tried in this order. One that cannot work is passed over.
    extra : sequence of bases
        Further candidates.
    """

    candidates: Sequence[Any] = (
        "fibres", "tensor_train", "ridge", "piecewise", "adaptive_polynomial", "kernel", "network",
    )  # fmt: skip
    extra: Sequence[Any] = ()

    def __post_init__(self) -> None:
        for option in ("candidates", "extra"):
            check_bases(option, getattr(self, option), known=Auto.candidates)

    def plan(self, context: Context, run: Run) -> Plan:
        specs, earlier = (*self.candidates, *self.extra), run.plan
        effort = _effort.for_round(context, run)
        if not effort:
            if not _looking.plain_points_would_miss(context, run):
                why = "f is too cheap for a fit to pay."
                return _plain.plan(context, run, why, _skip([name_of(spec) for spec in specs], why))
            effort = _effort.SHORT_EFFORT

        # Imported only now, so that a cheap f does not wait even for that.
        from ._entry import Entry
        from ._net import fit_to_net
        from ._race import Race
        from ._widening import choose_net

        entry = Entry.of(context, specs, effort)
        if not context.can_evaluate:
            return Plan(Method(basis=entry.blend(also_racers=True)), "A blend of fits to all the samples.")
        if not _effort.is_cheap(context, run):
            choose_net(context)
        if context.budget < _SMALLEST_RACE or not entry.racers:
            skipped = f"it chooses its own points, which takes a budget of {_SMALLEST_RACE}."
            _looking.briefly(context)
            return fit_to_net(
                context, entry.blend(), _skip([name_of(each) for each in entry.racers], skipped)
            )

        _looking.wait_for_room(context, run)
        race: Race = earlier.state if earlier and earlier.state else Race(entry.racers)
        is_racers = earlier is not None and earlier.state is race and earlier.samples is None
        if earlier is not None and is_racers and 1 < (run.shortfall or math.inf) < _NEARLY_THERE:
            return earlier
        race.run(context, run, entry, is_cheap=_effort.is_cheap(context, run))
        if (own := race.own_points(context, earlier)) is not None:
            return own
        if _effort.is_cheap(context, run):
            everyone = race.candidates(with_blend=True)
            if not _effort.blend_pays(context, run, everyone):
                plan = _plain.plan(context, run, "f is cheap, and no basis beat it by far.", everyone)
                return replace(plan, state=race, doubt=race.doubt)
        hopeless = race.hopeless()
        plan = fit_to_net(context, entry.without(hopeless).blend(), (*hopeless, *race.candidates()))
        return replace(plan, state=race, doubt=race.doubt)


def _skip(names: Sequence[str], why: str) -> tuple[Candidate, ...]:
    return tuple(Outcome("skipped", why).of(name) for name in names)
