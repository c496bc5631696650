"""What parts have asked of the integrand, so that no such point is paid for twice."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._base.errors import BudgetError, IntegrandError
from .._base.types import Array


class Counted(Protocol):
    """The integrand on points of the user's domain, with the number of points so far."""

    @property
    def count(self) -> int: ...

    def __call__(self, x: Array, /) -> Array: ...


class Ledger:
    """Calls the integrand within a ceiling on the count, and remembers the points that parts chose."""

    def __init__(self, integrand: Counted) -> None:
        self._integrand = integrand
        self._rows: dict[bytes, int] = {}
        self._values = np.empty((0, 0))
        self._columns = 0

    @property
    def count(self) -> int:
        return self._integrand.count

    def fresh(self, x: Array, ceiling: int) -> Array:
        """Evaluate every point, seen before or not: repeats of a noisy integrand must be independent."""
        if self.count + len(x) > ceiling:
            raise BudgetError(
                f"A part asked for {len(x):,} evaluations with {max(ceiling - self.count, 0):,} left. "
                "Raise max_evals, or choose smaller settings for the method."
            )
        values = self._integrand(x)
        self._columns = values.shape[1]
        return values

    def remembered(self, x: Array, ceiling: int) -> Array:
        """Evaluate the points that were not asked for in this way before."""
        x = np.ascontiguousarray(x + 0.0)  # adding zero turns −0 into 0
        keys: list[Any] = x.view(np.dtype((np.void, x.itemsize * x.shape[1]))).ravel().tolist()
        new = {key: i for i, key in enumerate(keys) if key not in self._rows}
        if new:
            self._store(self.fresh(x[list(new.values())], ceiling))
            self._rows.update(zip(new, range(len(self._rows), len(self._rows) + len(new)), strict=True))
        return self._values[[self._rows[key] for key in keys]]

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
            values = values * jacobian[:, None]
        if not np.isfinite(values).all():
            point = x[np.argmin(np.isfinite(values).all(axis=1))]
            raise IntegrandError(
                f"f times the volume of the domain overflows at x = {point}. Scale f down, or check that "
                "the integral exists."
            )
        return values

    def _store(self, values: Array) -> None:
        start, stop = len(self._rows), len(self._rows) + len(values)
        if stop > len(self._values):
            grown = np.empty((2 * stop, values.shape[1]))
            if start:
                grown[:start] = self._values[:start]
            self._values = grown
        self._values[start:stop] = values
