"""A given list of levels: the target is the last, and the others are used where they pay."""

from collections import Counter
from collections.abc import Mapping
from functools import cache

import numpy as np

from .._base.errors import BudgetError
from .._base.sizes import norm
from .._base.types import Array
from .._loop.failed_runs import MOST_FAILED
from .allocation import USUAL_RATE, Outlook, allot, outlook_of, price, worst_error
from .ladder import Ladder, Standing
from .models import LevelFailedError, OverBudgetError, visits_to
from .term import Term

_PILOT, _SMALLEST_PILOT = 16, 8  # points at which all the levels are compared
_PILOT_SHARE = 1 / 4  # of the budget, at most, unless the smallest pilot needs more
_LARGEST_START = 256
_TRIAL_SHARE = 1 / 4  # of the cost still planned, the most that is risked on trying a level by itself
_CLEARLY = 0.95  # A longer ladder must promise at most this share of the error, as a pilot flatters it.

_BLOWS_UP = "it blows up: it gave NaN or infinity, or failed often"
_DOES_NOT_PAY = "it does not pay: it saves less than it costs"


class Ensemble(Ladder):
    """A pilot chooses among the cheaper levels. The coarsest is then dropped whenever it stops paying."""

    def start(self) -> None:
        models, last = self.models, len(self.models) - 1
        models.spare = range(last)
        self._alone: dict[int, Term] = {}
        each = sum(models[k].level.cost for k in range(last + 1))
        size = max(int(min(_PILOT, _PILOT_SHARE * models.max_cost / each)), _SMALLEST_PILOT)
        if 2 * size * each > models.max_cost:
            self.left_out = dict.fromkeys(range(last), "the budget is too small to try it")
            size = int(min(size, models.max_cost / models[last].level.cost))
        if size < 2:
            raise BudgetError(
                f"max_cost = {models.max_cost:g} pays for fewer than two evaluations of the last level, "
                f"which costs {models[last].level.cost:g}. Raise it."
            )
        top = self._alone[last] = self.new_term(last, None)
        top.start(size)
        self.terms = [top]
        self._pilot = self._try_levels(top)
        chain = _best_chain(self._pilot, {k: models[k].level.cost for k in self._pilot})
        self.left_out |= {k: _DOES_NOT_PAY for k in self._pilot if k not in chain}
        self._build(chain)

    def standing(self) -> Standing:
        return self.plain_standing()

    def grow(self, term: Term, size: int) -> None:
        if term.lower is not None:
            term.coefficient = _slope(*term.run.first)
        try:
            term.grow(size)
        except LevelFailedError as blown:
            self._fail(blown.number)
            self._drop(blown.number)

    def revise(self, standing: Standing, sizes: list[int]) -> bool:
        """The pilot compared values. This compares the errors that are left after fitting."""
        if len(self.terms) < 2 or not (planned := price(outlooks := self.outlooks(standing), sizes)):
            return False
        base, above = self.terms[:2]
        try:
            alone = self._without_lower(base, above, _TRIAL_SHARE * planned)
        except (OverBudgetError, BudgetError):
            return False
        weight = standing.weights[1] / self.scale(standing)
        known = outlook_of(alone, alone.run.estimate.standard_error, weight)
        size = max(above.run.size, known.size)
        shorter = [
            Outlook(size, np.sqrt(known.variance(size)), known.rate, known.cost, known.most),
            *outlooks[2:],
        ]
        budget = planned if self.aim.has_tolerance else self.models.left
        if worst_error(shorter, allot(shorter, budget, 0)) >= worst_error(outlooks, sizes):
            return False
        self.left_out[base.number] = _DOES_NOT_PAY
        self._drop(base.number)
        return True

    def _try_levels(self, top: Term) -> dict[int, Array]:
        """Each sound level's values at the pilot's points, where none has failed."""
        x, values = top.opening(top.run.size)
        found, visits = {top.number: values}, visits_to(x, Counter())
        for k in reversed([k for k in range(top.number) if k not in self.left_out]):
            try:
                (rows,) = self.models.evaluate(top.number, [k], x, visits)
            except OverBudgetError:
                self.left_out[k] = "the budget is too small to try it"
            except LevelFailedError:
                self._fail(k)
            else:
                found[k] = values = self.models.values(top.number, k, rows)
                if np.isnan(values[:, 0]).mean() > MOST_FAILED:
                    self._fail(k)
                    del found[k]
        is_good = ~np.isnan(np.hstack(list(found.values()))).any(axis=1)
        return {k: values[is_good] for k, values in found.items()}

    def _build(self, chain: list[int]) -> None:
        """Make the terms of these levels, keeping any that exist."""
        earlier = {(term.number, term.lower): term for term in (*self._alone.values(), *self.terms)}
        top, terms = self.terms[-1], list[Term]()
        for number, lower in zip(chain[::-1], [*chain[-2::-1], None], strict=True):
            terms.insert(0, term := earlier.get((number, lower)) or self.new_term(number, lower))
            before = next((t.run.size for t in self.terms if t.number == number), 0)
            try:
                if term.latest is None:
                    term.coefficient = (
                        1.0 if lower is None else _slope(self._pilot[number], self._pilot[lower])
                    )
                    term.start(before or _first_size(term, top))
                elif term.run.size < before:
                    term.grow(before)
            except LevelFailedError as blown:
                self._fail(blown.number)
                return self._build([k for k in chain if k != blown.number])
            except (OverBudgetError, BudgetError):
                if term.latest is None:
                    self.left_out[chain[0]] = "too little of the budget was left for it"
                    return self._build(chain[1:])
        self.terms = terms
        return None

    def _fail(self, number: int) -> None:
        self.left_out[number] = _BLOWS_UP
        self.failed.add(number)

    def _drop(self, number: int) -> None:
        self._build([term.number for term in self.terms if term.number != number])

    def _without_lower(self, base: Term, term: Term, most_cost: float) -> Term:
        """The term's finer level by itself, on points that the term has paid for, or soon would.

        It keeps up with both terms for a while, since a fit may learn a model faster than a difference.
        """
        alone = self._alone.setdefault(term.number, self.new_term(term.number, None))
        known = alone.run.size if alone.latest else 0
        for size in (min(each.run.size, _LARGEST_START) for each in (base, term)):
            if size >= 2 * known and (size - known) * alone.cost <= most_cost:
                alone.grow(known := size)
        if not known:
            alone.grow(min(term.run.size, _LARGEST_START))
        return alone


