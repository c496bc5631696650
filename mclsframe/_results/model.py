"""The fits of all cells as one function, with what is known of it."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._domain import Domain
from .._domain.maps import CellMap
from .._domain.space import Map
from .._evaluation.outputs import Outputs
from .._parts.functions import Surrogate
from .._parts.views import bare


@dataclass(frozen=True, eq=False)
class Piece:
    """The fit in one cell, or in the whole space if `cell` is None."""

    cell: CellMap | None
    surrogate: Surrogate


@dataclass(frozen=True, eq=False)
class Piecewise:
    """The pieces as one function of the domain's reference coordinates: (N, d) points to (N, m) values."""

    pieces: tuple[Piece, ...]
    transform: Map | None = None
    mirrored: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether nothing but a constant was fitted."""
        return len(self.pieces) == 1 and len(bare(self.pieces[0].surrogate.functions).integrals) == 1

    @property
    def integral(self) -> Array:
        return np.asarray(np.sum([piece.surrogate.integral for piece in self.pieces], axis=0))

    @property
    def integral_error(self) -> Array:
        return np.asarray(np.hypot.reduce([piece.surrogate.integral_error for piece in self.pieces], axis=0))

    def __call__(self, points: Array) -> Array:
        if self.transform is not None:
            points = self.transform.inverse(points)
        values = np.zeros((len(points), len(self.integral)))
        for piece in self.pieces:
            if piece.cell is None:
                values[:] = piece.surrogate(points)
            elif (inside := piece.cell.contains(points)).any():
                values[inside] = piece.surrogate(piece.cell.inverse(points[inside])) / piece.cell.volume
        return values if self.transform is None else divide(values, self.transform.forward(points)[1])


@dataclass(frozen=True, eq=False)
class FittedModel:
    """All that an approximant holds.

    Attributes
    ----------
    deviation, residual : (m,) arrays
        The sampled standard deviation of f, and the root mean square of f less the model. Both are for each
        real column, in reference coordinates, and so times the domain's Jacobian.
    """

    model: Piecewise
    domain: Domain
    outputs: Outputs
    deviation: Array
    residual: Array


def divide(values: Array, jacobian: Array) -> Array:
    return np.asarray(values / np.where(jacobian == 0, np.nan, jacobian)[:, None])
