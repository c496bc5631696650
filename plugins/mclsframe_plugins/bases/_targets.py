"""The columns that a learned basis aims at."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array


@dataclass(frozen=True, eq=False)
class Targets:
    """Carries (N, m) values of any scale to a few columns whose spread is about 1. It keeps their offsets.

    The final fit recovers every output from approximants of these columns.
    """

    scale: Array
    mix: Array | None

    @classmethod
    def of(cls, values: Array, most: int) -> "Targets":
        """Keep the outputs themselves, or, of more than `most`, their leading principal components."""
        spread = values.max(axis=0) / 2 - values.min(axis=0) / 2
        size = np.where(spread > 0, spread, np.abs(values[0]))
        scale = np.ldexp(0.5, np.frexp(size)[1])
        if values.shape[1] <= most:
            return cls(scale, None)
        scaled = values[:1024] / scale
        _, singular, directions = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)
        count = max(int(np.sum(singular[:most] > 1e-13 * singular[0])), 1)
        return cls(scale, directions[:count].T)

    def __call__(self, values: Array) -> Array:
        scaled: Array = values / self.scale
        return scaled if self.mix is None else scaled @ self.mix


def rms(values: Array) -> float:
    """The root mean square of the rows' lengths."""
    largest = float(np.abs(values).max(initial=0))
    if not 0 < largest < np.inf:
        return 0.0 if largest == 0 else np.inf
    return largest * float(np.linalg.norm(values / largest) / np.sqrt(len(values)))
