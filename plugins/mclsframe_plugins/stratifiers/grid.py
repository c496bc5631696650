"""Equal cells."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mclsframe import Array, Basis, Cell, Context, InputError, InputTypeError, resolve, validate

from ._scout import Box, Scout, allocate, check_options, least_points

_MOST_CELLS = 2**14
_SMALLEST_SCOUTING, _LARGEST_SCOUTING = 12, 4096  # points in a cell


@dataclass(frozen=True)
class Grid:
    """Cuts each axis into parts of equal volume or probability.

    Parameters
    ----------
    splits : int or sequence of int
        The number of parts, for all axes or for each.
    allocation : {"proportional", "neyman"}
        The same budget for every cell, or one by the size of its residual in a scouting run.
    share : float
        The part of the budget that the scouting run takes.
    bases : sequence or callable, optional
        A basis for each cell, with the last axis varying fastest; or a function of a cell's corners in the
        unit cube that returns one. None stands for the method's.
    """

    splits: int | Sequence[int] = 2
    allocation: str = "proportional"
    share: float = 0.1
    bases: Sequence[Any] | Callable[[Array, Array], Any] | None = None

    def __post_init__(self) -> None:
        each = self.splits if isinstance(self.splits, list | tuple | np.ndarray) else [self.splits]
        for count in each:
            validate.integer("splits", count, 1, _MOST_CELLS)
        check_options(self.allocation, self.share)
        if not (self.bases is None or callable(self.bases) or isinstance(self.bases, list | tuple)):
            raise InputTypeError(f"bases must be a list with one for each cell, not {self.bases!r}.")

    def cut(self, context: Context, basis: Basis) -> list[Cell]:
        splits = self._splits(context.dim)
        corners = np.array(list(itertools.product(*map(range, splits))))
        boxes = [Box(corner / splits, (corner + 1) / splits) for corner in corners]
        bases, shares = self._bases(boxes), np.ones(len(boxes))
        size = min(int(self.share * context.remaining) // len(boxes), _LARGEST_SCOUTING)
        if self.allocation == "neyman" and len(boxes) > 1 and size >= _SMALLEST_SCOUTING:
            distinct = {id(each): each or basis for each in bases}
            least = max(least_points(context, each) for each in distinct.values())
            if (least + size) * len(boxes) < context.remaining:  # otherwise there is nothing to share out
                scout = Scout(context, basis, size)
                for box in boxes:
                    scout.fill(box, size, least * len(boxes))
                shares = allocate(boxes, [scout.stake(box) for box in boxes], least, context.remaining)
        return [Cell(box.low, box.high, shares[k], basis=bases[k]) for k, box in enumerate(boxes)]

    def _splits(self, dim: int) -> list[int]:
        given = np.asarray(self.splits).astype(int)
        if given.ndim and len(given) != dim:
            raise InputError(
                f"splits has {len(given)} entries, and the domain {dim} axes. Give one for each."
            )
        splits: list[int] = np.broadcast_to(given, dim).tolist()
        if (cells := math.prod(splits)) > _MOST_CELLS:
            count = f"{cells:,}" if cells < 10**12 else "over 10¹²"
            raise InputError(
                f"The grid has {count} cells, and the limit is {_MOST_CELLS:,}. "
                'Set splits to 1 on most axes, or use the stratifier "adaptive".'
            )
        return splits

    def _bases(self, boxes: list[Box]) -> list[Basis | None]:
        if self.bases is None:
            return [None] * len(boxes)
        specs = [self.bases(box.low, box.high) for box in boxes] if callable(self.bases) else self.bases
        if len(specs) != len(boxes):
            raise InputError(f"bases has {len(specs)} entries, for {len(boxes)} cells. Give one for each.")
        return [None if spec is None else resolve("basis", spec) for spec in specs]
