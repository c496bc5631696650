"""When a run stops: its budget, its tolerance, and the rounds between."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import validate
from ._errors import InputError
from ._estimate import Estimate
from ._limits import CHEAP_COST, DEFAULT_EVALS, DEFAULT_TOLERANCE_EVALS, LEAST_EVALS, MAX_STORED
from ._outputs import Outputs
from ._types import Array

_FASTEST_RATE = 1.6  # the power of 1/N at which the error of a fixed fit is believed to fall
_ROUND_SECONDS = 0.02  # of evaluations, below which a round's own cost is worth saving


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

    def targets(self) -> Iterator[int]:
        """The count to reach in each round. It doubles, and ends at the limit."""
        halvings = max((self.limit // LEAST_EVALS).bit_length() - 1, 0) if self.has_tolerance else 0
        return (self.limit >> k for k in range(halvings, -1, -1))

    def next_worthwhile(self, count: int, shortfall: float | None) -> float:
        """Where f is cheap, the count before which plain points cannot meet the tolerance."""
        if shortfall is None or self.cost * count > _ROUND_SECONDS:
            return 0.0
        return float(count * min(shortfall ** (1 / _FASTEST_RATE), 8))

    @staticmethod
    def believable(half_width: Array, before: Array, growth: float) -> Array:
        """A bar that falls faster than any sampler converges, as the count grows by this factor, is luck."""
        return np.asarray(np.maximum(half_width, before * growth**-_FASTEST_RATE))

    def shortfall(self, half_width: Array, estimate: Estimate, outputs: Outputs) -> float:
        """The half-width over the tolerance, for the worst output."""
        half = np.abs(outputs.restore(half_width))
        allowed = (self.atol or 0) + (self.rtol or 0) * np.abs(outputs.restore(estimate.value))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return float(np.where(half == 0, 0, half / allowed).max())

    def is_below_rounding(self, estimate: Estimate, outputs: Outputs) -> bool:
        """Whether rounding alone exceeds the tolerance and is most of the bar, so that no point will help."""
        rounding = np.where(estimate.standard_error < 4 * estimate.rounding, estimate.rounding, 0)
        return self.shortfall(rounding, estimate, outputs) > 1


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
