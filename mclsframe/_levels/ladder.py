"""What the rounds need of a ladder: its terms, how they add up, and when they change."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.doubts import Doubt
from .._base.sizes import norm
from .._base.types import Array
from .._parts.estimating import Estimate
from .aim import Aim, weighted_sum
from .allocation import Outlook, outlook_of
from .jumps import Allowed, allow_for_jumps
from .models import Models
from .term import Term


@dataclass(frozen=True, eq=False)
class Standing:
    """The terms as they stand. All arrays are (m,), for the real columns.

    Attributes
    ----------
    estimates, weights : lists
        For each term, its own estimate, and how far `total` moves with that.
    total : Estimate
        With the bias removed, and with what is unsure in that among its errors.
    bias, bias_error : arrays
        The limit less the finest level, and its standard error apart from sampling.
    """

    estimates: list[Estimate]
    weights: list[Array]
    total: Estimate
    bias: Array
    bias_error: Array


class Ladder(ABC):
    """The terms in use, from the coarsest.

    Attributes
    ----------
    left_out : dict
        The levels that have no term, with the reason for each.
    failed : set of int
        Those of them that gave NaN or infinity, or failed often.
    are_alike : bool
        Whether the levels are one scheme at ever finer steps.
    """

    are_alike = False

    def __init__(self, models: Models, aim: Aim, new_term: Callable[[int, int | None], Term]) -> None:
        self.models, self.aim, self.new_term = models, aim, new_term
        self.terms: list[Term] = []
        self.left_out: dict[int, str] = {}
        self.failed: set[int] = set()

    @abstractmethod
    def start(self) -> None:
        """Choose the first terms, and give each a run."""

    @abstractmethod
    def standing(self) -> Standing:
        """Add up the terms."""

    @abstractmethod
    def revise(self, standing: Standing, sizes: list[int]) -> bool:
        """Change the terms if that pays, given the sizes planned for them. Returns whether it did."""

    def grow(self, term: Term, size: int) -> None:
        term.grow(size)

    def doubt(self, standing: Standing) -> Doubt | None:
        """Why the terms may not add up to the target, if there is a reason."""
        return None

    def obstacle(self) -> str | None:
        """What keeps the ladder from getting any closer, other than the budget."""
        return None

    def allowed(self) -> list[Allowed]:
        return allow_for_jumps(self.terms, self.are_alike)

    def multiples(self) -> list[Array]:
        """(m,) for each term, such that the weighted terms add up to the finest level."""
        found = [np.ones(len(self.terms[0].run.estimate.value))]
        for term in self.terms[:0:-1]:
            found.insert(0, found[0] * term.run.coefficient)
        return found

    def scale(self, standing: Standing) -> Array:
        """(m,) the unit of each column's error: the most that the tolerance allows, or else f's spread."""
        from scipy.special import ndtri

        total = standing.total
        assert self.models.outputs is not None
        if not self.aim.has_tolerance:
            values = self.terms[0].run.first[0]
            spread = norm(values - values.mean(axis=0)) / np.sqrt(len(values))
            return np.where(spread > 0, spread, np.maximum(np.abs(total.value), 1))
        half, error = total.half_width(self.aim.confidence), total.standard_error
        reach = np.divide(
            half, error, out=np.full(len(half), ndtri(0.5 + self.aim.confidence / 2)), where=error > 0
        )
        # A tolerance that is far below rounding would only overflow the shares.
        allowed = self.aim.allowed(total.value, self.models.outputs)
        return np.asarray(np.maximum(allowed / reach, 1e-30 * error))

    def outlooks(self, standing: Standing) -> list[Outlook]:
        scale = self.scale(standing)
        return [
            outlook_of(term, estimate.standard_error, weight / scale)
            for term, estimate, weight in zip(self.terms, standing.estimates, standing.weights, strict=True)
        ]

    def plain_standing(self) -> Standing:
        """The standing of the finest level itself."""
        estimates, weights = [each.estimate for each in self.allowed()], self.multiples()
        total = weighted_sum(estimates, weights)
        return Standing(estimates, weights, total, np.zeros(len(total.value)), np.zeros(len(total.value)))