def _first_size(term: Term, top: Term) -> int:
    """A power of two that costs at most about a quarter of the pilot."""
    size = min(max(top.run.size * top.cost / term.cost / 4, _PILOT), _LARGEST_START)
    return 1 << (int(size).bit_length() - 1)


def _slope(fine: Array, coarse: Array) -> Array:
    """(m,) the multiple of the coarse values that leaves least of the fine ones."""
    fine, coarse = fine - fine.mean(axis=0), coarse - coarse.mean(axis=0)
    size = norm(coarse)
    size[size == 0] = np.inf
    return np.asarray((fine * (coarse / size)).sum(axis=0) / size)


def _best_chain(pilot: Mapping[int, Array], costs: Mapping[int, float]) -> list[int]:
    """The levels, from the coarsest, that promise the least error for any budget.

    If a term's error is its spread times N^(−p), the best sizes give an error that grows with the sum of
    (spread × cost^p)^(1 / (p + ½)).
    """
    last = max(pilot)
    if len(pilot[last]) < _SMALLEST_PILOT // 2:
        return [last]

    def spread(values: Array) -> Array:
        return norm(values - values.mean(axis=0))

    def burden(variance: float, cost: float) -> float:
        return float((np.sqrt(max(variance, 0)) * cost**USUAL_RATE) ** (1 / (USUAL_RATE + 0.5)))

    @cache
    def best(k: int) -> tuple[float, list[int]]:
        """The sum for the terms up to level k, in units of that level's own spread."""
        options, whole = [(burden(1, costs[k]), [k])], spread(pilot[k])
        for lower in (j for j in pilot if j < k and whole.any()):
            rest = spread(pilot[k] - _slope(pilot[k], pilot[lower]) * pilot[lower])
            share, (below, chain) = float(np.mean((rest[whole > 0] / whole[whole > 0]) ** 2)), best(lower)
            total = burden(share, costs[k] + costs[lower]) + burden(1 - share, 1) * below
            options.append((total / _CLEARLY, [*chain, k]))
        return min(options)

    return best(last)[1]
