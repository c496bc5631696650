"""The inputs' laws that a question is asked under: the study's own, or others in their place."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr
from scipy.stats import qmc

from .._base.types import Array
from .._domain import Domain

SCRAMBLES = 8
_JITTER = 1e-12


@dataclass(frozen=True, eq=False)
class Laws:
    """`domain` has the laws of the question, and `original` those of the runs and the fit."""

    domain: Domain
    original: Domain

    @property
    def are_changed(self) -> bool:
        return self.domain is not self.original

    def to_user(self, cube: Array) -> Array:
        """Carry (N, d) uniform points to draws of the inputs."""
        return self.domain.forward(self.domain.space.from_cube(cube))[0]

    def to_fit(self, cube: Array) -> Array:
        """Carry (N, d) uniform points to draws of the inputs, in the coordinates that the fit takes."""
        if self.are_changed:
            return self.original.inverse(self.to_user(cube))
        return self.original.space.from_cube(cube)

    def correlation(self) -> Array:
        """(d, d) that of the inputs' normal scores, made just positive definite."""
        matrix = self.domain.normal_correlation
        assert matrix is not None  # A study refuses limits that depend on other inputs.
        return matrix + _JITTER * np.eye(len(matrix))

    def scores_to_fit(self, scores: Array) -> Array:
        """Carry the inputs' (N, d) normal scores to the coordinates that the fit takes."""
        if self.are_changed or not self.domain.independent:
            return self.original.inverse(self.domain.from_scores(scores))
        return np.asarray(np.where(self.domain.space.normal, scores, ndtr(scores)))


def nets(dim: int, count: int, rng: np.random.Generator) -> Array:
    """(`SCRAMBLES`, count, dim) points of independently scrambled Sobol' nets. `count` is a power of two."""
    seeds = rng.integers(2**63, size=SCRAMBLES).tolist()
    return np.array([qmc.Sobol(dim, rng=seed).random(count) + 2.0**-31 for seed in seeds])


def power_of_two(count: float) -> int:
    """The largest that is at most `count`."""
    return 1 << int(count).bit_length() - 1
