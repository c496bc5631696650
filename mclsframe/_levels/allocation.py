"""How many points each term should get, from how fast its error is seen to fall."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .term import Term

# Powers of 1/N. Two noisy errors give a noisier rate, so it is averaged with one that is usual for a fit.
USUAL_RATE, _SLOWEST, _FASTEST = 0.75, 0.5, 1.25
_LUCK = 1.6  # An error that has fallen faster than this is planned for as if it had not.


@dataclass(frozen=True, eq=False)
class Outlook:
    """A term's (m,) weighted error at `size` points, which falls as N^(−rate) at `cost` a point."""

    size: int
    error: Array
    rate: float
    cost: float
    most: int

    def variance(self, size: float) -> Array:
        return np.asarray((self.error * (size / self.size) ** -self.rate) ** 2)


def outlook_of(term: Term, error: Array, weight: Array) -> Outlook:
    """`error` is that of the term's last run, and `weight` turns it into a share of the whole."""
    run, rate = term.run, USUAL_RATE
    if term.earlier is not None and run.size > term.earlier[0]:
        earlier, growth = term.earlier[1], run.size / term.earlier[0]
        before, now = np.abs(weight * earlier).max(), np.abs(weight * run.estimate.standard_error).max()
        if before > 0 and now > 0:
            seen = np.log(before / now) / np.log(growth)
            rate = float(np.clip((seen + USUAL_RATE) / 2, _SLOWEST, _FASTEST))
            error = error * (growth ** (seen - _LUCK) if seen > _LUCK and now > 1e-6 * before else 1)
    is_at_rounding = bool((error <= 4 * np.asarray(run.estimate.rounding)).all())
    most = run.size if term.is_spent or is_at_rounding else term.most
    return Outlook(run.size, np.abs(weight) * error, rate, term.cost, most)


def worst_error(outlooks: Sequence[Outlook], sizes: Sequence[int]) -> float:
    """The projected error of the sum, in its worst column."""
    return float(np.sqrt(np.sum([o.variance(n) for o, n in zip(outlooks, sizes, strict=True)], axis=0).max()))


def price(outlooks: Sequence[Outlook], sizes: Sequence[int]) -> float:
    return sum((size - each.size) * each.cost for each, size in zip(outlooks, sizes, strict=True))


def allot(outlooks: Sequence[Outlook], budget: float, aim: float) -> list[int]:
    """Sizes that bring the error down to `aim`, or as far as a further `budget` can.

    Nets are best at powers of two, so the term that gains most for its cost is taken to the next one, again
    and again; the last step takes what is left.
    """
    sizes = [each.size for each in outlooks]
    while worst_error(outlooks, sizes) > aim:
        column = np.sum([o.variance(n) for o, n in zip(outlooks, sizes, strict=True)], axis=0).argmax()
        left, offers = budget - price(outlooks, sizes), []
        for k, (each, size) in enumerate(zip(outlooks, sizes, strict=True)):
            larger = int(min(1 << size.bit_length(), each.most, size + left / each.cost))
            if larger > size and (gain := (each.variance(size) - each.variance(larger))[column]) > 0:
                offers.append((gain / ((larger - size) * each.cost), k, larger))
        if not offers:
            break
        _, k, sizes[k] = max(offers)
    return sizes
