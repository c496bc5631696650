"""What the loop calls for values: a function of points that counts them, and keeps them in a `Runs`."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._base.limits import KEPT_RUNS
from .._base.types import Array
from .._evaluation.outputs import Outputs
from .runs import UNKNOWN, Evaluated, Law, Runs

_KEPT_NUMBERS = 2**20  # in the points and values that are kept for a result's study alone


class Origin(NamedTuple):
    """How some points were chosen: the arguments of `Runs.ask` after the points."""

    law: Law
    is_adaptive: bool = True
    weights: Array | None = None

    def at(self, which: Array | slice | list[int]) -> "Origin":
        """That of some of the points."""
        return self if self.weights is None else self._replace(weights=self.weights[which])


UNKNOWN_ORIGIN, CHOSEN = Origin(UNKNOWN), Origin({"name": "chosen"})


class SourceError(Exception):
    """A source cannot go on. The code that started the loop handles that, so no part may."""


class Source(ABC):
    """An integrand whose requests become batches of `runs`.

    Attributes
    ----------
    runs : Runs
    fills : bool
        Whether a failed point gets a row of NaN, and the run goes on.
    count : int
        Points asked for so far.
    least_count : int
        Points that have been paid for on this run's behalf. No tolerance ends it before it has used them.
    latest_rows : array or None
        The rows of the latest request, if it was kept whole.
    """

    def __init__(self, runs: Runs, fills: bool = False) -> None:
        self.runs, self.fills, self.count, self.least_count = runs, fills, 0, 0
        self.latest_rows: Array | None = None

    @property
    def outputs(self) -> Outputs | None:
        """What the integrand returns for one point; None until that has shown."""
        return self.runs.outputs

    @abstractmethod
    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        """Return the values at (N, d) points of the user's domain, as a new (N, columns) array.

        A request whose points and values are more than `room` numbers is kept only as far as `runs`
        still lacks a study's worth, so that a cheap f on millions of points needs no memory for them. If
        failures are filled, every request is kept whole.
        """

    def recorded(self, choice: Array) -> Array:
        """As `Context.recorded`."""
        return choice

    def values_at(self, rows: Array) -> Array:
        """The values that were returned for these rows."""
        return np.asarray(self.runs.values[rows])

    def report(self, estimate: Any, interval: tuple[Any, Any]) -> None:  # noqa: B027
        """Give the progress bar, if there is one, the current estimate and its interval."""

    def note(self, text: str) -> None:  # noqa: B027
        """Show a few words, such as "fitting network", on any progress bar. "" clears them."""

    def _keep(self, x: Array, values: Array, origin: Origin, room: float, outputs: Outputs | None) -> None:
        """Store a request that has been evaluated, or a random part of it if there is no room for all."""
        width, self.latest_rows = x.shape[1] + values.shape[1], None
        lacking = min(KEPT_RUNS, _KEPT_NUMBERS // width) - len(self.runs)
        if len(x) * width > room and len(x) > lacking and not self.fills:
            if lacking > 0:
                some = random_rows(len(x), lacking)
                self.runs.record(outputs, Evaluated(self.runs.ask(x[some], *origin.at(some)), values[some]))
            return
        self.latest_rows = rows = self.runs.ask(x, *origin)
        if self.fills and (failed := np.isnan(values[:, 0])).any():
            self.runs.record(None, Evaluated(rows[failed], None, "It has no value."))
            rows, values = rows[~failed], values[~failed]
        if len(rows):
            self.runs.record(outputs, Evaluated(rows, values))


def random_rows(count: int, most: int) -> Array:
    """At most so many of `count` rows, in order. They are random, since a design's first are not typical."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))
