"""A basis that chooses its own points, and how its error is expected to fall as it is given more."""

import math
from dataclasses import dataclass, replace

from mclsframe import BudgetError, Context, Functions

from ...bases._learning.trial import Outcome, Trial
from ._judge import Judge, Score

_FIRST_DOUBLINGS = 3  # A first fit is taken to have come this many doublings from explaining nothing.
_MEMORY = 0.25  # the weight of the earlier rate, beside the one just seen
_AFTER_STALL = 2.0  # the most of its rate that a fit keeps after its first poor turn
_PROMISING_RATE = 10.0  # granted once to a fit that says that it has found structure, or passed a test
_NEAR = 1e-3  # a residual, over f's standard deviation, below which a fit has shown its own rate
_BORNE_OUT = 0.3  # such a residual of a first fit, above which its test has misled
_CLEARLY_WORSE = 2  # A later fit has had more points, so it is kept unless its error is this much larger.
FINAL_SHARE = 1 / 4  # of the budget, which is kept for the error bar
_POINTS_PER_TERM = 16  # of the budget, since little of it is sure to be left for the final fit


@dataclass(eq=False)
class Entrant(Trial):
    """A candidate in the race. Its `evaluations` are those that it has been offered so far.

    Attributes
    ----------
    rate : float
        The power of the evaluations at which its residual is thought to fall.
    has_passed : bool
        Whether it tested f at its screening, and found that f suits it.
    has_stalled : bool
        Whether a poor turn has been forgiven.
    """

    functions: Functions | None = None
    score: Score | None = None
    rate: float = 0.0
    has_passed: bool = False
    has_stalled: bool = False

    def projected(self, more: float, final: float) -> float:
        """Its standard error, were it given `more` evaluations, with `final` left for the estimate."""
        assert self.score is not None
        return float(self.score.error(final) * (1 + more / self.evaluations) ** -self.rate)

    @property
    def scored(self) -> bool:
        return self.score is not None

    @property
    def paces_itself(self) -> bool:
        """Whether it stops when more evaluations no longer pay, and so can be offered all at once."""
        return bool(getattr(self.basis, "paces_itself", False))

    def run_freely(self, context: Context, judge: Judge) -> None:
        """Let a basis that paces itself spend what it sees fit. Its points of earlier rounds are free."""
        before, spent, functions, score = context.remaining, self.evaluations, self.functions, self.score
        self.score = self.functions = None
        self.advance(context, judge, context.budget // 2, before - int(FINAL_SHARE * context.budget))
        self.evaluations, self.rate = max(spent + before - context.remaining, 1), 0
        # It starts afresh, and may lose what it had found.
        final = context.remaining
        if score is not None and (
            not self.scored or self.projected(0, final) > _CLEARLY_WORSE * score.error(final)
        ):
            self.functions, self.score = functions, score

    def screen(self, context: Context) -> bool:
        """Whether a small budget should pay for its trial. It is asked once."""
        if self.score is None and not self.outcome and hasattr(self.basis, "looks_promising"):
            with self.attempt():
                before = context.remaining
                if self.basis.looks_promising(context):
                    self.has_passed = context.remaining < before
                else:
                    reason = "at a quick look f did not suit it, and the budget is small."
                    self.outcome = Outcome("skipped", reason)
        return not self.ended_as("skipped", "failed")

    def advance(self, context: Context, judge: Judge, evaluations: int, most: int) -> None:
        """Learn from this many evaluations in all, of which at most `most` may be new."""
        before, rate = self.evaluations, self.rate
        self.evaluations, self.rate, self.outcome = evaluations, 0, None
        with self.attempt():
            context.report(f"trying {self.name}")
            # A basis spends about half of the budget that it is told of.
            functions = context.limited(2 * evaluations, max(most, 0)).prepare(self.basis, self.functions)
            if (terms := len(functions.integrals)) > max(context.budget / _POINTS_PER_TERM, 2):
                raise BudgetError(f"Its {terms:,} terms are too many for the budget.")
            score = judge.score(context, functions)
            if not math.isfinite(score.residual + score.stated):
                raise FloatingPointError("its fit is not finite")
            self._take(functions, score, evaluations / max(before, 1), rate)

    def _take(self, functions: Functions, score: Score, growth: float, rate: float) -> None:
        def residual(of: Score) -> float:
            return max(of.error(self.evaluations) * math.sqrt(self.evaluations), 1e-300)

        now, earlier = residual(score), self.score
        if earlier is None:
            is_promising = getattr(functions, "promising", False) and now > _NEAR
            is_promising |= self.has_passed and now < _BORNE_OUT
            self.rate = _PROMISING_RATE if is_promising else max(-math.log2(now) / _FIRST_DOUBLINGS, 0)
        else:
            seen = max(math.log(residual(earlier) / now, growth), 0)
            # A rate that was only granted must not outlast the evidence against it.
            self.rate = (1 - _MEMORY) * seen + min(_MEMORY * rate, max(seen, _MEMORY))
            # A search that has come far often stalls for one turn, and then goes on.
            has_come_far = rate < _PROMISING_RATE and now < _BORNE_OUT
            if has_come_far and not self.has_stalled and self.rate < min(rate, _AFTER_STALL):
                self.rate, self.has_stalled = min(rate, _AFTER_STALL), True
        if earlier is None or now < _CLEARLY_WORSE * residual(earlier):
            self.functions = functions
            self.score = replace(score, earlier=earlier.surrogate if earlier else None)
