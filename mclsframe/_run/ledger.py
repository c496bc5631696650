"""What parts have asked of the integrand, so that no such point is paid for twice."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._base.errors import BudgetError, IntegrandError
from .._base.types import Array

_MOST_NOTED = 2**14  # points in a request; a part is unlikely to ask again for one of a larger request


class Counted(Protocol):
    """The integrand on points of the user's domain, with the number of points so far."""

    @property
    def count(self) -> int: ...

    def __call__(self, x: Array, /) -> Array: ...


class Ledger:
    """Calls the integrand within a ceiling on the count, and remembers the points that parts chose."""

    def __init__(self, integrand: Counted) -> None:
        self._integrand = integrand
        self._known: dict[bytes, Array] = {}
        self._columns = 0

    @property
    def count(self) -> int:
        return self._integrand.count

    def require(self, count: int, ceiling: int) -> None:
        """Refuse more evaluations than are left."""
        if self.count + count > ceiling:
            raise BudgetError(
                f"A part asked for {count:,} evaluations with {max(ceiling - self.count, 0):,} left. "
                "Raise max_evals, or choose smaller settings for the method."
            )

    def fresh(self, x: Array, ceiling: int) -> Array:
        """Evaluate every point, seen before or not: repeats of a noisy integrand must be independent."""
        self.require(len(x), ceiling)
        values = self._integrand(x)
        self._columns = values.shape[1]
        return values

    def noted(self, x: Array, ceiling: int) -> Array:
        """Evaluate every point afresh, and remember the values."""
        values = self.fresh(x, ceiling)
        if len(x) <= _MOST_NOTED:
            self._known.update(zip(_keys(x), values.copy(), strict=True))
        return values

    def remembered(self, x: Array, ceiling: int) -> Array:
        """Evaluate the points whose values are not remembered."""
        keys = _keys(x)
        new = {key: i for i, key in enumerate(keys) if key not in self._known}
        if new:
            self._known.update(zip(new, self.fresh(x[list(new.values())], ceiling), strict=True))
        return np.array([self._known[key] for key in keys])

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


def _keys(x: Array) -> list[Any]:
    x = np.ascontiguousarray(x + 0.0)  # adding zero turns −0 into 0
    keys: list[Any] = x.view(np.dtype((np.void, x.itemsize * x.shape[1]))).ravel().tolist()
    return keys
