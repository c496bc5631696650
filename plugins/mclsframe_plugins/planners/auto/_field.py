"""The entrants of a race as they stand, beside the net that they have to beat."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mclsframe import Candidate, Context, resolve

from ...bases._learning.trial import Outcome, name_of
from ._entrant import Entrant
from ._judge import Judge
from ._outlook import Outlook


class Field:
    """The entrants, with the judge that scores them and the net's outlook. The race appoints those two."""

    def __init__(self, specs: Sequence[Any]) -> None:
        self.entrants = [Entrant(name_of(spec), resolve("basis", spec)) for spec in specs]
        self.judge: Judge
        self.outlook: Outlook
        self._final = 0  # the evaluations that were left when the entrants were last compared

    @property
    def scored(self) -> list[Entrant]:
        return [entrant for entrant in self.entrants if entrant.score is not None]

    def leader(self, context: Context) -> Entrant | None:
        """The entrant with the least error, were all that is left spent on correcting it."""
        self._final = context.remaining
        return min(self.scored, key=lambda each: each.projected(0, context.remaining), default=None)

    def beats_net(self, entrant: Entrant, final: int) -> bool:
        return entrant.projected(0, final) < self.outlook.error(entrant.score)

    def score_anew(self, context: Context) -> None:
        """After a change of judge."""
        for entrant in self.scored:
            assert entrant.functions is not None
            entrant.score = None
            with entrant.attempt():
                entrant.score = self.judge.score(context, entrant.functions)

    def count_probes(self, context: Context) -> None:
        """After a new survey, add to each score the mass that the fit misses there."""
        for each in self.scored:
            assert each.score is not None
            hidden = self.judge.hidden(each.score.surrogate, context.remaining)
            each.score = replace(each.score, stated=max(each.score.stated, hidden))

    def records(self, winner: Entrant | None) -> list[Candidate]:
        """How each entrant fared."""
        return [
            self._outcome(each, winner).of(
                each.name,
                each.evaluations if each.score else 0,
                each.projected(0, self._final) * self.judge.unit if each.score else None,
            )
            for each in self.entrants
        ]

    @property
    def why_untried(self) -> str:
        if not self.judge.varies.any():
            return "f was the same at every point."
        return "an earlier candidate was already on course for a negligible error."

    def _outcome(self, entrant: Entrant, winner: Entrant | None) -> Outcome:
        if entrant is winner:
            return Outcome("chosen", "its projected error was the least.")
        if entrant.outcome:
            return entrant.outcome
        if entrant.score:
            name = winner.name if winner else "the net"
            return Outcome("beaten", f"{name} had better prospects.", {"winner": name})
        if entrant.paces_itself:
            return Outcome("skipped", "f has more than a few axes, and the probes found nothing hidden.")
        return Outcome("skipped", self.why_untried)
