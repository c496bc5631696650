"""Adding up independent estimates, and keeping their deviations small."""

from collections.abc import Sequence

import numpy as np

from .._base.sizes import norm
from .._base.types import Array
from .._parts.estimating import Estimate

_MOST_COMPACTED = 64  # columns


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
        (only,) = estimates  # without its fit, which a result holds elsewhere
        return Estimate(only.value, only.deviations, only.dof, stated=only.stated, rounding=only.rounding)
    errors = np.array([estimate.sampling_error for estimate in estimates])
    total = norm(errors)
    shares = (errors / np.where(total > 0, total, 1)) ** 2
    spread = (shares**2 / np.array([estimate.dof for estimate in estimates])).sum(axis=0)
    values = np.array([estimate.value for estimate in estimates], dtype=np.longdouble)
    return Estimate(
        values.sum(axis=0).astype(float),
        np.vstack(compact([estimate.deviations for estimate in estimates])),
        1 / np.maximum(spread, 1e-9),
        stated=norm(np.array([estimate.stated for estimate in estimates])),
        rounding=np.sum([estimate.rounding for estimate in estimates], axis=0),
    )
