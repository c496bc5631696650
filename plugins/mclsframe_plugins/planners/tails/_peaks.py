"""What the known values of a logarithm show: how high each is, and whether it hints at a mode."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mclsframe import Array

from ._process import squared_distances

# A drop that can only be meant for −∞; and a lesser one that is, if several points share it.
BOTTOMLESS, _SENTINEL = 1e30, 1e6
NOTABLE = 3  # the least rise above a fit that hints at another mode


def typical_drop(dim: int) -> float:
    """The drop from a normal peak's top within which nearly all of its mass lies."""
    return float(3 + dim + np.sqrt(dim))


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
        """(N,) the drops beyond the typical one."""
        return np.asarray(np.clip(self.drops - typical_drop(self.z.shape[1]), 0, BOTTOMLESS))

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

    def has_foothill(self, foretold: Array) -> bool:
        """Whether a deep point rose above a fit by half of its drop, and steeply tops its neighbours."""
        with np.errstate(invalid="ignore"):
            rises, drops = self.values - foretold, self.values.max(axis=0) - self.values
            is_hint = (np.isfinite(rises) & (rises > drops / 2 + NOTABLE)).any(axis=1)
        count = min(2 * self.z.shape[1] + 2, len(self.z) - 1)
        for row in np.flatnonzero(is_hint & (self.depths > 0)):
            near = np.argsort(squared_distances(self.z[row, None], self.z)[0])[1 : count + 1]
            falls = self.drops[near] - self.drops[row]
            if falls.min() > 0 and np.median(falls) > self.depths[row] / 2:
                return True
        return False
