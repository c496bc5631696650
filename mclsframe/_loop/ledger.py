"""The loop's requests to the integrand, so that no point that a part chooses is paid for twice."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import BudgetError, EvaluationError, IntegrandError
from .._base.threads import single_blas
from .._base.types import Array
from .._parts.contracts import PartArithmeticError
from .._runs import CHOSEN, Origin, Source
from .._runs.source import SourceError

_MOST_COMPARED = 2048  # of the latest points, in search of the nearest
_MOST_REMEMBERED = 2**14  # points in a request; a part is unlikely to ask again for one of a larger request
_MANY = 1024  # rows
_MOST_LOGGED = 2**23  # numbers in the log; requests that would exceed it are left out


class Request(NamedTuple):
    """Rows of the source's runs that were asked for together. `start` evaluations came before."""

    rows: Array | slice
    start: int
    is_chosen: bool


class Ledger:
    """Calls the integrand within a ceiling on the count, and knows which of its runs were asked for why.

    A failed evaluation has a row of NaN, if the run goes on past those.

    Attributes
    ----------
    scattered : list of arrays
        If failures are filled, the rows of each request but those at points of a part's choice. They show
        where f fails.
    log : list of Request
        The evaluations, against which the final fit is checked. The samples behind an estimate are among them
        only with `logs_samples`, which is for a run whose later rounds may set them aside.
    stopped_by : Exception or None
        The error after which the source cannot go on. A part may catch it, but gets no more values, and the
        run ends with it all the same.
    """

    def __init__(self, source: Source, logs_samples: bool = True) -> None:
        self.source = source
        self.scattered: list[Array] = []
        self.log: list[Request] = []
        self._logs_samples, self._logged, self._float_errors = logs_samples, 0, np.geterr()
        self._row_of: dict[bytes, int] = {}
        self._unindexed: list[Array] = []  # rows that are not yet in `_row_of`, as most runs never look
        self._columns = 0
        self.stopped_by: Exception | None = None

    @property
    def count(self) -> int:
        return self.source.count

    def require(self, count: int, ceiling: int) -> None:
        """Refuse more evaluations than are left."""
        if self.stopped_by is not None:
            raise self.stopped_by
        if self.count + count > ceiling:
            raise BudgetError.advising(
                f"A part asked for {count:,} evaluations with {max(ceiling - self.count, 0):,} left.",
                "choose smaller settings for the method",
            )

    @contextmanager
    def calling(self, count: int, ceiling: int) -> Iterator[None]:
        """The block in which the source is asked for `count` values."""
        self.require(count, ceiling)
        self.source.note("")
        try:
            with single_blas(False):  # f runs with the user's own BLAS threads.
                yield
        except (EvaluationError, SourceError) as error:
            self.stopped_by = error
            raise

    def evaluate(
        self, x: Array, jacobian: Array, ceiling: int, origin: Origin = CHOSEN, is_shared: bool = True
    ) -> Array:
        """Return f times the Jacobian. Points where that is 0 are skipped, once the output's shape is known.

        A point that a part has chosen is free if its value is remembered. Any other is evaluated afresh,
        since repeats of a noisy f must be independent, and is remembered if it `is_shared` with the parts.
        """
        if not len(x):
            return np.empty((0, self._columns))
        live = jacobian != 0
        if not (is_whole := live.all() or not (live.any() or self._columns)):
            origin = origin.at(live)
        points, is_chosen = x if is_whole else x[live], origin is CHOSEN
        keys = _keys(points) if is_chosen else []
        new = points[self._unknown(keys)] if is_chosen else points
        values = np.empty((0, self._columns))
        if len(new):
            _require_finite(new)
            is_remembered = is_chosen or (is_shared and len(new) <= _MOST_REMEMBERED)
            start, room = self.count, _MOST_LOGGED - self._logged if is_shared or self._logs_samples else 0
            # f is kept quiet only at the extreme points that a part may choose.
            float_errors = np.geterr() if is_chosen else self._float_errors
            with self.calling(len(new), ceiling), np.errstate(**float_errors):
                values = self.source(new, origin, np.inf if is_remembered else room)
            self._note(values, start, room, is_chosen, is_remembered)
            if is_chosen:
                self._row_of.update(zip(_keys(new), self._latest_rows.tolist(), strict=True))
        if keys:
            values = self._recall(points, keys)
        if not is_whole:
            found, values = values, np.zeros((len(x), self._columns or values.shape[1]))
            values[live] = found
        return _weighted(x, values, jacobian)

    @property
    def _latest_rows(self) -> Array:
        assert self.source.latest_rows is not None
        return self.source.latest_rows

    def _note(self, values: Array, start: int, room: int, is_chosen: bool, is_remembered: bool) -> None:
        """Take note of the latest request. It is logged if the log has room for it."""
        if (size := len(values) * self.source.runs.dim + values.size) <= room:
            self._logged += size
            self.log.append(Request(_compact(self._latest_rows), start, is_chosen))
        if not has_failed(values).all():
            self._columns = values.shape[1]
        if self.source.fills and not is_chosen:
            self.scattered.append(self._latest_rows)
        if is_remembered and not is_chosen:
            self._unindexed.append(self._latest_rows)

    def _unknown(self, keys: list[Any]) -> list[int]:
        """The place of each distinct point that is not remembered."""
        while self._unindexed:
            rows = self._unindexed.pop(0)
            self._row_of.update(zip(_keys(self.source.runs.x[rows]), rows.tolist(), strict=True))
        return list({key: i for i, key in enumerate(keys) if key not in self._row_of}.values())

    def _recall(self, x: Array, keys: list[Any]) -> Array:
        """The remembered values. The nearest one stands in for a failed one."""
        values = self.source.values_at(np.array([self._row_of[key] for key in keys]))
        for k in np.flatnonzero(has_failed(values)) if self.source.fills else ():
            values[k] = self._nearest(x[k])
        return values

    def _nearest(self, point: Array) -> Array:
        """A value for a part that cannot do without one. It only shapes a fit, which samples then judge."""
        recent = islice(reversed(self._row_of.values()), _MOST_COMPARED)
        rows = np.array([row for row in recent if row not in self.source.runs.causes])
        if not len(rows):
            raise IntegrandError(
                f"f failed at x = {point}, which the basis needs, before it gave any value that could stand "
                'in. Choose a basis that works on any points, such as "kernel".'
            )
        points = self.source.runs.x[rows]
        gaps = (points - point) / np.maximum(np.ptp(np.vstack([points, point]), axis=0), 1e-300)
        return np.asarray(self.source.values_at(rows[[np.einsum("ij,ij->i", gaps, gaps).argmin()]])[0])


