"""Discrete distributions, through a table of their atoms."""

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from ._block import rounded
from ._law import Law, quiet
from ._marginal import Marginal

# A table grows until it misses no more probability than this, or reaches so far either side of the median.
_MISSED = 1e-12
_REACH, _REACH_WITHOUT_CDF = 2**15, 2**21
# The search for a quantile beyond the table ends here.
_FARTHEST = 1e300


class Discrete(Marginal):
    """A distribution on separate values. Those beyond the table are found by bisection."""

    def __init__(self, law: Law, normal: bool) -> None:
        super().__init__(law, normal)
        self._listed = hasattr(law.family, "xk")
        # Without a formula SciPy sums the masses afresh for each value, which can exhaust memory in a tail.
        self._complete = self._listed or (law.lacks("_cdf") and not law.is_named("zipf"))
        if self._listed:
            atoms, mass = np.asarray(law.family.xk, float), np.asarray(law.family.pk, float)
        else:
            atoms, mass = self._tabulate()
        before = after = 0.0
        if not self._complete:
            before = float(self._tail(atoms[:1] - 1, upper=False)[0])
            after = float(self._tail(atoms[-1:], upper=True)[0])
        self._atoms, mass = atoms[mass > 0], mass[mass > 0]
        self._mass = mass * (max(1 - before - after, 0) / mass.sum())
        # One longer than the table: entry i is the probability on that side of the cut before atom i.
        self._below = before + np.append(0, np.cumsum(self._mass))
        self._above = after + np.append(np.cumsum(self._mass[::-1])[::-1], 0)

    def _tabulate(self) -> tuple[Array, Array]:
        law, reach = self.law, 64
        low, high = law.support
        centre = low if self._complete and np.isfinite(low) else law.median
        while True:
            atoms = np.arange(max(low, centre - reach), min(high, centre + reach) + 1)
            mass = law("pmf", atoms)
            if not np.isfinite(mass).all():
                raise law.invalid()
            if mass.sum() >= 1 - _MISSED or reach >= (_REACH_WITHOUT_CDF if self._complete else _REACH):
                break
            reach *= 8
        if not mass.any() or (self._complete and abs(mass.sum() - 1) > 1e-8):
            raise InputError(
                f"{law.where}, {law.label}, cannot be tabulated: {len(atoms):,} values hold a probability of "
                f"{mass.sum():.9g}. Truncate it and give it as stats.rv_discrete(values=(values, masses))."
            )
        return atoms, mass

    @property
    def discrete(self) -> tuple[bool, ...]:
        return (True,)

    @property
    def values(self) -> Array:
        """The tabulated values that have a positive probability, in rising order."""
        return np.asarray(self._atoms + self.law.shift)

    def _tail(self, k: Array, upper: bool) -> Array:
        """P(K > k), or P(K ≤ k)."""
        if upper and self.law.is_named("zipf"):
            from scipy.special import zeta

            with quiet():
                return np.asarray(zeta(self.law.parameters["a"], k + 1) / zeta(self.law.parameters["a"]))
        return self.law("sf" if upper else "cdf", k)

    def quantile(self, tail: Array, upper: bool) -> Array:
        index = (np.searchsorted(-self._above, -tail) if upper else np.searchsorted(self._below, tail)) - 1
        k = self._atoms[np.clip(index, 0, len(self._atoms) - 1)]
        beyond = (index < 0) | (index >= len(self._atoms))
        if not self._complete and beyond.any():
            k[beyond] = self._search(tail[beyond], upper, k[beyond], np.where(index[beyond] < 0, -1.0, 1.0))
        return np.asarray(k + self.law.shift)

    def _search(self, tail: Array, upper: bool, start: Array, step: Array) -> Array:
        """The least k whose cdf reaches the quantile's level, looking from `start` in the way of `step`."""

        def reached(k: Array, rows: Array) -> Array:
            value = np.nan_to_num(self._tail(k, upper))
            return np.asarray(value <= tail[rows] if upper else value >= tail[rows])

        end, rows = start.copy(), np.arange(len(tail))
        while len(rows):
            end[rows] += step[rows]
            step = 4 * step
            rows = rows[(reached(end[rows], rows) == (step[rows] < 0)) & (np.abs(end[rows]) < _FARTHEST)]
        low, high = np.minimum(start, end), np.maximum(start, end)
        while True:
            middle = np.floor((low + high) / 2)
            rows = np.flatnonzero((low < middle) & (middle < high))
            if not len(rows):
                return np.asarray(np.clip(high, *self.law.support))
            hit = reached(middle[rows], rows)
            high[rows[hit]], low[rows[~hit]] = middle[rows[hit]], middle[rows[~hit]]

    def _nearest(self, x: Array) -> tuple[Array, Array, Array]:
        """The nearest possible atom to each x, its index in the table, and whether it is there."""
        k = x - self.law.shift
        index = np.searchsorted(self._atoms[:-1] / 2 + self._atoms[1:] / 2, k)
        k = self._atoms[index] if self._listed else np.rint(k)
        return k, index, self._atoms[index] == k

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        k, index, found = self._nearest(x)
        below, at, above = self._below[index], self._mass[index], self._above[index + 1]
        if not self._complete and not found.all():
            k = k[~found]
            at[~found], above[~found] = self.law("pmf", k), self._tail(k, upper=True)
            below[~found] = 1 - at[~found] - above[~found]
            early = ~found & (index == 0) & (x < self._atoms[0] + self.law.shift)
            below[early] = self._tail(k[early[~found]] - 1, upper=False)
        return below, at, above

    def contains(self, x: Array, earlier: Array) -> Array:
        atom = self._nearest(x[:, 0])[0] + self.law.shift
        on_atom = np.abs(x[:, 0] - atom) <= 4 * np.spacing(np.maximum(np.abs(atom), abs(self.law.shift)))
        return np.asarray(on_atom & (self.log_density(x, earlier) > -np.inf))

    def log_density(self, x: Array, earlier: Array) -> Array:
        k, index, found = self._nearest(x[:, 0])
        values: Array = np.log(self._mass[index])
        if not found.all():
            values[~found] = self.law("logpmf", k[~found])
        return values

    def identity(self) -> str:
        likely = np.flatnonzero(self._mass > 1e-9 * self._mass.max())
        sampled = likely[:: 1 + len(likely) // 64]
        mass = self._mass[likely if self._listed else sampled]
        atoms = self._atoms[likely] + self.law.shift
        return f"atoms {atoms.tolist()} masses {rounded(mass[None])}"
