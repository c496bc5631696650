"""More cheap points in the tails of some outputs, with weights, for questions about rare values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array
from .laws import nets
from .sample import FIT, Sample, evaluate

_TAIL_SHARE = 0.005  # of the cheap points, whose mean gives the direction of a tail
_SHIFTS = (2.3, 3.3, 4.3)  # along that direction, in standard deviations
_SHARE_PER_LAW = 1 / 32  # of the sample's points, that each further law adds
_MOST_TAILS = 8  # that get points of their own for one question


@dataclass(frozen=True, eq=False)
class SampleWithTails:
    """A sample followed by further points. `cube` and `fitted` are theirs, and `weights` are those of all."""

    sample: Sample
    cube: Array
    fitted: Array
    weights: Array

    def versions(self, output: int) -> Array:
        """The (versions, scrambles, n) values of one output."""
        further = self.sample.versions_at(output, self.fitted[output], self.cube[..., -1])
        return np.concatenate([self.sample.versions(output), further], axis=-1)


def with_tails(sample: Sample, tails: Sequence[tuple[int, int]]) -> Sample | SampleWithTails:
    """The sample with more points in some tails, each given as (output, −1 or +1)."""
    if not 0 < len(key := tuple(sorted(set(tails)))) <= _MOST_TAILS:
        return sample
    if key not in sample.cache:
        sample.cache[key] = _extend(sample, key)
    found: SampleWithTails = sample.cache[key]
    return found


def _extend(sample: Sample, tails: Sequence[tuple[int, int]]) -> SampleWithTails:
    """Importance sampling from normal laws that are shifted towards each tail, and from one wider law.

    All points get the weights of the balance heuristic (Veach and Guibas, 1995).
    """
    scores = ndtri(sample.cube[..., :-1])
    _, count, dim = scores.shape
    directions = [_direction(scores, side * sample.fitted[output, FIT]) for output, side in tails]
    means = np.array([*(size * direction for direction in directions for size in _SHIFTS), np.zeros(dim)])
    spreads = np.append(np.ones(len(means) - 1), 1 + 2 / dim**0.5)
    each = int(count * _SHARE_PER_LAW)
    cube = np.tile(nets(dim + 1, each, sample.emulator.rng("tails")), (1, len(means), 1))
    further = np.repeat(means, each, axis=0) + np.repeat(spreads, each)[:, None] * ndtri(cube[..., :-1])
    cube[..., :-1] = ndtr(further)
    # The density of each law over the standard normal's, from ‖z − mean‖² expanded.
    z = np.concatenate([scores, further], axis=1)
    squares = np.square(z).sum(axis=-1, keepdims=True)
    distances = squares - 2 * z @ means.T + np.square(means).sum(axis=1)
    logs = np.minimum((squares - distances / spreads**2) / 2 - dim * np.log(spreads), 600)
    weights = 1 / (count + each * np.exp(logs).sum(axis=-1))
    fitted = evaluate(sample.emulator, sample.laws, cube)
    return SampleWithTails(sample, cube, fitted, weights / weights.sum(axis=1, keepdims=True))


def _direction(scores: Array, values: Array) -> Array:
    """The unit vector towards the mean of the points with the largest values."""
    mean = scores[values >= np.quantile(values, 1 - _TAIL_SHARE)].mean(axis=0)
    return np.asarray(mean / (np.linalg.norm(mean) or 1))
