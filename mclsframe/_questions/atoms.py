"""Values that an output takes exactly and often, such as a payoff's zero, a cap or a count.

A smooth fit spreads such an atom over an interval, and overshoots a cap. So the share of the fit's values
that the runs show at each atom is set to that atom, and no other value may cross it.
"""

import numpy as np

from .._base.types import Array

_FEWEST_REPEATS = 3
_LEAST_SHARE = 0.02  # of an atom between other values; a smaller one may only be a rounded number
_EXACT = 1e-6  # of the output's range: residuals so small that the fit itself tells the atoms apart


class Atoms:
    """The atoms of one output.

    Parameters
    ----------
    sample : (versions, scrambles, n) array
        The output's versions at draws of the study's own inputs.
    values, residuals : (N,) arrays
        Those of the runs.
    weights : (versions, scrambles, N) array
        The weights of the runs in each version.
    """

    def __init__(self, sample: Array, values: Array, residuals: Array, weights: Array) -> None:
        self._atoms = find_atoms(values)
        self._is_whole = bool((values == np.round(values)).all())
        tolerance = np.abs(residuals).max()
        if tolerance <= _EXACT * np.ptp(values):
            low, high = self._atoms - 10 * tolerance, self._atoms + 10 * tolerance
            self._limits = np.broadcast_to(np.column_stack([low, high]), (*sample.shape[:2], len(low), 2))
        else:
            sides = np.stack([values[:, None] < self._atoms, values[:, None] <= self._atoms], axis=-1)
            shares = np.tensordot(weights / weights.sum(axis=-1, keepdims=True), sides, 1)
            ordered = np.pad(np.sort(sample), ((0, 0), (0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
            ranks = np.round(shares * (sample.shape[-1] + 1)).astype(int).reshape(*sample.shape[:2], -1)
            self._limits = np.take_along_axis(ordered, ranks, axis=-1).reshape(shares.shape)

    def restore(self, sample: Array) -> Array:
        """Return a (versions, scrambles, n) sample of the output with its atoms."""
        found = np.round(sample) if self._is_whole else sample.copy()
        for k, atom in enumerate(self._atoms):
            low, high = self._limits[:, :, k, :1], self._limits[:, :, k, 1:]
            step = 1 if self._is_whole else np.spacing(abs(atom))
            np.minimum(found, atom - step, out=found, where=sample < low)
            np.maximum(found, atom + step, out=found, where=sample > high)
            found[(low <= sample) & (sample <= high)] = atom
        return np.asarray(found)


def find_atoms(values: Array) -> Array:
    """The values that many runs share, in order, and the least or the largest if it repeats at all often."""
    distinct, counts = np.unique(values, return_counts=True)
    matters = counts >= _LEAST_SHARE * len(values)
    matters[[0, -1]] = True
    return np.asarray(distinct[matters & (counts >= _FEWEST_REPEATS)])


def bounds(values: Array) -> tuple[float, float]:
    """The floor and the cap that the runs show by repeating their least or their largest value."""
    atoms, low, high = find_atoms(values), values.min(), values.max()
    return low if low in atoms else -np.inf, high if high in atoms else np.inf
