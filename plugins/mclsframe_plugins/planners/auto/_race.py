"""The trial of the bases that choose their own points.

Each gets a first allowance. Then the one with the best prospects gets twice as much, for as long as it is on
course to beat both the others and the net.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mclsframe import Candidate, Context, Method, Plan, Run, Sampler, resolve

from ...bases._learning.trial import Trial, name_of
from ...bases.constant import Constant
from ...estimators.own_fit import as_it_is
from ...samplers.sobol import Sobol
from . import _looking
from ._entrant import Entrant
from ._entry import Entry
from ._judge import Judge
from ._outlook import Outlook
from ._points import choose_sampler
from ._zoom import diverges

# The first allowance: this share of the budget, within these bounds. So many points of the net come first.
_FIRST_SHARE, _LEAST_FIRST, _MOST_FIRST = 3 / 32, 128, 6144
_HELD_SHARE, _LEAST_HELD = 1 / 4, 64  # the next points of the net, which judge the racers
_SMALL_BUDGET = 4096  # below which a racer must look promising to get its first allowance
_FINAL_SHARE = 1 / 4  # of the budget, always kept for the error bar
_RISKED_SHARE = 3 / 8  # that may go on points outside the net while the net is still ahead
_WORTHWHILE = 0.8  # of the best error, which a further allowance must promise
_SMALLEST_OFFER = 1 / 8  # of what an entrant has had
_GOOD_ENOUGH = (
    1e-11  # a standard error, over f's standard deviation, that spares the later racers their trial
)
_PATIENCE, _CHEAP_PATIENCE = 8, 64  # times its allowance, within which a racer must be on course for that
_POOR = 0.2  # a residual at which a fit gains too little to be worth its noise
_PEAKED = 0.1  # the share of the domain on which f lives, if it is a peak
_SHARP = 0.02  # the same, if it is so narrow that it calls for fibres
_BEYOND_RIVALS = 0.03  # an error, over the mass that the first points of the net pass by
_NET_GAIN = 0.1  # a plain net's error, over that of independent points
_LOOKS_EXACT = 1e-6  # a residual that leaves evaluations to spare for a thorough survey
_LOOK = 1 / 8  # of the effort, for the blend's first look

_DIVERGENT = (
    "Near its largest value f grows so fast that the integral may be infinite. Check that it exists, and "
    "remove the singularity by a change of variable."
)


class Race:
    """The entrants and their judge, kept from round to round."""

    def __init__(self, specs: Sequence[Any]) -> None:
        self._entrants = [Entrant(name_of(spec), resolve("basis", spec)) for spec in specs]
        self._paced = [each for each in self._entrants if not each.paces_itself]
        self._crowding = Trial("the choice of points", Constant())
        self._held = slice(0, 0)
        self._judge: Judge
        self._outlook: Outlook
        self._winner: Entrant | None = None
        self._final = 0  # the evaluations that were left when the entrants were last compared

    @property
    def doubt(self) -> str:
        verdict = getattr(self._winner.functions, "diverges", None) if self._winner else None
        if verdict is None or not self._is_out_of_reach():
            verdict = verdict or diverges(self._judge.peak, self._judge.sizes(None))
        return _DIVERGENT if verdict else ""

    def run(self, context: Context, run: Run, entry: Entry, is_cheap: bool) -> None:
        """Spend what the racers earn of this round's evaluations."""
        # Budgets near the same power of two get the same trials, so that a checkpoint serves them all.
        scale = 2 ** round(math.log2(context.budget))
        first = int(np.clip(_FIRST_SHARE * scale, _LEAST_FIRST, _MOST_FIRST))
        self._appoint_judge(context, run, first, scale)
        points = len(context.samples) + context.remaining
        context = context.without(self._held)
        self._judge.context = context
        self._outlook = Outlook(context, self._judge, entry.blend(_LOOK / max(entry.effort, 1)), points)
        goal, patience = self._goal(run), _CHEAP_PATIENCE if is_cheap else _PATIENCE
        is_called_for = context.dim <= _looking.FEW_AXES or self._net_passes_something_by(context, points)
        if is_called_for:
            self._let_run(context)
        if not self._judge.varies.any():
            return
        if not self._is_beyond_rivals():
            self._trials(context, points, first, scale, goal, patience)
        if not is_called_for and self._something_is_hidden(context):
            self._let_run(context)

    def _trials(
        self, context: Context, points: int, first: int, scale: int, goal: float, patience: int
    ) -> None:
        while True:
            self._admit(context, first, scale, max(goal, _GOOD_ENOUGH), patience)
            risked = points - len(context.samples) - len(self._judge.validation) - context.remaining
            best, more = self._best_offer(context, goal, int(_RISKED_SHARE * context.budget) - risked)
            if best is None:
                return
            best.advance(context, self._judge, best.evaluations + more, more)

    def _let_run(self, context: Context) -> None:
        """Give the bases that pace themselves their turn."""
        for entrant in self._entrants:
            if entrant.paces_itself:
                entrant.run_freely(context, self._judge)

    def _something_is_hidden(self, context: Context) -> bool:
        """Whether the probes show mass that the best fit misses. If it looks exact, probe more first."""
        judge, leader = self._judge, self._leader(context)
        if leader is None or leader.score is None or not self._beats_net(leader, context.remaining):
            return self._outlook.error(None) < 2 * self._outlook.hidden
        if leader.score.residual < _LOOKS_EXACT:
            judge.survey = _looking.thoroughly(context)
            for each in self._scored():
                assert each.score is not None
                hidden = judge.hidden(each.score.surrogate, context.remaining)
                each.score = replace(each.score, stated=max(each.score.stated, hidden))
        error = leader.score.error(context.remaining)
        return error < 2 * judge.hidden(leader.score.surrogate, context.remaining)

    def _is_beyond_rivals(self) -> bool:
        """Whether a basis has followed f to where the net does not go. The others start from the net."""
        judge, points = self._judge, len(self._judge.context.samples)
        errors = [each.projected(0, judge.context.remaining) for each in self._scored() if each.paces_itself]
        return min(errors, default=math.inf) < _BEYOND_RIVALS * judge.hidden(None, points)

    def _net_passes_something_by(self, context: Context, points: int) -> bool:
        """Whether f is a narrow peak, or the probes show more mass than the error of a plain net."""
        judge = self._judge
        is_peaked = context.dim <= _looking.PEAK_AXES and judge.concentration(context) < _SHARP
        return is_peaked or judge.hidden(None, points) > _NET_GAIN / math.sqrt(points)

    def _is_out_of_reach(self) -> bool:
        return (
            self._winner is not None
            and self._winner.score is not None
            and self._winner.score.residual < _LOOKS_EXACT
        )

    def own_points(self, context: Context, earlier: Plan | None) -> Plan | None:
        """The plan that corrects the winner on fresh points; None if the net should have them."""
        context, judge, self._winner = context.without(self._held), self._judge, None
        if not judge.varies.any():
            return None
        leader = self._leader(context)
        if leader and leader.score and (leader.score.residual <= _POOR or self._needs_crowding()):
            self._winner = leader if self._beats_net(leader, context.remaining) else None
        if self._winner is None and not self._needs_crowding():
            return None
        winner = self._winner
        functions = (winner and winner.functions) or Constant().prepare(context)
        if earlier is not None and functions is earlier.functions:
            return replace(earlier, candidates=self.candidates(with_blend=True))
        sampler: Sampler = Sobol()
        points = ""
        with self._crowding.attempt():
            sampler, points = choose_sampler(context, judge, functions, winner.score if winner else None)
        if winner is None and isinstance(sampler, Sobol):
            return None
        estimator = "own_fit" if as_it_is(functions) else "one_stage"
        reason = f"Chose {winner.name}{points}." if winner else f"No fit{points}."
        return Plan(
            Method(sampler, winner.basis if winner else Constant(), estimator=estimator), reason,
            functions=functions, state=self, doubt=self.doubt, candidates=self.candidates(with_blend=True),
        )  # fmt: skip

    def candidates(self, with_blend: bool = False) -> tuple[Candidate, ...]:
        """How each racer fared; and the learners too, if they are not to have the net."""
        unit, records = self._judge.unit, []
        for each in self._entrants:
            error = each.projected(0, self._final) * unit if each.score else None
            if each is self._winner:
                outcome = "chosen: its projected error was the least."
            elif each.score and not each.outcome:
                rival = self._winner.name if self._winner else "the net"
                outcome = f"beaten: {rival} had better prospects."
            elif each.paces_itself and not each.outcome:
                outcome = "skipped: f has more than a few axes, and the probes found nothing hidden."
            else:
                outcome = each.outcome or f"skipped: {self._why_untried()}"
            records.append(Candidate(each.name, each.evaluations if each.score else 0, error, outcome))
        records += [self._crowding.record()] if self._crowding.outcome else []
        return (*records, *(self._outlook.candidates(self._why_untried()) if with_blend else ()))

    def hopeless(self) -> tuple[Candidate, ...]:
        """The learners that the blend's first look has ruled out."""
        return self._outlook.hopeless()

    def _needs_crowding(self) -> bool:
        """Whether an even net would miss where f matters: a singular spot, or a peak that nothing fits."""
        outlook = self._outlook
        is_peaked = self._judge.concentration(outlook.context) < _PEAKED
        return outlook.misses_a_spot or (is_peaked and outlook.score.residual > _POOR)

    def _why_untried(self) -> str:
        if not self._judge.varies.any():
            return "f was the same at every point."
        return "an earlier candidate was already on course for a negligible error."

    def _appoint_judge(self, context: Context, run: Run, first: int, scale: int) -> None:
        """Take the first points of the net, and hold out the next, unless those in hand still serve."""
        held = min(max(int(_HELD_SHARE * first), _LEAST_HELD), context.remaining // 4)
        has_none = self._held.start == self._held.stop
        if not has_none and held <= 3 * len(self._judge.validation) and self._judge.varies.any():
            context.without(self._held).training(first)
            self._judge.survey = _looking.for_race(context, run)
            return
        # Points that a racer has learned from cannot judge it. Before the first race none has.
        start = first if has_none else max(first, len(context.samples))
        self._held = slice(start, start + held)
        validation = context.training(start + held)[self._held]
        survey = _looking.for_race(context, run)
        context = context.without(self._held)
        self._judge = Judge(context, validation, scale, survey)
        for entrant in self._scored():
            assert entrant.functions is not None
            entrant.score = None
            with entrant.attempt():
                entrant.score = self._judge.score(context, entrant.functions)

    def _goal(self, run: Run) -> float:
        """A standard error that safely meets the tolerance, as a share of f's standard deviation."""
        if not run.history or not run.shortfall or not self._judge.varies.any():
            return 0.0
        return 0.5 * float(np.max(run.history[-1].standard_error)) / self._judge.size / run.shortfall

    def _admit(self, context: Context, first: int, scale: int, goal: float, patience: int) -> None:
        """Try those that are new, or had far fewer points, unless another is nearly there."""
        keep = _FINAL_SHARE * context.budget
        for entrant in self._paced:
            hopes = [each.projected(patience * each.evaluations, keep) for each in self._scored()]
            if (
                3 * entrant.evaluations >= first
                or entrant.outcome.startswith("failed")
                or min(hopes, default=1) <= goal
            ):
                continue
            if scale >= _SMALL_BUDGET or entrant.screen(context):
                entrant.advance(context, self._judge, first, context.remaining - context.budget // 3)

    def _best_offer(self, context: Context, goal: float, slack: int) -> tuple[Entrant | None, int]:
        """The entrant that deserves more evaluations, and how many. `slack` may be risked on a loser."""
        leader, final, keep = self._leader(context), context.remaining, int(_FINAL_SHARE * context.budget)
        if leader is None or leader.score is None or self._judge.is_exact(leader.score):
            return None, 0
        spare = max(final - keep, 0)
        hopeful = [each for each in self._paced if each.score is not None]
        if (best := min(hopeful, key=lambda each: each.projected(spare, keep), default=None)) is None:
            return None, 0
        mark = min(leader.score.error(final), self._outlook.error(leader.score))
        is_safe = self._beats_net(leader, keep) or self._beats_net(best, final)
        more = max(min(best.evaluations, spare if is_safe else slack), 0)
        if is_safe and spare < 1.5 * more:  # too little would be left for another turn
            more = spare
        hope = min(best.projected(more, final - more), best.projected(spare, keep))
        pays = mark > goal and more >= _SMALLEST_OFFER * best.evaluations and hope <= _WORTHWHILE * mark
        return (best, more) if pays else (None, 0)

    def _beats_net(self, entrant: Entrant, final: int) -> bool:
        return entrant.projected(0, final) < self._outlook.error(entrant.score)

    def _leader(self, context: Context) -> Entrant | None:
        self._final = context.remaining
        return min(self._scored(), key=lambda each: each.projected(0, context.remaining), default=None)

    def _scored(self) -> list[Entrant]:
        return [entrant for entrant in self._entrants if entrant.score is not None]
