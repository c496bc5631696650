"""Two ways to grow a grid: level by level, or where the surpluses are largest."""

import numpy as np

from mclsframe import Array

from .._targets import Targets
from ._grid import shells
from ._survey import Survey

_Key = tuple[tuple[int, int], ...]  # (axis, level) for the axes whose level is not 0


def grow_to_level(survey: Survey, level: int) -> None:
    """Add every subspace whose levels add up to at most `level`."""
    parts = list(shells(survey.rules, level))
    if level > 1:
        # The axes' own lines go first: they show a singular face before much is spent on it.
        on_line = parts[2].max(axis=1) == 2
        parts[1:3] = np.vstack([parts[1], parts[2][on_line]]), parts[2][~on_line]
    for part in parts:
        survey.add(part)


def grow_adaptively(survey: Survey, allowed: int, most_outputs: int) -> None:
    """Gerstner and Griebel's refinement, until there are `allowed` nodes.

    A subspace is ranked by the squared L² norm of its part of the interpolant, per node, since the variance
    of the residual is what counts here. Several are refined at once, so that f gets large batches.
    """
    frontier = _Frontier([rule.top for rule in survey.rules])
    survey.add(frontier.levels(frontier.keys))
    while survey.count < allowed and len(frontier.refined) < len(frontier.keys):
        room, wanted = allowed - survey.count, max(survey.count // 5, 1)
        added: list[_Key] = []
        for row in np.argsort(-_gains(survey, most_outputs), kind="stable"):
            if frontier.keys[row] in frontier.refined:
                continue
            for key in frontier.refine(frontier.keys[row]):
                size = int(np.prod([survey.rules[axis].size(level) for axis, level in key]))
                if size <= room:
                    added.append(key)
                    room, wanted = room - size, wanted - size
            if wanted <= 0 or room < 2:
                break
        if not added:
            return
        frontier.keys += added
        survey.add(frontier.levels(added))


def _gains(survey: Survey, most_outputs: int) -> Array:
    grid, values = survey.grid, survey.values
    columns = Targets.of(values, most_outputs)(values)
    energy = np.square(grid.surpluses(columns - columns[0])).sum(axis=1) * grid.moment(2)
    # Where all that is left is rounding, the smallest subspaces go first.
    noise = (1e-15 * max(np.abs(columns).max(), 1)) ** 2
    return np.asarray(np.maximum(np.add.reduceat(energy, grid.starts), noise) / grid.sizes)


class _Frontier:
    """The subspaces of a grid. One may join once all those just below it have been refined."""

    def __init__(self, tops: list[int]) -> None:
        self.keys: list[_Key] = [()]
        self.refined: set[_Key] = set()
        self._tops = tops
        self._axes: list[int] = []  # those whose first subspace has been refined

    def refine(self, key: _Key) -> list[_Key]:
        """Return the subspaces that this admits."""
        self.refined.add(key)
        levels, admitted = dict(key), []
        if len(key) == 1 and key[0][1] == 1:
            self._axes.append(key[0][0])
        for axis in self._axes if key else range(len(self._tops)):
            if levels.get(axis, 0) < self._tops[axis]:
                above = tuple(sorted({**levels, axis: levels.get(axis, 0) + 1}.items()))
                if all(below in self.refined for below in _below(above)):
                    admitted.append(above)
        return admitted

    def levels(self, keys: list[_Key]) -> Array:
        levels = np.zeros((len(keys), len(self._tops)), dtype=np.int8)
        for row, key in enumerate(keys):
            for axis, level in key:
                levels[row, axis] = level
        return levels


def _below(key: _Key) -> list[_Key]:
    return [
        key[:k] + ((axis, level - 1),) * (level > 1) + key[k + 1 :] for k, (axis, level) in enumerate(key)
    ]
