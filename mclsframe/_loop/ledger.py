"""The loop's requests to the integrand, so that no point that a part chooses is paid for twice."""

from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import BudgetError, IntegrandError
from .._base.threads import single_blas
from .._base.types import Array
from .._parts.contracts import PartArithmeticError
from .._runs import CHOSEN, Origin, Source

_MOST_COMPARED = 2048  # of the latest points, in search of the nearest
_MOST_NOTED = 2**14  # points in a request; a part is unlikely to ask again for one of a larger request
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
    """

    def __init__(self, source: Source, logs_samples: bool = True) -> None:
        self.source = source
        self.scattered: list[Array] = []
        self.log: list[Request] = []
        self._logs_samples, self._logged, self._float_errors = logs_samples, 0, np.geterr()
        self._row_of: dict[bytes, int] = {}
        self._unindexed: list[Array] = []  # rows that are not yet in `_row_of`, as most runs never look
        self._columns = 0

    @property
    def count(self) -> int:
        return self.source.count

    def require(self, count: int, ceiling: int) -> None:
        """Refuse more evaluations than are left."""
        if self.count + count > ceiling:
            raise BudgetError.advising(
                f"A part asked for {count:,} evaluations with {max(ceiling - self.count, 0):,} left.",
                "choose smaller settings for the method",
            )

    def fresh(self, x: Array, ceiling: int, origin: Origin) -> Array:
        """Evaluate every point, seen before or not: repeats of a noisy integrand must be independent."""
        return self._scatter(x, ceiling, origin, self._logs_samples, is_needed=False)

    def noted(self, x: Array, ceiling: int, origin: Origin) -> Array:
        """Evaluate every point afresh, and remember the values."""
        values = self._scatter(x, ceiling, origin, is_logged=True, is_needed=len(x) <= _MOST_NOTED)
        if len(x) <= _MOST_NOTED:
            self._unindexed.append(self._latest_rows)
        return values

    def remembered(self, x: Array, ceiling: int, origin: Origin) -> Array:
        """Evaluate the points that are not remembered. The nearest value stands in for a failed one."""
        while self._unindexed:
            rows = self._unindexed.pop(0)
            self._row_of.update(zip(_keys(self.source.runs.x[rows]), rows.tolist(), strict=True))
        keys = _keys(x)
        new = {key: i for i, key in enumerate(keys) if key not in self._row_of}
        if new:
            self._call(x[list(new.values())], ceiling, origin, is_logged=True, is_needed=True)
            self._row_of.update(zip(new, self._latest_rows.tolist(), strict=True))
        values = self.source.values_at(np.array([self._row_of[key] for key in keys]))
        for k in np.flatnonzero(has_failed(values)) if self.source.fills else ():
            values[k] = self._nearest(x[k])
        return values

    def weighted(
        self,
        evaluate: Callable[[Array, int, Origin], Array],
        x: Array,
        jacobian: Array,
        ceiling: int,
        origin: Origin = CHOSEN,
    ) -> Array:
        """f times the Jacobian. Points where that is 0 are skipped, once the output's shape is known."""
        live = jacobian != 0
        if not len(x):
            return np.empty((0, self._columns))
        if live.all() or not (live.any() or self._columns):
            values = evaluate(x, ceiling, origin)
        else:
            found = evaluate(x[live], ceiling, origin.at(live)) if live.any() else 0.0
            values = np.zeros((len(x), self._columns))
            values[live] = found
        with np.errstate(over="ignore"):
            scaled = values * jacobian[:, None]
        if (
            not np.isfinite(scaled).all()
            and (lost := ~np.isfinite(scaled).all(axis=1) & ~has_failed(values)).any()
        ):
            point = x[lost.argmax()]
            raise IntegrandError(
                f"f times the volume of the domain overflows at x = {point}. Scale f down, or check that "
                "the integral exists."
            )
        return np.asarray(scaled)

    @property
    def _latest_rows(self) -> Array:
        assert self.source.latest_rows is not None
        return self.source.latest_rows

    def _scatter(self, x: Array, ceiling: int, origin: Origin, is_logged: bool, is_needed: bool) -> Array:
        # The user's own settings. f is kept quiet only at the extreme points that a part may choose.
        with np.errstate(**self._float_errors):
            values = self._call(x, ceiling, origin, is_logged, is_needed)
        if self.source.fills:
            self.scattered.append(self._latest_rows)
        return values

    def _call(self, x: Array, ceiling: int, origin: Origin, is_logged: bool, is_needed: bool) -> Array:
        """The runs are kept if they are needed later, or if they are to be logged and the log has room."""
        self.require(len(x), ceiling)
        if not np.isfinite(x).all():
            raise PartArithmeticError(
                f"A part of the method asked for f at x = {x[~np.isfinite(x).all(axis=1)][0]}, which is no "
                "point of the domain. f was not called. Choose another method, and report this to its author."
            )
        start, room = self.count, _MOST_LOGGED - self._logged if is_logged else 0
        self.source.note("")
        with single_blas(False):  # f runs with the user's own BLAS threads.
            values = self.source(x, origin, np.inf if is_needed else room)
        if x.size + values.size <= room:
            self._logged += x.size + values.size
            self.log.append(Request(_compact(self._latest_rows), start, origin is CHOSEN))
        if not has_failed(values).all():
            self._columns = values.shape[1]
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


def _compact(rows: Array) -> Array | slice:
    """Many consecutive rows as a slice, which takes no memory."""
    return slice(rows[0], rows[-1] + 1) if len(rows) > _MANY and (np.diff(rows) == 1).all() else rows


def _keys(x: Array) -> list[Any]:
    x = np.ascontiguousarray(x + 0.0)  # adding zero turns −0 into 0
    keys: list[Any] = x.view(np.dtype((np.void, x.itemsize * x.shape[1]))).ravel().tolist()
    return keys
