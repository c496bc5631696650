"""The fitted function, in the user's coordinates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import frames
from .._base.errors import IncompatibleError, InputError
from .._base.types import Array
from .._domain import Domain, given_names, wrap
from .._evaluation.outputs import Outputs
from .._parts.functions import Functions
from .._parts.views import bare
from .model import FittedModel, Piecewise, divide
from .sensitivity import Sensitivity, analyse


@dataclass(frozen=True, eq=False, repr=False)
class Approximant:
    """The function that was fitted to f. Call it on (N, d) points of the domain, as you would call f.

    If the domain has names, they pick the columns of a data frame, or the entries of a mapping.
    After antithetic sampling it approximates only the even part of f. On an empty domain it is NaN.
    """

    _model: Piecewise
    _domain: Domain
    _outputs: Outputs
    _deviation: Array
    _residual: Array
    _fit_later: Callable[[], FittedModel] | None = None
    _stands_for: str | None = None  # a quantity, if the fit is only a means to that, on a scale of its own

    def __repr__(self) -> str:
        return f"Approximant({self._domain.dim} axes, {len(self._model.pieces)} pieces)"

    def __call__(self, x: Any) -> Array:
        names = given_names(self._domain)
        x = frames.by_name(frames.as_point(x, names), names, "x", categories=self._domain.categories)
        x = np.asarray(x, dtype=float)
        dim = self._domain.dim
        if x.shape == (dim,) and dim > 1:
            return np.asarray(self(x[None])[0])
        if x.ndim < 2 and dim == 1:
            x = x.reshape(-1, 1)
        if x.ndim != 2 or x.shape[1] != dim:
            raise InputError(f"The approximant takes points of shape (N, {dim}), not {x.shape}.")
        points = self._domain.inverse(wrap(self._domain, x))
        return self._outputs.restore(divide(self._model(points), self._domain.forward(points)[1]))

    @property
    def functions(self) -> tuple[Functions, ...]:
        """For each cell, what its basis prepared. These take reference coordinates."""
        return tuple(bare(piece.surrogate.functions) for piece in self._model.pieces)

    def sensitivity(self) -> Sensitivity:
        """Return the variance of f and its first-order and total Sobol' indices, without calling f.

        If the run fitted nothing, the default method first fits up to 1,000 of its samples.
        """
        if self._stands_for:
            raise IncompatibleError(
                f"A {self._stands_for} has no Sobol' indices. Integrate f itself to get its own."
            )
        return analyse(contents(self), self._fit_later)


def contents(approximant: Approximant) -> FittedModel:
    """What an approximant holds, for the library's own use."""
    return FittedModel(
        approximant._model,
        approximant._domain,
        approximant._outputs,
        approximant._deviation,
        approximant._residual,
    )
