"""What the loop calls for values: a function of points that counts them, and keeps them in a `Runs`."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._evaluation.outputs import Outputs
from .runs import UNKNOWN, Evaluated, Law, Runs

_ALWAYS_KEPT = 2**18  # numbers in the first points and values, which are kept whether or not anyone asks


class Origin(NamedTuple):
    """How some points were chosen: the arguments of `Runs.ask` after the points."""

    law: Law
    is_adaptive: bool = True
    weights: Array | None = None

    def at(self, which: Array | slice | list[int]) -> "Origin":
        """That of some of the points."""
        return self if self.weights is None else self._replace(weights=self.weights[which])


UNKNOWN_ORIGIN, CHOSEN = Origin(UNKNOWN), Origin({"name": "chosen"})


class Source(ABC):
    """An integrand whose requests become batches of `runs`.

    Attributes
    ----------
    runs : Runs
    fills : bool
        Whether a failed point gets a row of NaN, and the run goes on.
    count : int
        Points asked for so far.
    latest_rows : array or None
        The rows of the latest request, if it was kept.
    """

    def __init__(self, runs: Runs, fills: bool = False) -> None:
        self.runs, self.fills, self.count = runs, fills, 0
        self.latest_rows: Array | None = None

    @property
    def outputs(self) -> Outputs | None:
        """What the integrand returns for one point; None until that has shown."""
        return self.runs.outputs

    @abstractmethod
    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        """Return the values at (N, d) points of the user's domain, as a new (N, columns) array.

        A request whose points and values are more than `room` numbers may be left out of `runs`, so that a
        cheap f on millions of points needs no memory for them. If failures are filled, none is left out.
        """

    def values_at(self, rows: Array) -> Array:
        """The values that were returned for these rows."""
        return np.asarray(self.runs.values[rows])

    def report(self, estimate: Any, interval: tuple[Any, Any]) -> None:  # noqa: B027
        """Give the progress bar, if there is one, the current estimate and its interval."""

    def note(self, text: str) -> None:  # noqa: B027
        """Show a few words, such as "fitting network", on any progress bar. "" clears them."""

    def _keep(self, x: Array, values: Array, origin: Origin, room: float, outputs: Outputs | None) -> None:
        """Store a request that has been evaluated, if there is room for it."""
        width, self.latest_rows = x.shape[1] + values.shape[1], None
        if len(x) * width > room and self.count * width > _ALWAYS_KEPT and not self.fills:
            return
        self.latest_rows = rows = self.runs.ask(x, *origin)
        if self.fills and (failed := np.isnan(values[:, 0])).any():
            self.runs.record(None, Evaluated(rows[failed], None, "It has no value."))
            rows, values = rows[~failed], values[~failed]
        if len(rows):
            self.runs.record(outputs, Evaluated(rows, values))
