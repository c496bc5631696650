"""Refusing a sample that is too small, before it is paid for."""

import numpy as np

from .._base.errors import BudgetError
from .._base.types import Array
from .._parts.method import Method
from .correction import FOLDS
from .groups import group_sizes

_SPARE = 3  # points beyond the number of terms, without which a residual says nothing


def points_needed(terms: int, method: Method) -> int:
    """The least number of points to which the method can fit this many terms, and judge the fit."""
    if getattr(method.solver, "selects", False):
        return min(terms + _SPARE, 2 * FOLDS)
    return 2 if terms == 1 else terms + _SPARE


def require(terms: int, method: Method, points: int, groups: Array | None = None) -> None:
    """Refuse a sample that cannot carry the fit, even with any one group left out."""
    needed = points_needed(terms, method)
    if groups is not None and points:
        sizes = group_sizes(groups)
        if len(sizes) == 1:
            raise BudgetError(
                "All points are in one group, and an error bar needs at least two independent ones. "
                "Use several labels in `groups`, or in the sampler's Draw."
            )
        needed = max(needed, int(np.ceil((needed - 1) * points / (points - sizes.max()))))
    if points < needed:
        raise BudgetError.advising(
            f"Fitting {terms:,} term{'s' * (terms > 1)} needs at least {needed:,} points, and about "
            f"{10 * terms:,} for a tight error bar, but the fit would get {points:,}.",
            "choose a smaller basis",
        )
