"""What a run over levels aims at, and the sum of its terms as measured against that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.sizes import norm
from .._base.types import Array
from .._estimation.sums import add
from .._evaluation.outputs import Outputs
from .._parts.estimating import Estimate


@dataclass(frozen=True)
class Aim:
    """The tolerances, of which neither need be given, and the interval's confidence."""

    rtol: float | None
    atol: float | None
    confidence: float

    @property
    def has_tolerance(self) -> bool:
        return self.rtol is not None or self.atol is not None

    def allowed(self, value: Array, outputs: Outputs) -> Array:
        """(m,) the half-width that each real column may have. The two of a complex output share it."""
        each = (self.atol or 0) + (self.rtol or 0) * np.abs(outputs.restore(value)).ravel()
        return np.maximum(np.tile(each / np.sqrt(2), 2) if outputs.is_complex else each, np.finfo(float).tiny)

    def shortfalls(self, total: Estimate, outputs: Outputs) -> Array:
        """(m,) the half-width over the tolerance."""
        with np.errstate(over="ignore"):
            return np.asarray(total.half_width(self.confidence) / self.allowed(total.value, outputs))

    def shortfall(self, total: Estimate, outputs: Outputs) -> float:
        """That of the worst column."""
        return float(self.shortfalls(total, outputs).max())


def weighted_sum(estimates: Sequence[Estimate], weights: Sequence[Array]) -> Estimate:
    """The sum of independent estimates, each times its (m,) weight."""
    ones = np.ones(len(estimates[0].value))
    return add(
        [
            Estimate(
                weight * each.value,
                weight * each.deviations,
                each.dof * ones,
                stated=np.abs(weight) * each.stated * ones,
                rounding=np.abs(weight) * each.rounding * ones,
            )
            for each, weight in zip(estimates, weights, strict=True)
        ]
    )


def widened(estimate: Estimate, error: Array) -> Estimate:
    """The same estimate with a further, independent source of error."""
    return replace(estimate, stated=norm(np.array(np.broadcast_arrays(estimate.stated, error))))
