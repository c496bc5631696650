"""Where a study's next points go: along one net, whoever asks for them and in whatever batches."""

from typing import Any

import numpy as np

from .._base.types import Array
from .._domain import DistinctSeeds, Domain
from .._loop.working_context import root_context
from .._parts.records import Draw
from .._runs import Origin, Runs
from .._runs.runs import Batch

NET = {"name": "net"}
"""The law of a study's own points."""

# The net is always made in blocks of this size, since the rounding of a row can depend on its batch.
_BLOCK = 64
# A fit errs most in the inputs' tails, so every block but the first is spread a little wider than their laws.
# That does not pay for so few runs as the first, for a few inputs, whose tails any net reaches, or for many.
_WIDENING, _WIDENED_INPUTS = 0.4, range(4, 33)


class Design:
    """Adds pending points to the runs. Its state only saves time: all of it follows from the runs."""

    def __init__(self, runs: Runs, domain: Domain, widen: bool) -> None:
        self._runs, self._domain = runs, domain
        self._widening = _WIDENING * (widen and domain.discrete.count(False) in _WIDENED_INPUTS)
        self._blocks: list[Array] = []
        self._draw: Draw | None = None
        self._forget_batches()

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self._runs, self._domain, self._widening > 0)

    def extend(self, count: int) -> Array:
        """Ask for the net's next `count` points, and return their rows."""
        with self._runs.locked():
            self._read_new_batches()
            x, weights = self.net(self._position, count)
            return self.ask(x, Origin(NET, False, None if (weights == 1).all() else weights))

    def ask(self, x: Array, origin: Origin) -> Array:
        """Ask for these (N, d) points, each with a seed that no other run has, and return their rows."""
        with self._runs.locked():
            self._read_new_batches()
            rows = self._runs.ask(self._distinct_seeds(x), *origin)
            self._read_new_batches(has_seen_seeds=True)
            return rows

    def net(self, start: int, count: int) -> tuple[Array, Array]:
        """The `count` points of the net from `start` on, in the user's units, and their weights."""
        first, stop = start // _BLOCK, (start + count) // _BLOCK + 1
        while len(self._blocks) < stop:
            context = root_context(self._domain, _BLOCK, self._runs.seed, None).keyed("study")
            sampler = {"name": "net", "widening": self._widening if self._blocks else 0.0}
            draw = self._draw = context.draw(sampler, context.prepare("constant"), _BLOCK, self._draw)
            weights = np.ones(_BLOCK) if draw.weights is None else draw.weights
            self._blocks.append(np.column_stack([self._domain.forward(draw.points)[0], weights]))
        found = np.concatenate(self._blocks[first:stop])[start % _BLOCK :][:count]
        return np.ascontiguousarray(found[:, :-1]), found[:, -1]

    def _forget_batches(self) -> None:
        self._batches: list[Batch] = self._runs.batches
        self._n_read, self._position, self._distinct_seeds = 0, 0, DistinctSeeds(self._domain.seeds)

    def _read_new_batches(self, has_seen_seeds: bool = False) -> None:
        if self._batches is not self._runs.batches:  # The runs were read afresh after a write had failed.
            self._forget_batches()
        for batch in self._batches[self._n_read :]:
            self._position += len(batch.rows) * (batch.law == NET)
            if not has_seen_seeds:
                self._distinct_seeds(self._runs.x[batch.rows.start : batch.rows.stop])
        self._n_read = len(self._batches)
