"""The weighted sum of several fits that has the least left-out residuals."""

from collections.abc import Sequence

import numpy as np

from ..._base.types import Array
from ..samples import Samples
from .fitted import Fitted

_PRIOR_POINTS = 16  # Each fit's variance is raised by this many points' share, which shrinks the weights.
_NEGLIGIBLE = 0.02  # A smaller weight is not worth the member's cost at every later call.


def mix_fits(fits: Sequence[Fitted], samples: Samples) -> tuple[Fitted, Array]:
    """Return the best mixture of k fits to the same samples, and its (k, m) weights.

    The mixture has refits if every fit with a weight has them.
    """
    weights, left_out = mixture_weights(
        np.array([each.left_out for each in fits]),
        np.array([each.integral_error for each in fits]),
        samples.shares,
    )
    used = [(each, weight) for each, weight in zip(fits, weights, strict=True) if weight.any()]
    constant = np.sum([each.coefficients[0] * weight for each, weight in used], axis=0)
    shifts = [each.refit_shifts * weight for each, weight in used if each.refit_shifts is not None]
    mixture = Fitted(
        tuple(columns for each, _ in used for columns in each.columns),
        np.concatenate([[1], *(each.integrals[1:] for each, _ in used)]),
        np.concatenate([[0], *(each.integral_errors[1:] for each, _ in used)]),
        np.vstack([constant, *(each.coefficients[1:] * weight for each, weight in used)]),
        left_out,
        "; ".join(each.description for each, _ in used if each.description),
        sum(each.work for each, _ in used),
        refit_shifts=np.sum(shifts, axis=0) if len(shifts) == len(used) else None,
    )
    return mixture, weights


def mixture_weights(residuals: Array, stated: Array, share: Array) -> tuple[Array, Array]:
    """Return the best weights of k fits for each output. They are not negative, and add up to 1.

    Parameters
    ----------
    residuals : (k, N, m) array
        Left-out ones.
    stated : (k, m) array
        The standard errors of the fits' integrals.
    share : (N,) array
        `Samples.shares`.

    Returns
    -------
    weights : (k, m) array
    residuals : (N, m) array
        Those of the mixture, each enlarged by its own influence on the weights, which pays for that choice.
    """
    from scipy.optimize import nnls

    count, points, outputs = residuals.shape
    weights, mixed = np.zeros((count, outputs)), np.empty((points, outputs))
    for j in range(outputs):
        unit = np.abs(residuals[:, :, j]).max() or 1
        terms = residuals[:, :, j].T / unit * share[:, None]
        sizes = np.maximum(np.linalg.norm(terms, axis=0), 1e-100)
        rows = np.vstack(
            [terms, np.diag(np.hypot(stated[:, j] / unit, sizes * np.sqrt(_PRIOR_POINTS / points)))]
        )
        # Least squares with one more row, asking for a sum of 1, gives the optimum up to a factor.
        sizes = np.linalg.norm(rows, axis=0)
        system = np.vstack([np.linalg.qr(rows / sizes, mode="r"), sizes.min() / sizes])
        found = nnls(system, np.eye(count + 1)[-1])[0] / sizes
        found[found < _NEGLIGIBLE * found.sum()] = 0
        weights[:, j] = found / found.sum()
        active = rows[:, found > 0]
        leverage = (np.linalg.qr(active[:, 1:] - active[:, :1])[0][:points] ** 2).sum(axis=1)
        mixed[:, j] = weights[:, j] @ residuals[:, :, j] / (1 - np.minimum(leverage, 0.5))
    return weights, mixed