def has_failed(values: Array) -> Array:
    """Which of the (N, m) rows belong to failed evaluations."""
    return np.asarray(np.isnan(values[:, :1]).any(axis=1))


def _require_finite(x: Array) -> None:
    if not np.isfinite(x).all():
        raise PartArithmeticError(
            f"A part of the method asked for f at x = {x[~np.isfinite(x).all(axis=1)][0]}, which is no "
            "point of the domain. f was not called. Choose another method, and report this to its author."
        )


def _weighted(x: Array, values: Array, jacobian: Array) -> Array:
    with np.errstate(over="ignore"):
        scaled = values * jacobian[:, None]
    if (
        not np.isfinite(scaled).all()
        and (lost := ~np.isfinite(scaled).all(axis=1) & ~has_failed(values)).any()
    ):
        raise IntegrandError(
            f"f times the volume of the domain overflows at x = {x[lost.argmax()]}. Scale f down, or check "
            "that the integral exists."
        )
    return np.asarray(scaled)


def _compact(rows: Array) -> Array | slice:
    """Many consecutive rows as a slice, which takes no memory."""
    return slice(rows[0], rows[-1] + 1) if len(rows) > _MANY and (np.diff(rows) == 1).all() else rows


def _keys(x: Array) -> list[Any]:
    x = np.ascontiguousarray(x + 0.0)  # adding zero turns −0 into 0
    keys: list[Any] = x.view(np.dtype((np.void, x.itemsize * x.shape[1]))).ravel().tolist()
    return keys
