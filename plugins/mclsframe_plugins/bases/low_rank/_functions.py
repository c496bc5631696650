"""The fitted sums of separable functions, as control functions and as a tensor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mclsframe import Array, Samples, Space

from .._targets import Targets
from ._model import Model, tabulate


@dataclass(frozen=True, eq=False)
class SeparableFunctions:
    """The constant, then a sum of separable functions for each output, shifted and scaled.

    Attributes
    ----------
    offset : (m,) array
        The constant that goes with `tensor`, for each real output.
    """

    _space: Space
    _models: tuple[Model, ...]
    _unseen: Array  # errors in the models' integrals that sampling would not show
    _loadings: Array  # (models, m): from the models to the outputs
    offset: Array
    _trained: int
    _sampled: int = 0

    @property
    def trained(self) -> int:
        """How many samples they were learned from."""
        return self._trained

    @property
    def integrals(self) -> Array:
        return np.array([1.0, *(model.term_integrals.sum() for model in self._models)])

    @property
    def integral_errors(self) -> Array:
        sizes = [np.abs(model.term_integrals).sum() for model in self._models]
        rounding = np.finfo(float).eps * np.sqrt(self._space.dim) * np.array(sizes)
        # What lies beyond the reach of N points shrinks at least as fast as 1/√N.
        unseen = self._unseen * np.sqrt(self._trained / max(self._trained, self._sampled))
        return np.append(0.0, np.hypot(rounding, unseen))

    @property
    def quadrature(self) -> Array:
        return np.asarray(self.offset + self.integrals[1:] @ self._loadings)

    @property
    def tensor(self) -> Any:
        """The fit less `offset`, as a tensorly `CPTensor`.

        Its factors hold coefficients of each axis's orthonormal polynomials.
        If there are several real outputs, a last mode counts them.
        """
        import tensorly

        whole = self._whole
        weights, factors = whole.weights, list(whole.factors.swapaxes(1, 2))
        loadings = np.repeat(self._loadings, [model.rank for model in self._models], axis=0)
        if not whole.rank:  # tensorly has no tensor of rank 0
            weights, factors = np.zeros(1), [np.ones((1, 1))] * self._space.dim
            loadings = np.ones((1, len(self.offset)))
        if len(self.offset) == 1:
            weights = weights * loadings[:, 0]
        else:
            factors.append(loadings.T)
        return tensorly.cp_tensor.CPTensor((tensorly.tensor(weights), list(map(tensorly.tensor, factors))))

    @property
    def description(self) -> str:
        whole = self._whole
        return f"{whole.rank} separable function{'s' * (whole.rank != 1)} of degree {whole.degree}"

    @property
    def _whole(self) -> Model:
        return sum(self._models, Model.constant(0.0, self._space.dim, 0))

    def __call__(self, points: Array) -> Array:
        whole, values = self._whole, np.ones((len(self._models) + 1, len(points)))
        size = max(2**18 // (self._space.dim * (whole.degree + whole.rank + 1)), 32)
        for start in range(0, len(points), size):
            tables = tabulate(points[start : start + size], whole.degree, self._space)
            for row, model in enumerate(self._models, 1):
                values[row, start : start + size] = model(tables)
        return values.T


def calibrate(
    space: Space, models: tuple[Model, ...], unseen: Array, samples: Samples, tables: Array, roots: Array
) -> SeparableFunctions:
    """Express each output in the models, by least squares on the training points."""
    each = Targets.of(samples.values, samples.values.shape[1])
    scaled = each(samples.values)
    design = np.column_stack([np.ones(len(samples)), *(model(tables) for model in models)])
    fit = np.linalg.lstsq(roots[:, None] * design, roots[:, None] * (scaled - scaled[0]))[0]
    return SeparableFunctions(
        space, models, unseen, fit[1:] * each.scale, (fit[0] + scaled[0]) * each.scale, len(samples)
    )
