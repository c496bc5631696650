"""Functions seen from other coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from .._base.types import Array
from .._domain.space import Map, Space
from .functions import Functions, Orthonormal


@dataclass(frozen=True, eq=False)
class Recast:
    """Functions written for the space `source`, called on `target`. Keeps their optional attributes."""

    functions: Functions
    source: Space
    target: Space

    @property
    def integrals(self) -> Array:
        return self.functions.integrals

    def __call__(self, points: Array) -> Array:
        return self.functions(self.source.from_cube(self.target.to_cube(points)))

    def __getattr__(self, name: str) -> Any:
        if name == "functions" or name.startswith("__"):
            raise AttributeError(name)
        found = getattr(self.functions, name)
        return {"even": self._even, "sample_squares": self._sample_squares}.get(name, found)

    def _even(self) -> Recast:
        return Recast(cast(Any, self.functions).even(), self.source, self.target)

    def _sample_squares(self, terms: Array, rng: np.random.Generator) -> Array:
        points = cast(Orthonormal, self.functions).sample_squares(terms, rng)
        return self.target.from_cube(self.source.to_cube(points))


@dataclass(frozen=True, eq=False)
class PulledBack:
    """The constant, then each function times the Jacobian of a map, which keeps its integral."""

    functions: Functions
    map: Map

    @property
    def integrals(self) -> Array:
        return np.concatenate([[1.0], self.functions.integrals])

    @property
    def integral_errors(self) -> Array:
        return np.concatenate([[0.0], integral_errors(self.functions)])

    @property
    def description(self) -> str:
        return describe(self.functions)

    def __call__(self, points: Array) -> Array:
        outer, jacobian = self.map.forward(points)
        return np.column_stack([np.ones(len(points)), self.functions(outer) * jacobian[:, None]])


def integral_errors(functions: Functions) -> Array:
    return np.asarray(getattr(functions, "integral_errors", np.zeros(len(functions.integrals))), dtype=float)


def describe(functions: Functions) -> str:
    return str(getattr(functions, "description", ""))
