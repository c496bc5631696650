"""Independent randomisations of a point set, each a group of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from mclsframe import Array, Context, Draw, Space, validate

from ._blocks import fill


@dataclass(frozen=True)
class Replicated:
    """The option that every such sampler has."""

    replicates: int = 8

    normal_axes: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "replicates", validate.integer("replicates", self.replicates, 2))


class Sequence(Protocol):
    """One randomised sequence, whose first 2ᵏ points are well spread for every k."""

    def random(self, count: int, /) -> Array:
        """Return the next points."""


@dataclass(frozen=True)
class _State:
    sequences: tuple[Sequence, ...] = ()
    size: int = 0


def draw_replicates(
    context: Context,
    count: int,
    earlier: Draw | None,
    sampler: Replicated,
    start: Callable[[np.random.Generator], Sequence],
) -> Draw:
    """Spend up to `count` points on sequences of one length, a power of two.

    Sequences of earlier rounds are lengthened first, since one long net is better than two short ones.
    """
    state: _State = earlier.state if earlier else _State()
    total, least = len(state.sequences) * state.size + count, max(sampler.replicates, len(state.sequences))
    size = max(1 << max((total // least).bit_length() - 1, 0), state.size)
    added = [start(rng) for rng in context.rng.spawn(total // size - len(state.sequences))]
    sequences = (*state.sequences, *added)
    lengths = [size - state.size] * len(state.sequences) + [size] * len(added)
    points = np.empty((sum(lengths), context.dim))
    for sequence, rows in zip(sequences, np.split(points, np.cumsum(lengths)), strict=False):
        fill(rows, partial(_next_points, context.space, sequence))
    return Draw(points, groups=np.repeat(np.arange(len(sequences)), lengths), state=_State(sequences, size))


def _next_points(space: Space, sequence: Sequence, count: int) -> Array:
    return space.from_cube(sequence.random(count))


def draw_designs(
    context: Context, count: int, earlier: Draw | None, sampler: Replicated, design: Callable[[int], Array]
) -> Draw:
    """Spend up to `count` points on designs that cannot be lengthened. A later round adds one to each group.

    ``design(size)`` returns at most `size` points, and always equally many.
    """
    groups: int = earlier.state if earlier else min(sampler.replicates, count)
    if earlier is not None and count < groups:
        return Draw(earlier.points[:0], groups=np.empty(0, dtype=int), state=groups)
    size = count // groups
    first = design(size)
    groups = groups if earlier else count // len(first)
    points = np.empty((groups * len(first), context.dim))
    for k, rows in enumerate(np.split(points, groups)):
        rows[:] = context.space.from_cube(design(size) if k else first)
    return Draw(points, groups=np.repeat(np.arange(groups), len(first)), state=groups)
