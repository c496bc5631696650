"""The race of the bases that choose their own points, against each other and against the net.

`Race.run` says who is tried, and when. `Race.own_points` then says whether one of them takes the rest of the
budget. Errors and residuals are shares of f's standard deviation.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mclsframe import Candidate, Context, Doubt, Method, Plan, Run, Sampler

from ...bases._learning.trial import Trial
from ...bases._probing import scale_of
from ...bases.constant import Constant
from ...estimators.own_fit import as_it_is
from ...samplers.sobol import Sobol
from . import _looking
from ._entrant import Entrant
from ._entry import Entry
from ._field import Field
from ._judge import Judge
from ._outlook import Outlook
from ._points import choose_sampler
from ._trials import Trials
from ._zoom import diverges

# The first allowance: this share of the budget, within these bounds. So many points of the net come first.
_FIRST_SHARE, _LEAST_FIRST, _MOST_FIRST = 3 / 32, 128, 6144
_HELD_SHARE, _LEAST_HELD = 1 / 4, 64  # the next points of the net, which judge the racers
_OUTGROWN = 3  # times as many as a judge holds, for which it is replaced
_LOOK = 1 / 8  # of the effort, for the blend's first look
_SAFELY = 0.5  # of the error that would just meet the tolerance

_SHARP = 0.02  # the share of the domain on which f lives, if it is so narrow a peak that it calls for fibres
_NET_GAIN = 0.1  # a plain net's error, over that of independent points
_BEYOND_RIVALS = 0.03  # an error, over the mass that the first points of the net pass by
_MOSTLY = 0.5  # of an error, which hidden mass must make up to be worth following
_LOOKS_EXACT = 1e-6  # a residual that leaves evaluations to spare for a thorough survey
_POOR = 0.2  # a residual at which a fit gains too little to be worth its noise
_PEAKED = 0.1  # the share of the domain on which f lives, if crowding the points may pay

_DIVERGENT = (
    "Near its largest value f grows so fast that the integral may be infinite. Check that it exists, and "
    "remove the singularity by a change of variable."
)


class Race:
    """A race, which is kept from round to round."""

    def __init__(self, specs: Sequence[Any]) -> None:
        self._field = Field(specs)
        self._crowding = Trial("the choice of points", Constant())
        self._held = slice(0, 0)
        self._winner: Entrant | None = None

    def run(self, context: Context, run: Run, entry: Entry, is_cheap: bool) -> None:
        """Spend what the racers earn of this round's evaluations."""
        field, scale = self._field, scale_of(context.budget)
        first = int(np.clip(_FIRST_SHARE * scale, _LEAST_FIRST, _MOST_FIRST))
        self._appoint_judge(context, run, first, scale)
        points = len(context.samples) + context.remaining
        field.judge.context = context = context.without(self._held)
        field.outlook = Outlook(context, field.judge, entry.blend(_LOOK / max(entry.effort, 1)), points)

        # A basis that paces itself goes first if there is cause, and else only if the others leave one.
        goes_first = context.dim <= _looking.FEW_AXES or self._net_passes_something_by(context, points)
        if goes_first:
            self._let_run(context)
        if not field.judge.varies.any():
            return
        if not self._is_beyond_rivals(context):
            Trials(field, context, first, scale, self._goal(run), is_cheap).run()
        if not goes_first and self._something_is_hidden(context):
            self._let_run(context)

    def own_points(self, context: Context, earlier: Plan | None) -> Plan | None:
        """The plan that corrects the winner on fresh points; None if the net should have them."""
        context, field, self._winner = context.without(self._held), self._field, None
        if not field.judge.varies.any():
            return None
        leader, final = field.leader(context), context.remaining
        is_good = leader is not None and leader.score is not None and leader.score.residual <= _POOR
        if leader is not None and (is_good or self._needs_crowding()) and field.beats_net(leader, final):
            return self._plan(context, leader, earlier)
        # Where the net is out, the leader has only to beat no fit at all.
        beats_none = leader is not None and leader.projected(0, final) <= _POOR / math.sqrt(max(final, 1))
        if beats_none and self._is_sharp(context):  # The net's outlook rests on points that missed the peak.
            return self._plan(context, leader, earlier)
        if not self._needs_crowding():
            return None
        crowded = self._plan(context, None, earlier)
        if isinstance(crowded.method.sampler, Sobol):  # The look found nowhere to crowd them.
            return None
        return self._plan(context, leader, earlier) if beats_none else crowded

    @property
    def doubt(self) -> Doubt | str:
        """A warning if f seems to have no integral. A winner that fits f exactly has the last word."""
        judge, winner = self._field.judge, self._winner
        verdict = getattr(winner.functions, "diverges", None) if winner else None
        if verdict is None or not _looks_exact(winner):
            verdict = verdict or diverges(judge.peak, judge.sizes(None))
        return Doubt("divergent", template=_DIVERGENT) if verdict else ""

    def candidates(self, with_blend: bool = False) -> tuple[Candidate, ...]:
        """How each racer fared; and the learners too, if they are not to have the net."""
        field = self._field
        return (
            *field.records(self._winner),
            *([self._crowding.record()] if self._crowding.outcome else ()),
            *(field.outlook.candidates(field.why_untried) if with_blend else ()),
        )

    def hopeless(self) -> tuple[Candidate, ...]:
        """The learners that the blend's first look has ruled out."""
        return self._field.outlook.hopeless()

    def _appoint_judge(self, context: Context, run: Run, first: int, scale: int) -> None:
        """Take the first points of the net, and hold out the next, unless those in hand still serve."""
        field, has_none = self._field, self._held.start == self._held.stop
        held = min(max(int(_HELD_SHARE * first), _LEAST_HELD), context.remaining // 4)
        if not has_none and held <= _OUTGROWN * len(field.judge.validation) and field.judge.varies.any():
            context.without(self._held).training(first)
            field.judge.survey = _looking.for_race(context, run)
            return
        # Points that a racer has learned from cannot judge it. Before the first race none has.
        start = first if has_none else max(first, len(context.samples))
        self._held = slice(start, start + held)
        validation = context.training(start + held)[self._held]
        survey = _looking.for_race(context, run)
        context = context.without(self._held)
        field.judge = Judge(context, validation, scale, survey)
        field.score_anew(context)

    def _net_passes_something_by(self, context: Context, points: int) -> bool:
        """Whether f is a narrow peak, or the probes show more mass than the error of a plain net."""
        return self._is_sharp(context) or self._field.judge.hidden(None, points) > _NET_GAIN / math.sqrt(
            points
        )

    def _is_sharp(self, context: Context) -> bool:
        return context.dim <= _looking.PEAK_AXES and self._field.judge.concentration(context) < _SHARP

    def _let_run(self, context: Context) -> None:
        """Give the bases that pace themselves their turn."""
        for entrant in self._field.entrants:
            if entrant.paces_itself:
                entrant.run_freely(context, self._field.judge)

    def _is_beyond_rivals(self, context: Context) -> bool:
        """Whether one of those has followed f to where the net does not go. The others start from the net."""
        field = self._field
        errors = [each.projected(0, context.remaining) for each in field.scored if each.paces_itself]
        return min(errors, default=math.inf) < _BEYOND_RIVALS * field.judge.hidden(None, len(context.samples))

    def _goal(self, run: Run) -> float:
        """A standard error that safely meets the tolerance."""
        if not run.history or not run.shortfall:
            return 0.0
        reached = float(np.max(run.history[-1].standard_error)) / self._field.judge.size
        return _SAFELY * reached / run.shortfall

    def _something_is_hidden(self, context: Context) -> bool:
        """Whether the probes show mass that the best fit misses. If it looks exact, probe more first."""
        field, final = self._field, context.remaining
        leader = field.leader(context)
        if leader is None or not field.beats_net(leader, final):
            return field.outlook.hidden > _MOSTLY * field.outlook.error(None)
        if _looks_exact(leader):
            field.judge.survey = _looking.thoroughly(context)
            field.count_probes(context)
        assert leader.score is not None
        hidden = field.judge.hidden(leader.score.surrogate, context.remaining)
        return hidden > _MOSTLY * leader.score.error(context.remaining)

    def _plan(self, context: Context, winner: Entrant | None, earlier: Plan | None) -> Plan:
        """A fit, or none, with the points that suit what it leaves."""
        self._winner, functions = winner, (winner and winner.functions) or Constant().prepare(context)
        if earlier is not None and functions is earlier.functions:
            return replace(earlier, candidates=self.candidates(with_blend=True))
        sampler: Sampler = Sobol()
        points, score = "", winner.score if winner else None
        with self._crowding.attempt():
            sampler, points = choose_sampler(context, self._field.judge, functions, score)
        estimator = "own_fit" if as_it_is(functions) else "one_stage"
        reason = f"Chose {winner.name}{points}." if winner else f"No fit{points}."
        return Plan(
            Method(sampler, winner.basis if winner else Constant(), estimator=estimator), reason,
            functions=functions, state=self, doubt=self.doubt, candidates=self.candidates(with_blend=True),
        )  # fmt: skip

    def _needs_crowding(self) -> bool:
        """Whether an even net would miss where f matters: a singular spot, or a peak that nothing fits."""
        outlook = self._field.outlook
        is_peaked = self._field.judge.concentration(outlook.context) < _PEAKED
        return outlook.misses_a_spot or (is_peaked and outlook.score.residual > _POOR)


def _looks_exact(entrant: Entrant | None) -> bool:
    return entrant is not None and entrant.score is not None and entrant.score.residual < _LOOKS_EXACT
