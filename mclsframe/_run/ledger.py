"""What parts have asked of the integrand, so that no such point is paid for twice."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

import numpy as np

from .._base.errors import BudgetError, IntegrandError
from .._base.types import Array
from .._parts.contracts import PartArithmeticError

_MOST_COMPARED = 2048  # of the latest points, in search of the nearest
_MOST_NOTED = 2**14  # points in a request; a part is unlikely to ask again for one of a larger request
_MOST_LOGGED = 2**23  # numbers in the log; requests that would exceed it are left out


@dataclass(frozen=True, eq=False)
class Request:
    """Points of the user's domain with their values. `count` evaluations came before."""

    x: Array
    values: Array
    count: int
    is_chosen: bool


class Counted(Protocol):
    """The integrand on points of the user's domain, with the number of points so far."""

    @property
    def count(self) -> int: ...

    def __call__(self, x: Array, /) -> Array: ...


class Ledger:
    """Calls the integrand within a ceiling on the count, and remembers the points that parts chose.

    A failed evaluation has a row of NaN, if the run goes on past those.

    Attributes
    ----------
    scattered : list of (x, has_failed), or None
        If asked for, each request but those at points of a part's choice. They show where f fails.
    log : list of Request
        The evaluations, against which the final fit is checked. The samples behind an estimate are among them
        only with `logs_samples`, which is for a run whose later rounds may set them aside.
    """

    def __init__(self, integrand: Counted, keeps_scattered: bool = False, logs_samples: bool = True) -> None:
        self.scattered: list[tuple[Array, Array]] | None = [] if keeps_scattered else None
        self.log: list[Request] = []
        self._logs_samples, self._logged, self._float_errors = logs_samples, 0, np.geterr()
        self._integrand = integrand
        self._known: dict[bytes, Array] = {}
        self._noted: list[tuple[Array, Array]] = []  # not yet among the known, as most runs never look
        self._columns = 0

    @property
    def count(self) -> int:
        return self._integrand.count

    def require(self, count: int, ceiling: int) -> None:
        """Refuse more evaluations than are left."""
        if self.count + count > ceiling:
            raise BudgetError.advising(
                f"A part asked for {count:,} evaluations with {max(ceiling - self.count, 0):,} left.",
                "choose smaller settings for the method",
            )

    def fresh(self, x: Array, ceiling: int) -> Array:
        """Evaluate every point, seen before or not: repeats of a noisy integrand must be independent."""
        return self._scatter(x, ceiling, self._logs_samples)

    def noted(self, x: Array, ceiling: int) -> Array:
        """Evaluate every point afresh, and remember the values."""
        values = self._scatter(x, ceiling, is_logged=True)
        if len(x) <= _MOST_NOTED:
            self._noted.append((x, values.copy()))
        return values

    def remembered(self, x: Array, ceiling: int) -> Array:
        """Evaluate the points that are not remembered. The nearest value stands in for a failed one."""
        while self._noted:
            earlier, values = self._noted.pop(0)
            self._known.update(zip(_keys(earlier), values, strict=True))
        keys = _keys(x)
        new = {key: i for i, key in enumerate(keys) if key not in self._known}
        if new:
            self._known.update(
                zip(new, self._call(x[list(new.values())], ceiling, is_chosen=True), strict=True)
            )
        rows = [self._known[key] for key in keys]
        if self.scattered is not None:
            rows = [
                self._nearest(point) if np.isnan(row[0]) else row for point, row in zip(x, rows, strict=True)
            ]
        return np.array(rows)

    def weighted(
        self, evaluate: Callable[[Array, int], Array], x: Array, jacobian: Array, ceiling: int
    ) -> Array:
        """f times the Jacobian. Points where that is 0 are skipped, once the output's shape is known."""
        live = jacobian != 0
        if not len(x):
            return np.empty((0, self._columns))
        if live.all() or not (live.any() or self._columns):
            values = evaluate(x, ceiling)
        else:
            found = evaluate(x[live], ceiling) if live.any() else 0.0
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

    def _scatter(self, x: Array, ceiling: int, is_logged: bool) -> Array:
        # The user's own settings. f is kept quiet only at the extreme points that a part may choose.
        with np.errstate(**self._float_errors):
            values = self._call(x, ceiling, is_chosen=False, is_logged=is_logged)
        if self.scattered is not None:
            self.scattered.append((x, has_failed(values)))
        return values

    def _call(self, x: Array, ceiling: int, is_chosen: bool, is_logged: bool = True) -> Array:
        self.require(len(x), ceiling)
        if not np.isfinite(x).all():
            raise PartArithmeticError(
                f"A part of the method asked for f at x = {x[~np.isfinite(x).all(axis=1)][0]}, which is no "
                "point of the domain. f was not called. Choose another method, and report this to its author."
            )
        count, values = self.count, self._integrand(x)
        if is_logged and self._logged + x.size + values.size <= _MOST_LOGGED:
            self._logged += x.size + values.size
            self.log.append(Request(x, values, count, is_chosen))
        if not has_failed(values).all():
            self._columns = values.shape[1]
        return values

    def _nearest(self, point: Array) -> Array:
        """A value for a part that cannot do without one. It only shapes a fit, which samples then judge."""
        recent = islice(reversed(self._known.items()), _MOST_COMPARED)
        known = {key: row for key, row in recent if not np.isnan(row[0])}
        if not known:
            raise IntegrandError(
                f"f failed at x = {point}, which the basis needs, before it gave any value that could stand "
                'in. Choose a basis that works on any points, such as "kernel".'
            )
        points = np.frombuffer(b"".join(known)).reshape(len(known), -1)
        gaps = (points - point) / np.maximum(np.ptp(np.vstack([points, point]), axis=0), 1e-300)
        return list(known.values())[int(np.einsum("ij,ij->i", gaps, gaps).argmin())]


def has_failed(values: Array) -> Array:
    """Which of the (N, m) rows belong to failed evaluations."""
    return np.asarray(np.isnan(values[:, :1]).any(axis=1))


def _keys(x: Array) -> list[Any]:
    x = np.ascontiguousarray(x + 0.0)  # adding zero turns −0 into 0
    keys: list[Any] = x.view(np.dtype((np.void, x.itemsize * x.shape[1]))).ravel().tolist()
    return keys
