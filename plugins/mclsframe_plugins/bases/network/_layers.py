"""A network with two hidden layers, in which the inputs and both layers all feed the output.

Arrays hold one point in each column, and the inputs start with a row of ones. The activation is
t / (1 + e⁻ᵗ): analytic, so that smooth models are fitted closely, and like a hinge, so that maxima are too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mclsframe import Array

_NARROWEST = 4


@dataclass(frozen=True)
class Layers:
    """The widths. The weights are one flat array: those of the first layer, the second, and the output."""

    dim: int
    first: int

    @classmethod
    def with_about(cls, dim: int, weights: float) -> "Layers":
        first = _NARROWEST
        while cls(dim, first + 1).size <= weights:
            first += 1
        return cls(dim, first)

    @property
    def second(self) -> int:
        return self.first // 2

    @property
    def size(self) -> int:
        return sum(self._sizes)

    @cached_property
    def groups(self) -> Array:
        """Labels of the weights that share a decay. Each input has its own, so that it can drop out."""
        inputs, (_, hidden, _) = self.dim + 1, self._sizes
        later = np.repeat(inputs + np.arange(4), [hidden, self.first + self.second, 1, self.dim])
        return np.append(np.tile(np.arange(inputs), self.first), later)

    def start(self, rng: np.random.Generator) -> Array:
        """Random weights under which each unit's input is of unit size, and the output is near 0."""
        spreads = np.append(0.7, np.full(self.dim, self.dim**-0.5))
        later = np.repeat(
            [self.first**-0.5, 0.1, 0], [self._sizes[1], self.second, self.first + self.dim + 1]
        )
        return rng.normal(0, np.append(np.tile(spreads, self.first), later))

    def aimed(self, weights: Array, slopes: Array) -> Array:
        """Starting weights, with those from each axis scaled by the square of its share of these slopes."""
        sizes, weights = np.square(slopes / (np.abs(slopes).max() or 1)) + 1e-3, weights.copy()
        self._split(weights)[0][:, 1:] *= sizes * self.dim**0.5 / np.linalg.norm(sizes)
        return weights

    def __call__(self, weights: Array, inputs: Array) -> Array:
        """The (N,) outputs, in the precision of the inputs."""
        into_first, into_second, into_output = self._split(weights.astype(inputs.dtype))
        first = _activate(into_first @ inputs)[0]
        second = _activate(into_second[:, :-1] @ first + into_second[:, -1:])[0]
        g, h = len(second), len(first)
        return np.asarray(
            into_output[:g] @ second + into_output[g : g + h] @ first + into_output[g + h :] @ inputs
        )

    def jacobian(self, weights: Array, inputs: Array, factors: Array) -> Array:
        """The (size, N) derivatives of the outputs times (N,) factors, in single precision."""
        into_first, into_second, into_output = self._split(weights.astype(np.float32))
        slopes, (a, b, _) = np.empty((self.size, inputs.shape[1]), np.float32), self._sizes
        units, h, g = slopes[a + b :], self.first, self.second  # the second layer, the first, and the inputs
        units[g + h :] = inputs
        units[g : g + h], first_gate = _activate(into_first @ units[g + h :])
        units[:g], second_gate = _activate(into_second @ units[g : g + h + 1])
        by_second = into_output[:g, None] * (second_gate + units[:g] * (1 - second_gate))
        by_first = into_second[:, :-1].T @ by_second + into_output[g : g + h, None]
        by_first *= first_gate + units[g : g + h] * (1 - first_gate)
        units *= factors.astype(np.float32)
        np.multiply(by_first[:, None], units[g + h :], out=slopes[:a].reshape(h, self.dim + 1, -1))
        np.multiply(by_second[:, None], units[g : g + h + 1], out=slopes[a : a + b].reshape(g, h + 1, -1))
        return slopes

    @cached_property
    def _sizes(self) -> tuple[int, int, int]:
        inputs = self.dim + 1
        return self.first * inputs, self.second * (self.first + 1), self.second + self.first + inputs

    def _split(self, weights: Array) -> tuple[Array, Array, Array]:
        a, b, _ = self._sizes
        return (
            weights[:a].reshape(self.first, -1),
            weights[a : a + b].reshape(self.second, -1),
            weights[a + b :],
        )


def _activate(t: Array) -> tuple[Array, Array]:
    """The activation and its gate 1 / (1 + e⁻ᵗ). Overwrites t."""
    gate = 0.5 * t
    np.tanh(gate, out=gate)
    gate += 1
    gate *= 0.5
    t *= gate
    return t, gate
