"""The error that the net would reach with the rest of the budget: the mark that a racer has to beat."""

import math
from dataclasses import dataclass
from functools import cached_property

from mclsframe import Candidate, Context

from ...bases._learning.trial import Outcome, Trial, name_of
from ...bases.blend import Blend
from ...bases.constant import Constant
from ._judge import Judge, Score
from ._zoom import stakes

_MOST_POINTS = 512  # for the blend's first look
_DOUBLINGS, _FASTEST = 6, 1.0  # Its residual has come so many doublings from 1, and goes on at that rate.
_SATURATED = 8192  # points beyond which the blend's residual hardly falls
_EVENNESS = 2.0  # what a net gains over independent points, on such a residual
_HOPELESS = 4  # times the best learner's error at that look
_UNLEARNABLE = 4  # deviations of f; a smaller miss at a face may well be mended by the whole net
# A racer whose residual is this share of the blend's has found f's structure. What is left is mostly the
# error that it states for its own integral. That is cautious, and falls with more work, so it gets a benefit.
_FOUND, _BENEFIT = 1 / 10, 4
_ROUGH, _CLEARLY = 0.2, 0.5  # a residual of the blend's; and a racer's, as a share of that
_OUT_OF_REACH = 1e-6  # a residual that a blend is so unlikely to beat that it is not tried


@dataclass(eq=False)
class Outlook:
    """A small blend on the first points, fitted only if it is needed. `points` is the whole net's size."""

    context: Context
    judge: Judge
    blend: Blend
    points: int
    _looked: int = 0

    @cached_property
    def score(self) -> Score:
        samples = self.context.samples[:_MOST_POINTS]
        self._looked = len(samples)
        with Trial("", self.blend).attempt():  # If it fails on all the points too, that is recorded then.
            functions = self.context.frozen(samples).limited(len(samples)).prepare(self.blend)
            return self.judge.score(self.context, functions, with_peak=False)
        return self.judge.score(self.context, Constant().prepare(self.context), with_peak=False)

    def error(self, leader: Score | None) -> float:
        """The net's standard error, over f's standard deviation; or a lower bound, if `leader` beats that."""
        bound = _OUT_OF_REACH / math.sqrt(self.points)
        if leader is not None and leader.error(self.context.remaining) < bound:
            return bound
        # What the racers have spent since the outlook was made is lost to the net.
        left = len(self.context.samples) + len(self.judge.validation) + self.context.remaining
        has_structure = leader is not None and leader.residual < _FOUND * self.score.residual
        allowance = _BENEFIT if has_structure else 1
        return allowance * math.hypot(self._sampling_error * math.sqrt(self.points / left), self._unseen)

    def candidates(self, why_untried: str) -> list[Candidate]:
        """The learners, as they stood when a racer took the budget."""
        if not self._looked:
            return [Outcome("skipped", why_untried).of(name_of(each)) for each in self.blend.candidates]
        error = self.error(None) * self.judge.unit
        beaten = Outcome("beaten", "the blend of fits to the net, whose error this is, had worse prospects.")
        return [
            each if each.projected_error is None else beaten.of(each.name, each.evaluations, error)
            for each in self._tried
        ]

    def hopeless(self) -> tuple[Candidate, ...]:
        """The learners that were far behind the others at the first look, if there was one."""
        fitted = [each for each in self._tried if each.projected_error is not None]
        best = min((each.projected_error or 0 for each in fitted), default=0)
        reason = f"on the first {self._looked} points it had this error, far above the best."
        beaten = Outcome("beaten", reason, {"points": self._looked, "best_error": best})
        return tuple(
            beaten.of(each.name, each.evaluations, each.projected_error)
            for each in fitted
            if (each.projected_error or 0) > _HOPELESS * best
        )

    def is_outdone_by(self, score: Score) -> bool:
        """Whether f is too rough for the blend, and yet a racer has fitted it clearly better."""
        return (
            self._looked > 0
            and self.score.residual > _ROUGH
            and score.residual < _CLEARLY * self.score.residual
        )

    @property
    def _tried(self) -> tuple[Candidate, ...]:
        return getattr(self.score.surrogate.functions, "candidates", ()) if self._looked else ()

    @property
    def misses_a_spot(self) -> bool:
        """Whether a spot or a layer, too small for the net to land in, would be most of its error."""
        return self._unseen > self._sampling_error

    @cached_property
    def _sampling_error(self) -> float:
        residual = min(max(self.score.residual, 1e-300), 1)
        rate = min(-math.log2(residual) / _DOUBLINGS, _FASTEST)
        growth = max(min(self.points, _SATURATED) / self._looked, 1)
        return float(residual * growth**-rate / _EVENNESS / math.sqrt(self.points))

    @property
    def hidden(self) -> float:
        """The mass at the probes that the net would pass by."""
        return self.judge.hidden(self.score.surrogate, self.points, _UNLEARNABLE)

    @cached_property
    def _unseen(self) -> float:
        boxes = [box for box in self.judge.peak if box.volume * self.points < 1]
        at_peak = float(stakes(boxes, self.judge.sizes(self.score.surrogate)).sum())
        return max(at_peak, self.hidden)
