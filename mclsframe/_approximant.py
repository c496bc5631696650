"""The fitted function, in the user's coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._domain import Domain
from ._errors import InputError
from ._fitting import Surrogate
from ._maps import CellMap
from ._outputs import Outputs
from ._protocols import Functions
from ._space import Map
from ._types import Array
from ._views import PulledBack, Recast

if TYPE_CHECKING:
    from ._sensitivity import Sensitivity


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
        return values if self.transform is None else _divide(values, self.transform.forward(points)[1])


@dataclass(frozen=True, eq=False, repr=False)
class Approximant:
    """The function that was fitted to f. Call it on (N, d) points of the domain, as you would call f.

    After antithetic sampling it approximates only the even part of f. On an empty domain it is NaN.
    """

    _model: Piecewise
    _domain: Domain
    _outputs: Outputs
    # For each real column, in reference coordinates, so times the domain's Jacobian: the sampled standard
    # deviation of f, and the root mean square of f less the approximant.
    _deviation: Array
    _residual: Array

    def __repr__(self) -> str:
        return f"Approximant({self._domain.dim} axes, {len(self._model.pieces)} pieces)"

    def __call__(self, x: Any) -> Array:
        x = np.asarray(x, dtype=float)
        dim = self._domain.dim
        if x.shape == (dim,) and dim > 1:
            return np.asarray(self(x[None])[0])
        if x.ndim < 2 and dim == 1:
            x = x.reshape(-1, 1)
        if x.ndim != 2 or x.shape[1] != dim:
            raise InputError(f"The approximant takes points of shape (N, {dim}), not {x.shape}.")
        points = self._domain.inverse(x)
        return self._outputs.restore(_divide(self._model(points), self._domain.forward(points)[1]))

    @property
    def functions(self) -> tuple[Functions, ...]:
        """For each cell, what its basis prepared. These take reference coordinates."""
        return tuple(_bare(piece.surrogate.functions) for piece in self._model.pieces)

    def sensitivity(self) -> Sensitivity:
        """Return the variance of f and its first-order and total Sobol' indices, without calling f."""
        from ._sensitivity import analyse

        return analyse(self)


def _bare(functions: Functions) -> Functions:
    return _bare(functions.functions) if isinstance(functions, Recast | PulledBack) else functions


def _divide(values: Array, jacobian: Array) -> Array:
    return np.asarray(values / np.where(jacobian == 0, np.nan, jacobian)[:, None])
