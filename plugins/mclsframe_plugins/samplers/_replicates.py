"""Independent randomisations of an extensible point set, each a group of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mclsframe import Array, Context, Draw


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
    least: int,
    start: Callable[[np.random.Generator], Sequence],
) -> Draw:
    """Spend up to `count` points on `least` or more sequences of one length, a power of two.

    Sequences of earlier rounds are lengthened first, since one long net is better than two short ones.
    """
    state: _State = earlier.state if earlier else _State()
    total = len(state.sequences) * state.size + count
    size = max(1 << max((total // max(least, len(state.sequences))).bit_length() - 1, 0), state.size)
    added = [start(rng) for rng in context.rng.spawn(total // size - len(state.sequences))]
    sequences = (*state.sequences, *added)
    lengths = [size - state.size] * len(state.sequences) + [size] * len(added)
    blocks = [sequence.random(length) for sequence, length in zip(sequences, lengths, strict=True) if length]
    points = np.vstack(blocks) if blocks else np.empty((0, context.dim))
    return Draw(points, groups=np.repeat(np.arange(len(sequences)), lengths), state=_State(sequences, size))
