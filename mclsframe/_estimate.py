"""An estimate with its sources of error."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._sizes import norm
from ._types import Array

_MOST_COMPACTED = 64  # columns


@dataclass(frozen=True, eq=False)
class Estimate:
    """The integral of m real columns.

    Attributes
    ----------
    value : (m,) array
    deviations : (k, m) array
        D such that DᵀD is the covariance due to sampling.
    dof : (m,) array
        The degrees of freedom of that variance.
    stated : (m,) array
        A further standard error, from integrals that are known only closely.
    rounding : (m,) array
        The floor under the bar.
    """

    value: Array
    deviations: Array
    dof: Array
    stated: Array
    rounding: Array

    @cached_property
    def sampling_error(self) -> Array:
        return norm(self.deviations)

    @property
    def standard_error(self) -> Array:
        return np.asarray(np.hypot(self.sampling_error, np.hypot(self.stated, self.rounding)))

    def half_width(self, confidence: float) -> Array:
        from scipy.special import ndtri, stdtrit

        level = 0.5 + confidence / 2
        sampling = stdtrit(self.dof, level) * self.sampling_error
        return np.asarray(np.hypot(sampling, ndtri(level) * np.hypot(self.stated, self.rounding)))


def compact(blocks: list[Array]) -> list[Array]:
    """Blocks with the same Gram matrix when stacked: one small triangle, where that is cheap."""
    columns = blocks[0].shape[1]
    if columns > _MOST_COMPACTED:
        return blocks
    rows = np.vstack(blocks)
    size = np.abs(rows).max(axis=0)
    size[size == 0] = 1
    return [np.asarray(np.linalg.qr(rows / size, mode="r")) * size]


def add(estimates: Sequence[Estimate]) -> Estimate:
    """The sum of independent estimates, with Satterthwaite's degrees of freedom."""
    if len(estimates) == 1:
        return estimates[0]
    errors = np.array([estimate.sampling_error for estimate in estimates])
    total = norm(errors)
    shares = (errors / np.where(total > 0, total, 1)) ** 2
    spread = (shares**2 / np.array([estimate.dof for estimate in estimates])).sum(axis=0)
    values = np.array([estimate.value for estimate in estimates], dtype=np.longdouble)
    return Estimate(
        values.sum(axis=0).astype(float),
        np.vstack(compact([estimate.deviations for estimate in estimates])),
        1 / np.maximum(spread, 1e-9),
        norm(np.array([estimate.stated for estimate in estimates])),
        np.sum([estimate.rounding for estimate in estimates], axis=0),
    )
