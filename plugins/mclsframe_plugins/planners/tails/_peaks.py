"""What the known values of a logarithm show: how high each is, and whether it hints at a mode."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mclsframe import Array

from ._process import squared_distances

# A drop that can only be meant for −∞; and a lesser one that is, if several points share it.
BOTTOMLESS, _SENTINEL = 1e30, 1e6
_NOTABLE = 3  # the least rise above a fit that hints at another mode
_MOST_CLIMBED = 3  # foothills at a time
_STRIDE = 0.8  # of a step from a foothill, over the distance to its neighbours


@dataclass(frozen=True, eq=False)
class Peaks:
    """(N, d) normal points, (N, m) values of log f, and which of the domain's own axes are normal."""

    z: Array
    values: Array
    normal: Array

    @cached_property
    def drops(self) -> Array:
        """(N,) how far the log integrand is below its highest, for the output at which that is least."""
        logs = self.values - 0.5 * (self.z[:, self.normal] ** 2).sum(axis=1)[:, None]
        return np.asarray((np.nan_to_num(logs.max(axis=0), neginf=0) - logs).min(axis=1))

    @property
    def depths(self) -> Array:
        """(N,) the drops beyond that within which nearly all of a normal peak's mass lies."""
        dim = self.z.shape[1]
        return np.asarray(np.clip(self.drops - (3 + dim + np.sqrt(dim)), 0, BOTTOMLESS))

    def cleaned(self) -> Array:
        """The values, with −∞ for those that stand for it."""
        low, high = self.values.min(axis=0), self.values.max(axis=0)
        is_sentinel = ((self.values == low).sum(axis=0) > 2) & (low < high - _SENTINEL)
        floor = np.maximum(np.where(is_sentinel, low, -np.inf), high - BOTTOMLESS)
        return np.asarray(np.where(self.values <= floor, -np.inf, self.values))

    def power(self, misses: Array | None = None) -> float:
        """The power of the integrand under which the best few points would be typical draws.

        A fit that misses them by far less than they differ is trusted to go half-way to its own accuracy.
        """
        dim = self.z.shape[1]
        best = np.argsort(self.drops)[: min(4 + dim, np.isfinite(self.drops).sum())]
        drop = max(self.drops[best].max() / (2 + dim), 1)
        miss = drop if misses is None else np.clip(misses[best].max(), 1, drop)
        return float(1 / np.sqrt(drop * miss))

    def are_hints(self, values: Array, rises: Array) -> Array:
        """Which values rose above a fit by more than half of what they are still below the highest."""
        with np.errstate(invalid="ignore"):
            return np.asarray((rises > (self.values.max(axis=0) - values) / 2 + _NOTABLE).any(axis=1))

    def foothills(self, hints: Array) -> list[tuple[int, float]]:
        """The hints that top their neighbours steeply enough to matter, each with its distance from those."""
        found, count = [], min(2 * self.z.shape[1] + 2, len(self.z) - 1)
        rows = np.flatnonzero(hints & (self.depths > 0) & np.isfinite(self.drops))
        for row in rows[np.argsort(self.drops[rows])]:
            squares = squared_distances(self.z[row, None], self.z)[0]
            near = np.argsort(squares)[1 : count + 1]
            falls = self.drops[near] - self.drops[row]
            if falls.min() > 0 and np.median(falls) > self.depths[row] / 2:
                found.append((int(row), float(np.sqrt(squares[near[: count // 2]].mean()))))
        return found[:_MOST_CLIMBED]

    def climb(self, hints: Array, count: int, rng: np.random.Generator) -> Array:
        """Points around the foothills, if any. A fit takes such deep points for noise, and sends none."""
        if not (found := self.foothills(hints)):
            return self.z[:0]
        rows, distances = (np.resize(each, count) for each in zip(*found, strict=True))
        steps = rng.normal(size=(count, self.z.shape[1])) * _STRIDE / np.sqrt(self.z.shape[1])
        return np.asarray(self.z[rows] + steps * distances[:, None])
