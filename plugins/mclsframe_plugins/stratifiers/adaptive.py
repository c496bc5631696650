"""Cells that are cut where, and across the axis that, it pays."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Basis, Cell, Context, validate

from ..bases._targets import rms
from ._scout import Box, Scout, allocate, check_options, least_points

_WORTHWHILE = 0.93  # the share of a cell's error that a cut may leave
_TRIED_AXES = 4
_BINS = 8
_SMALLEST_SCOUTING = 64  # points in a cell


@dataclass(frozen=True)
class Adaptive:
    """Halves the cell with the largest error, across the axis that lowers it most, again and again.

    Parameters
    ----------
    max_cells : int
    allocation : {"neyman", "proportional"}
        Budgets by the size of each cell's residual, or by its volume.
    share : float
        The most of the budget that goes into choosing the cells.
    """

    max_cells: int = 64
    allocation: str = "neyman"
    share: float = 0.25

    def __post_init__(self) -> None:
        validate.integer("max_cells", self.max_cells, 1, 2**14)
        check_options(self.allocation, self.share)

    def cut(self, context: Context, basis: Basis) -> list[Cell]:
        whole, least = Box(np.zeros(context.dim), np.ones(context.dim)), least_points(context, basis)
        allowed = int(self.share * context.budget) if context.can_evaluate else context.budget
        left = context.budget - allowed * context.can_evaluate
        # A cell's fit is only good with several times the least number of points.
        most = min(int(self.max_cells), left // (2 * least))
        size = min(max(2 * least, _SMALLEST_SCOUTING, 2 * allowed // (3 * max(most, 1))), allowed // 2, 8192)
        if most < 2 or size < _SMALLEST_SCOUTING:
            return [Cell(whole.low, whole.high, 1.0)]
        scout = Scout(context, basis, size)
        stakes, settled = {whole: scout.stake(whole)}, set[Box]()
        while len(stakes) < most and len(settled) < len(stakes):
            box = max((each for each in stakes if each not in settled), key=stakes.__getitem__)
            is_known = scout.fill(box, size if context.can_evaluate else 4 * least, left)
            stakes[box] = scout.stake(box)
            halves = _best_cut(scout, box) if is_known else {}
            if halves and sum(halves.values()) < _WORTHWHILE * stakes[box]:
                del stakes[box]
                stakes |= halves
            else:
                settled.add(box)
        boxes = list(stakes)
        by = [stakes[box] if self.allocation == "neyman" else box.volume for box in boxes]
        shares = allocate(boxes, by, least, context.remaining)
        return [Cell(box.low, box.high, share) for box, share in zip(boxes, shares, strict=True)]


def _best_cut(scout: Scout, box: Box) -> dict[Box, float]:
    samples = scout.inside(box)
    residuals = scout.residuals(samples)
    if rms(residuals) <= scout.rounding:
        return {}
    axes = np.argsort(-_dependence(samples.points, residuals), kind="stable")[:_TRIED_AXES]
    cuts = [{half: scout.stake(half) for half in box.halves(axis)} for axis in axes]
    return min(cuts, key=lambda cut: sum(cut.values()))


def _dependence(points: Array, residuals: Array) -> Array:
    """For each axis, how much the residuals and their sizes differ between its slices."""
    both = np.hstack([residuals, np.abs(residuals) - np.abs(residuals).mean(axis=0)])
    slices = (points * _BINS).astype(int).T
    return np.asarray(sum(np.square((slices == k) @ both).sum(axis=1) for k in range(_BINS)))
