"""The runs' own values as a sample of an output, with no fit."""

import numpy as np

from .._base.types import Array
from .atoms import bounds
from .residuals import exponential_tails


class PlainSample:
    """The (N,) values of one output, with weights that add up to 1."""

    def __init__(self, values: Array, weights: Array) -> None:
        self._values, self._weights = values[weights > 0], weights[weights > 0]
        self._tails, self._bounds = exponential_tails(self._values), bounds(self._values)

    def draw(self, uniforms: Array) -> Array:
        """The value of the run that each uniform chooses. It chooses the same run for every output."""
        return _choose(self._values, self._weights, uniforms)

    def redraw(self, uniforms: Array, rng: np.random.Generator) -> Array:
        """The same, after the Bayesian bootstrap (Rubin, 1981) with one more run beyond each end."""
        ends, scales = self._tails
        values = np.append(self._values, np.clip(ends + scales * rng.exponential(size=2), *self._bounds))
        weights = np.append(self._weights, [np.square(self._weights).sum()] * 2)
        return _choose(values, weights * rng.exponential(size=len(weights)), uniforms)


def _choose(values: Array, weights: Array, uniforms: Array) -> Array:
    sums = np.cumsum(weights)
    return np.asarray(values[np.searchsorted(sums[:-1], uniforms * sums[-1])])
