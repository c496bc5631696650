"""Calling f on the points of one request: in batches, on an engine, with each batch checked."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from .._base.errors import EvaluationError, IntegrandError
from .._base.notes import OfferNote
from .._base.types import Array
from .attempts import Attempts
from .batches import Cutter
from .checks import Layout, not_finite
from .engines import Engine
from .failures import cause_of, offer
from .integrand import Integrand, Outcome, returned, show_point


class Part(NamedTuple):
    """Some rows of a request, with their values as columns; or with the cause of their failure."""

    rows: Array | slice
    columns: Array | None
    cause: str = ""
    seconds: float = 0.0


class Caller:
    """Gets values from f, with whatever repeats and patience the integrand's policy allows.

    Attributes
    ----------
    first_error : BaseException or None
        The first that was gone past.
    salvages : bool
        Whether a request that ends in an error first yields all that it can, for a store that outlasts it.
    """

    def __init__(self, integrand: Integrand, engine: Engine, cutter: Cutter, layout: Layout) -> None:
        self._integrand, self._engine, self._cutter, self._layout = integrand, engine, cutter, layout
        self.salvages = False
        self.needs_opening = integrand.vectorized
        self.first_error: BaseException | None = None
        self.evaluated, self.seconds = 0, 0.0

    def at_once(self, x: Array) -> Array:
        """A short cut for adaptive bases, which make thousands of small requests."""
        outcome = self._integrand(x)
        if outcome.error is not None:
            raise self._final(outcome.error, outcome.suspects, x)
        columns = self._accept(outcome)
        if not np.isfinite(columns).all():
            raise not_finite(x, columns, self._integrand.names)
        return columns

    def parts(self, x: Array) -> Generator[Part, None, None]:
        """Yield the rows of x batch by batch."""
        queue = self._cutter.opening(len(x)) if self.needs_opening else deque((range(len(x)),))
        self.needs_opening = False
        outcomes = self._engine.run(x, queue, self._cutter)
        attempts = Attempts(self._integrand.policy, queue)
        failure = None
        try:
            for span, outcome in outcomes if self._layout.outputs else self._layout.readable_first(outcomes):
                if outcome.done:
                    yield from self._values(x, slice(span.start, span.start + outcome.done), outcome)
                if attempts.requeue(span, outcome):
                    error, row = outcome.error, span.start + outcome.done
                    assert error is not None
                    self._layout.explain(error)
                    if outcome.suspects == 1 and (self._integrand.policy.fills or self.salvages):
                        yield Part(np.array([row]), None, cause_of(error), outcome.seconds)
                    if outcome.suspects == 1 and self._integrand.policy.fills:
                        self.first_error = self.first_error or error
                    else:
                        failure = failure or self._final(error, outcome.suspects, x[row : row + 1])
                if failure is not None:
                    if not self.salvages:
                        break
                    queue.clear()
                    self._engine.wind_down()
        finally:
            outcomes.close()
        if failure is not None:
            raise failure

    def _values(self, x: Array, rows: slice, outcome: Outcome) -> Iterator[Part]:
        columns = self._accept(outcome)
        good = np.isfinite(columns).all(axis=1)
        if good.all():
            yield Part(rows, columns, seconds=outcome.seconds)
            return
        fills, seconds = self._integrand.policy.fills, outcome.seconds / outcome.done
        if fills or self.salvages:  # The finite values beside a NaN are kept, for when f is mended.
            if good.any():
                yield Part(rows.start + np.flatnonzero(good), columns[good], seconds=outcome.seconds)
            for k in np.flatnonzero(~good).tolist():
                yield Part(np.array([rows.start + k]), None, returned(columns[k]), seconds)
        if not fills:
            raise not_finite(x[rows], columns, self._integrand.names)

    def _accept(self, outcome: Outcome) -> Array:
        """Check and time one batch, and return it as columns."""
        columns = self._layout.columns(outcome.values, outcome.done, outcome.names)
        if not self.evaluated:
            self._cutter.bound(columns.shape[1])
        self._cutter.record(outcome.done, outcome.seconds)
        self.evaluated += outcome.done
        self.seconds += outcome.seconds
        return columns

    def _final(self, error: BaseException, suspects: int, x: Array) -> BaseException:
        """What to raise for an error that ends the request, at the first of these points or after it."""
        if suspects and self._integrand.is_external and isinstance(error, IntegrandError):
            error.args = (f"f failed at {show_point(x[0], self._integrand.names)}. {error}\n{offer()}",)
            error.__notes__ = []
        elif suspects and isinstance(error, EvaluationError):
            error.args = (f"{error} {offer()}",)
        elif suspects and not isinstance((notes := getattr(error, "__notes__", None) or [""])[0], OfferNote):
            error.__notes__ = [OfferNote(f"{notes[0]} {offer()}".lstrip()), *notes[1:]]
        return error
