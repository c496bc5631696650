"""Handing out evaluations to the entrants that do not pace themselves.

Each gets a first allowance. Then the one with the best prospects gets twice as much, for as long as it is on
course to beat both the others and the net. Errors are standard errors, over f's standard deviation.
"""

from dataclasses import dataclass

from mclsframe import Context

from ._entrant import FINAL_SHARE, Entrant
from ._field import Field

_SMALL_BUDGET = 8192  # below which an entrant must look promising to get its first allowance
_OUTGROWN = 3  # A first allowance of so many times what an entrant has had earns it a new trial.
_KEPT_AT_FIRST = 1 / 3  # of the budget, which no first allowance may touch
_RISKED_SHARE = 3 / 8  # that may go on points outside the net while the net is still ahead
_FAST = 3  # a rate at which half of the final points do more good in the fit, if the budget is not small
_WORTHWHILE = 0.8  # of the best error, which a further allowance must promise
_SMALLEST_OFFER = 1 / 8  # of what an entrant has had
_LAST_TURN = 1.5  # times an offer. If less is spare, all of it is offered, as the rest would make no turn.
_GOOD_ENOUGH = 1e-11  # an error that spares the later entrants their trial
_PATIENCE, _CHEAP_PATIENCE = 8, 64  # times its allowance, within which an entrant must be on course for that


@dataclass(frozen=True, eq=False)
class Trials:
    """One round's trials.

    Attributes
    ----------
    first : int
        The first allowance.
    scale : int
        The power of two that is nearest to the budget.
    goal : float
        An error that safely meets the tolerance; 0 if there is none.
    """

    field: Field
    context: Context
    first: int
    scale: int
    goal: float
    is_cheap: bool

    def run(self) -> None:
        field, context = self.field, self.context
        while True:
            self._admit()
            in_net = len(context.samples) + len(field.judge.validation)
            risked = field.outlook.points - in_net - context.remaining
            best, more = self._best_offer(int(_RISKED_SHARE * context.budget) - risked)
            if best is None:
                return
            best.advance(context, field.judge, best.evaluations + more, more)

    @property
    def _kept(self) -> int:
        return int(FINAL_SHARE * self.context.budget)

    def _admit(self) -> None:
        """Try those that are new, or had far fewer points, unless another is nearly there."""
        context = self.context
        for entrant in self.field.entrants:
            is_due = not entrant.paces_itself and _OUTGROWN * entrant.evaluations < self.first
            if not is_due or entrant.ended_as("failed") or self._one_is_nearly_there():
                continue
            if self.scale >= _SMALL_BUDGET or entrant.screen(context):
                most = context.remaining - int(_KEPT_AT_FIRST * context.budget)
                entrant.advance(context, self.field.judge, self.first, most)

    def _one_is_nearly_there(self) -> bool:
        patience = _CHEAP_PATIENCE if self.is_cheap else _PATIENCE
        hopes = (each.projected(patience * each.evaluations, self._kept) for each in self.field.scored)
        return min(hopes, default=1) <= max(self.goal, _GOOD_ENOUGH)

    def _best_offer(self, slack: int) -> tuple[Entrant | None, int]:
        """The entrant that deserves more evaluations, and how many. `slack` may be risked on a loser."""
        field, final, kept = self.field, self.context.remaining, self._kept
        leader, spare = field.leader(self.context), max(final - kept, 0)
        hopeful = [each for each in field.scored if not each.paces_itself]
        if not hopeful or leader is None or leader.score is None or field.judge.is_exact(leader.score):
            return None, 0
        best = min(hopeful, key=lambda each: each.projected(spare, kept))
        mark = min(leader.score.error(final), field.outlook.error(leader.score))
        is_safe = field.beats_net(leader, kept) or field.beats_net(best, final)
        if is_safe and best.rate > _FAST and best.evaluations > self.first and self.scale >= _SMALL_BUDGET:
            spare = max(final - (kept := kept // 2), 0)
        more = max(min(best.evaluations, spare if is_safe else slack), 0)
        if is_safe and spare < _LAST_TURN * more:
            more = spare
        hope = min(best.projected(more, final - more), best.projected(spare, kept))
        # A fit to a jump improves by leaps, so that its first turns say little of its rate.
        is_young = best.evaluations <= 2 * self.first and self.scale >= _SMALL_BUDGET and not self.is_cheap
        is_due = hope <= _WORTHWHILE * mark or (is_young and field.outlook.is_outdone_by(leader.score))
        pays = mark > self.goal and more >= _SMALLEST_OFFER * best.evaluations and is_due
        return (best, more) if pays else (None, 0)
