"""When a run stops: its budget, its tolerance, and the rounds between."""

import math
from dataclasses import dataclass

import numpy as np

from .._base import validate
from .._base.doubts import Doubt, flagged
from .._base.errors import InputError
from .._base.limits import (
    CHEAP_COST,
    DEFAULT_EVALS,
    DEFAULT_TOLERANCE_EVALS,
    LEAST_COSTLY_EVALS,
    LEAST_EVALS,
    MAX_STORED,
)
from .._base.types import Array
from .._evaluation.outputs import Outputs
from .._parts.estimating import Estimate
from .._parts.records import Round
from .._results.result import Status
from .findings import Findings

_FASTEST_RATE = 1.6  # the power of 1/N at which the error of a fixed fit is believed to fall
_LONGEST_SKIP = 4  # times the count, so that a planner still gets its turn
_LOOK_SECONDS = 30  # of evaluations, worth spending to see more of f than a loose tolerance needs
_ROUND_SECONDS = 0.02  # of evaluations, below which a round's own cost is worth saving
_SPARE = 1 / 8  # added to such a round, so that a planner may probe f and still have a whole net
_NEAR_MISS = 1.15  # a shortfall that half as many points again make up, even on a net


@dataclass(frozen=True, eq=False)
class Progress:
    """A round, measured against the goal.

    Attributes
    ----------
    target : int
        The count of evaluations that the round aimed at.
    half_width : (m,) array
    shortfall : float or None
        The half-width that can be believed over the tolerance, for the worst output. None if there is none.
    is_at_rounding : bool
        Whether rounding alone exceeds the tolerance and is most of the bar, so that no point will help.
    unmet : tuple of int
        The outputs that miss the tolerance, as a `Doubt` holds them.
    """

    target: int
    half_width: Array
    shortfall: float | None = None
    is_at_rounding: bool = False
    unmet: tuple[int, ...] = ()

    @property
    def is_met(self) -> bool:
        return self.shortfall is not None and self.shortfall <= 1


@dataclass(frozen=True)
class Verdict:
    """How a run ended, with the doubts that go with that."""

    status: Status
    doubts: tuple[Doubt, ...] = ()

    def doubted(self, doubt: Doubt | None) -> "Verdict":
        """The verdict in view of a further reason not to believe the bar, if there is one."""
        return self if doubt is None else Verdict("unreliable", (doubt, *self.doubts))


class BarRules:
    """What is known of an integrand's values besides the samples. These are the rules if nothing is."""

    def amended(self, findings: Findings) -> Findings:
        """A round's findings, with any bar that follows from that knowledge."""
        return findings

    def is_settled(self, findings: Findings, progress: Progress) -> bool:
        """Whether such a bar alone meets the tolerance, so that no doubt about the samples applies."""
        return False


