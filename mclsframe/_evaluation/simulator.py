"""What the evaluator needs to know of an integrand that lives outside Python."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.categories import Categories
from .._base.errors import InputError
from .._base.types import Array


class Simulator(ABC):
    """Takes one point at a time, by the inputs' names, and keeps to a time limit by itself."""

    @property
    def threads(self) -> int | None:
        """If it only waits for a server, the calls to have under way when `workers` is 1; otherwise None."""
        return None

    @abstractmethod
    def key(self) -> str:
        """The default key in a checkpoint. It differs between any two that are set up to differ."""

    @abstractmethod
    def ingredients(self) -> dict[str, object]:
        """What decides the values, under labels fit for a message. A checkpoint warns of a change."""

    @abstractmethod
    def prepared(
        self, names: Sequence[str], timeout: float | None, is_log: bool, categories: Categories = ()
    ) -> Callable[[Array], Any]:
        """A function of one point, which pickles. If `is_log`, it must not take −∞ for a failure."""

    def __call__(self, x: Any) -> Array:
        """Evaluate at one point, (d,) or a mapping from names to values; or at (N, d) points in turn."""
        values, categories = x, []
        if isinstance(x, Mapping):  # Text stands for itself, as the only category of a Choice.
            categories = [(value,) if isinstance(value, str) else None for value in x.values()]
            values = [0 if isinstance(value, str) else value for value in x.values()]
        points = np.asarray(values, dtype=float)
        if points.ndim not in (1, 2):
            raise InputError(f"x must have shape (d,) or (N, d), or be a mapping, not shape {points.shape}.")
        names = input_names(list(x) if isinstance(x, Mapping) else None, points.shape[-1])
        f = self.prepared(names, None, False, categories)
        return np.asarray(f(points) if points.ndim == 1 else [f(point) for point in points])


def input_names(names: Sequence[str] | None, dim: int) -> tuple[str, ...]:
    """The domain's names; or x0, x1, ... if it has none."""
    return tuple(names or (f"x{axis}" for axis in range(dim)))


@dataclass(frozen=True)
class Elsewhere(Simulator):
    """Stands for f in a campaign. The run goes as far as the checkpoint's values take it.

    Attributes
    ----------
    least_count : int
        The evaluations that have been made for this run. No tolerance ends it before it has used them.
    keeps_runs : bool
        Whether the run may ask for new points only after it has used that many stored ones.
    """

    least_count: int = 0
    keeps_runs: bool = False

    def key(self) -> str:
        return "campaign"

    def ingredients(self) -> dict[str, object]:
        return {}

    def prepared(
        self, names: Sequence[str], timeout: float | None, is_log: bool, categories: Categories = ()
    ) -> Callable[[Array], Any]:
        return self._refuse

    def _refuse(self, point: Array) -> None:
        raise InputError("A campaign's values come from its checkpoint alone.")


class Wanted(BaseException):
    """Ends such a run at the first request that the checkpoint cannot meet. No part can catch it.

    Attributes
    ----------
    rows : (N,) array of int, or None
        Those of the request, of which some are pending or have failed. None if it was not stored, because it
        came before the run had used the points that `Elsewhere.keeps_runs` requires.
    n_evals : int
        The points that the run has asked for, with this request.
    """

    def __init__(self, rows: Array | None, n_evals: int) -> None:
        super().__init__()
        self.rows, self.n_evals = rows, n_evals
