"""An input that is the seed of a noisy model's own random numbers."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from ._block import Block, open_unit

# A power of two, so that the points of a net, which lie in different binary intervals, get different seeds.
_COUNT = 2**31


@dataclass(frozen=True)
class Seed:
    """A domain entry that gives each run a whole number from 1 to 2³¹ − 1, which fits ignore.

    A noisy model that seeds its generator with it gives the same results with any number of workers.

    Examples
    --------
    >>> from mclsframe import Domain
    >>> Domain({"load": (0, 1), "seed": Seed()}).seeds
    (False, True)
    """


class SeedAxis(Block):
    """The axis of a `Seed`. Given runs may have any seeds, such as 0, 1, 2 and so on."""

    @property
    def normal(self) -> tuple[bool, ...]:
        return (False,)

    @property
    def discrete(self) -> tuple[bool, ...]:
        return (True,)

    def forward(self, points: Array, earlier: Array) -> tuple[Array, float]:
        return np.floor(points * _COUNT).clip(1, _COUNT - 1), 1.0

    def inverse(self, x: Array, earlier: Array, rng: np.random.Generator | None) -> Array:
        # All seeds are equivalent, so a drawn coordinate need not depend on the seed that was given.
        return open_unit((x + 0.5) / _COUNT if rng is None else rng.random((len(x), 1)))

    def contains(self, x: Array, earlier: Array) -> Array:
        return np.asarray(x[:, 0] == np.rint(x[:, 0]))

    def log_density(self, x: Array, earlier: Array) -> Array:
        return np.full(len(x), -np.log(_COUNT))

    def identity(self) -> str:
        return "seed"


class DistinctSeeds:
    """Replaces each seed that an earlier run has had, so that no two runs share their noise.

    Grids and probes repeat a coordinate many times, and random points do by chance. The new seeds depend
    only on the order of the runs. `seeds` is that of the domain.
    """

    def __init__(self, seeds: Sequence[bool]) -> None:
        self._uses = {axis: Counter[int]() for axis, is_seed in enumerate(seeds) if is_seed}

    def __call__(self, x: Array) -> Array:
        """The next (N, d) points, in a copy if they have a seed."""
        x = x.copy() if self._uses else x
        for axis, uses in self._uses.items():
            for row, seed in enumerate(x[:, axis].astype(int).tolist()):
                while repeats := uses[seed]:
                    uses[seed] += 1
                    digest = hashlib.blake2b(f"{seed} {repeats}".encode(), digest_size=8).digest()
                    seed = 1 + int.from_bytes(digest) % (_COUNT - 1)
                x[row, axis], uses[seed] = seed, 1
        return x
