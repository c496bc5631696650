"""Integrals with known values, and a way to compare methods on them.

Examples
--------
>>> problem = get("sin_sum_6")
>>> problem.dim, round(problem.value, 6), problem.source
(6, 0.109672, 'closed form')
"""

from ._catalogue import get, groups, names
from ._compare import compare
from ._families import (
    ball,
    basket,
    box_norm,
    decaying_reciprocal,
    diagonal_kink,
    genz,
    geometric_asian,
    keister,
    kink_sum,
    peak,
    root_product,
    rotated_bump,
    sin_sum,
)
from ._problem import Problem
from ._table import Comparison, Row
from ._traps import Trap, trap

__all__ = [
    "Comparison",
    "Problem",
    "Row",
    "Trap",
    "ball",
    "basket",
    "box_norm",
    "compare",
    "decaying_reciprocal",
    "diagonal_kink",
    "genz",
    "geometric_asian",
    "get",
    "groups",
    "keister",
    "kink_sum",
    "names",
    "peak",
    "root_product",
    "rotated_bump",
    "sin_sum",
    "trap",
]
