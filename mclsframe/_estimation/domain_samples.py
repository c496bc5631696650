"""The evaluations behind an estimate, carried from their cells to the domain's reference coordinates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._base.types import Array
from .._domain.space import Map, Space
from .._parts.samples import Samples, slices
from .._runs.source import random_rows

_BLOCK_ENTRIES = 2**18


@dataclass(frozen=True, eq=False)
class Source:
    """Evaluations in one cell's own coordinates.

    Attributes
    ----------
    share : float
        One over the number of evaluations in the cell.
    maps : tuple of Map
        From the cell outwards.
    mirror : Space, optional
        The values are those at the reflections of the points, in this space.
    """

    samples: Samples
    share: float
    maps: tuple[Map, ...] = ()
    mirror: Space | None = None

    def carry(self, rows: slice | Array) -> Samples:
        some = self.samples[rows]
        points, values = some.points if self.mirror is None else self.mirror.reflect(some.points), some.values
        shares = np.full(len(some), self.share) if some.weights is None else self.share * some.weights
        for map in self.maps:
            points, jacobian = map.forward(points)
            values, shares = values / np.where(jacobian == 0, 1, jacobian)[:, None], shares * jacobian
        return Samples(points, values, shares)


@dataclass(frozen=True, eq=False)
class DomainSamples:
    """Hands out samples weighted by their shares of the domain: Σ weight × value is the plain estimate."""

    sources: Sequence[Source]

    def __len__(self) -> int:
        return sum(len(source.samples) for source in self.sources)

    @property
    def width(self) -> int:
        """The numbers in one sample."""
        first = self.sources[0].samples
        return int(first.points.shape[1] + first.values.shape[1])

    @property
    def is_uniform(self) -> bool:
        """Whether every sample is sure to have the same share."""
        return all(source.samples.weights is None and not source.maps for source in self.sources)

    def blocks(self) -> Iterator[Samples]:
        """All of them, with those of small cells joined."""
        size, held, count = max(_BLOCK_ENTRIES // self.width, 256), [], 0
        for source in self.sources:
            for rows in slices(len(source.samples), size):
                held.append(source.carry(rows))
                if (count := count + len(held[-1])) >= size:
                    yield Samples.join(held)
                    held, count = [], 0
        if held:
            yield Samples.join(held)

    def some(self, most: int) -> Samples:
        """At most this many, at random since a design's first rows are not typical."""
        if len(self) <= most:
            return Samples.join([source.carry(slice(None)) for source in self.sources])
        starts = np.cumsum([0, *(len(source.samples) for source in self.sources)])
        chosen = _chosen(len(self), most)
        picks = zip(
            self.sources, np.split(chosen, np.searchsorted(chosen, starts[1:-1])), starts, strict=False
        )
        return Samples.join([source.carry(rows - start) for source, rows, start in picks if len(rows)])

    def for_training(self) -> Samples:
        """All of them at once, weighted by one over their density."""
        whole = self.some(len(self))
        assert whole.weights is not None
        return replace(whole, weights=None if self.is_uniform else whole.weights * len(whole))


_chosen = lru_cache(maxsize=16)(random_rows)