@dataclass(frozen=True)
class Goal:
    """When to stop. Without a tolerance, at `limit`."""

    limit: int
    confidence: float
    cost: float
    rtol: float | None
    atol: float | None

    @property
    def has_tolerance(self) -> bool:
        return self.rtol is not None or self.atol is not None

    def next_target(self, after: int, is_planned: bool, progress: Progress | None, is_plain: bool) -> int:
        """The count that the next round is to reach. It doubles, and ends at the limit.

        `progress` is that of the last round, and `is_plain` says whether it had plain points. If those only
        just missed the tolerance, a planner gets a round halfway to the next doubling.
        """
        doublings = self._doublings(is_planned)
        later = [each for each in doublings if each > after]
        if not is_plain or progress is None or progress.shortfall is None:
            return later[0]
        is_near = is_planned and after in doublings and 1 < progress.shortfall < _NEAR_MISS
        if is_near and (halfway := after * 3 // 2) < self.limit:
            return halfway
        if self.cost * progress.target > _ROUND_SECONDS:
            return later[0]
        # A cheap f skips the rounds that are too small to meet the tolerance.
        growth: float = min(progress.shortfall ** (1 / _FASTEST_RATE), _LONGEST_SKIP)
        return next(each for each in later if each >= min(progress.target * growth, self.limit))

    def _doublings(self, is_planned: bool) -> list[int]:
        """A planner is told the cost, and may start with as few points as a careful look is worth."""
        least = LEAST_EVALS
        if is_planned and self.cost * least > _LOOK_SECONDS:
            least = max(int(_LOOK_SECONDS / self.cost), LEAST_COSTLY_EVALS)
        halvings = max((self.limit // least).bit_length() - 1, 0) if self.has_tolerance else 0
        spare = _SPARE if is_planned and self.cost * least < _ROUND_SECONDS else 0
        return [min(int((self.limit >> k) * (1 + spare)), self.limit) for k in range(halvings, -1, -1)]

    @property
    def first_shortfall(self) -> float | None:
        return math.inf if self.has_tolerance else None

    def measure(
        self, target: int, estimate: Estimate, outputs: Outputs, earlier: Progress | None
    ) -> Progress:
        """Measure a round. `earlier` is the round before, if this one only added points to its fit."""
        half_width = believable = estimate.half_width(self.confidence)
        if not self.has_tolerance:
            return Progress(target, half_width)
        if earlier is not None:  # A bar that falls faster than any sampler converges is luck.
            believable = np.maximum(
                half_width, earlier.half_width * (target / earlier.target) ** -_FASTEST_RATE
            )
        rounding = np.where(estimate.standard_error < 4 * estimate.rounding, estimate.rounding, 0)
        shortfall, floor = (self._shortfalls(each, estimate, outputs) for each in (believable, rounding))
        return Progress(
            target, half_width, float(shortfall.max()), bool(floor.max() > 1), flagged(shortfall > 1)
        )

    def verdict(self, progress: Progress, last: Round) -> Verdict:
        """The end of a run whose bar is not in doubt."""
        if progress.shortfall is None:
            return Verdict("completed")
        if progress.is_met:
            return Verdict("converged")
        if not self.atol and np.any(np.abs(last.estimate) <= 4 * np.asarray(last.standard_error)):
            kind = "zero_integral"
        else:
            kind = "rounding_limit" if progress.is_at_rounding else "budget_spent"
        figures = {"evaluations": last.n_evals, "shortfall": progress.shortfall}
        return Verdict("not_converged", (Doubt(kind, progress.unmet, figures, unreliable=False),))

    def _shortfalls(self, half_width: Array, estimate: Estimate, outputs: Outputs) -> Array:
        """The half-width over the tolerance, for each output."""
        half = np.abs(outputs.restore(half_width))
        allowed = (self.atol or 0) + (self.rtol or 0) * np.abs(outputs.restore(estimate.value))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(half == 0, 0, half / allowed)


def make_goal(
    dim: int,
    max_evals: int | None,
    rtol: float | None,
    atol: float | None,
    confidence: float,
    cost: float | None,
) -> Goal:
    """The goal that these arguments of `integrate` stand for."""
    rtol = None if rtol is None else validate.number("rtol", rtol)
    atol = None if atol is None else validate.number("atol", atol)
    tolerant = rtol is not None or atol is not None
    if tolerant and not (rtol or atol):
        raise InputError("A tolerance of 0 cannot be met. Give a positive rtol or atol, or leave both out.")
    if max_evals is not None:
        limit = validate.integer("max_evals", max_evals, 2)
    elif tolerant:  # at most 1 GiB of points
        limit = min(DEFAULT_TOLERANCE_EVALS, 1 << ((2**27 // dim).bit_length() - 1))
    else:
        limit = DEFAULT_EVALS
    if limit * dim > MAX_STORED:
        if not tolerant:
            raise InputError(
                f"max_evals = {limit:,} in {dim:,} dimensions needs {limit * dim / 2**27:,.0f} GiB "
                f"for the points, and the limit is {MAX_STORED / 2**27:.0f} GiB. "
                f"Use at most {MAX_STORED // dim:,}, and average several seeds."
            )
        limit = MAX_STORED // dim
    assumed = CHEAP_COST if tolerant else math.inf
    return Goal(
        limit,
        validate.number("confidence", confidence, 0, 1, strict=True),
        assumed if cost is None else validate.number("cost", cost),
        rtol,
        atol,
    )
