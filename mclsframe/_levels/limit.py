"""Levels without end: the target is their limit, and a level is added while the bias is too unsure."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.doubts import Doubt
from .._base.errors import BudgetError
from .._base.types import Array
from .._domain import TooManyAxesError
from .aim import Aim, weighted_sum, widened
from .allocation import worst_error
from .bias import Tail, is_stalled, tail_of
from .ladder import Ladder, Standing
from .models import Models, OverBudgetError
from .term import Term

FEWEST_LEVELS = 4  # Three differences give two ratios, and so a check on the rate.
_FIRST_SIZES, _SMALLEST = (256, 64), 8  # of the coarsest term and of the others; fewer on a tight budget
_FIRST_SHARE = 1 / 8  # of the budget, for the start of one term
_BIAS_SHARE = 0.6  # of the standard error aimed at
_STALLED = 5  # differences in a row that do not fall, after which no level is added


class Limit(Ladder):
    """`level` makes the level with a given number, up to `max_levels` of them."""

    are_alike = True

    def __init__(
        self,
        models: Models,
        aim: Aim,
        new_term: Callable[[int, int | None], Term],
        level: Callable[[int], object],
        max_levels: int,
    ) -> None:
        super().__init__(models, aim, new_term)
        self._level, self._max_levels = level, max_levels
        self._obstacle: str | None = None
        self._is_closed = False

    def start(self) -> None:
        for number in range(FEWEST_LEVELS):
            self.models.add(self._level(number))
        terms = [self.new_term(k, k - 1 if k else None) for k in range(FEWEST_LEVELS)]
        if (least := sum(self._first_size(term) * term.cost for term in terms)) > self.models.max_cost:
            raise BudgetError(
                f"max_cost = {self.models.max_cost:g} does not pay for a look at the first {FEWEST_LEVELS} "
                f"levels, which the bias needs. Raise it to at least {2 * least:g}, or give a list of levels."
            )
        for term in terms:
            term.start(self._first_size(term))
            self.terms.append(term)

    def standing(self) -> Standing:
        plain = self.plain_standing()
        tail = self._tail(plain)
        weights = [*plain.weights[:-3], *(1 + tail.slopes)]
        total = replace(weighted_sum(plain.estimates, weights), value=plain.total.value + tail.value)
        return Standing(plain.estimates, weights, widened(total, tail.error), tail.value, tail.error)

    def revise(self, standing: Standing, sizes: list[int]) -> bool:
        tail, scale, outlooks = self._tail(standing), self.scale(standing), self.outlooks(standing)
        is_sampled = sizes == [each.size for each in outlooks]
        aim = 1.0 if self.aim.has_tolerance else worst_error(outlooks, sizes)
        room = np.maximum(_BIAS_SHARE * aim * scale, 4 * np.asarray(standing.total.rounding))
        if ((tail.certain > room) & (tail.is_sharp | is_sampled)).any():
            return self._add_level(standing)
        if not is_sampled or not (is_unsure := tail.error > room).any():
            return False
        # Noise may be all that is unsure. Halve the largest part of it, unless a level would gain more.
        if tail.is_real[is_unsure].any() and self._add_level(standing):
            return True
        errors = _errors(standing, 3) * [[1 / 4], [1], [1]] / scale
        term = self.terms[-3:][int(errors[:, is_unsure].max(axis=1).argmax())]
        if term.is_spent or 2 * term.run.size > term.affordable():
            return False
        try:
            term.grow(2 * term.run.size)
        except OverBudgetError:
            term.is_spent = True
        return True

    def doubt(self, standing: Standing) -> Doubt | None:
        if not is_stalled(_means(standing, 3), _errors(standing, 3)):
            return None
        return Doubt("levels_diverge", figures={"level": len(self.terms) - 1})

    def obstacle(self) -> str | None:
        return self._obstacle

    def _tail(self, standing: Standing) -> Tail:
        return tail_of(_means(standing, 3), _errors(standing, 3))

    def _first_size(self, term: Term) -> int:
        size = min(_FIRST_SIZES[term.number > 0], _FIRST_SHARE * self.models.max_cost / term.cost)
        return 1 << (max(int(size), _SMALLEST).bit_length() - 1)

    def _add_level(self, standing: Standing) -> bool:
        number = len(self.terms)
        if number > _STALLED and is_stalled(_means(standing, _STALLED), _errors(standing, _STALLED)):
            self._is_closed = True
        elif number == self._max_levels:
            self._is_closed, self._obstacle = True, f"The bias needs more than max_levels = {number} levels."
        if self._is_closed:
            return False
        self._is_closed = True  # unless all goes well
        try:
            self.models.add(self._level(number))
            term = self.new_term(number, number - 1)
            if term.affordable() < self._first_size(term):
                return False
            term.start(self._first_size(term))
        except TooManyAxesError as error:
            self._obstacle = f"The bias needs level {number}. {error}"
            return False
        except (OverBudgetError, BudgetError):
            return False
        self.terms.append(term)
        self._is_closed = False
        return True


def _means(standing: Standing, count: int) -> Array:
    return np.array([each.value for each in standing.estimates[-count:]])


def _errors(standing: Standing, count: int) -> Array:
    """With the rounding of the levels themselves, below which a difference means nothing."""
    rounding = 4 * np.finfo(float).eps * np.abs(standing.estimates[0].value)
    return np.array([np.hypot(each.standard_error, rounding) for each in standing.estimates[-count:]])
