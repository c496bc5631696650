"""What the test integrals share: their two usual domains, and the ways in which their values are found."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, special, stats

from .._base.types import Array
from ._problem import ROUNDING

CLOSED = "closed form"
REDUCED = "adaptive quadrature of an equal integral in one dimension"


def cube(d: int) -> list[Any]:
    return [(0, 1)] * d


def normals(d: int) -> list[Any]:
    return [stats.norm()] * d


def quad(g: Callable[[float], Any], a: float, b: float, **options: Any) -> float:
    return float(integrate.quad(g, a, b, epsabs=0, epsrel=ROUNDING, limit=500, **options)[0])


def gauss(f: Callable[[Array], Array], counts: tuple[int, ...]) -> float:
    """The product Gauss–Legendre rule on the unit cube."""
    nodes, weights = zip(*map(special.roots_sh_legendre, counts), strict=True)
    grid = np.indices(counts).reshape(len(counts), -1)
    x = np.column_stack([each[index] for each, index in zip(nodes, grid, strict=True)])
    return float(f(x) @ np.prod([each[index] for each, index in zip(weights, grid, strict=True)], axis=0))
