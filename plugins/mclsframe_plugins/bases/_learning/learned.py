"""Functions that come with their coefficients and their left-out residuals, and weighted sums of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mclsframe import Array, Candidate, Functions, Samples

Columns = Callable[[Array], Array]
"""Maps (N, d) reference points to the (N, k) values of some functions."""

_DOUBT = 16  # points' worth of doubt about how two members' residuals cancel
_NEGLIGIBLE = 0.02  # a weight that is not worth a member's cost at every later call


@dataclass(frozen=True, eq=False)
class Learned:
    """The constant, then some columns: a fit to N samples with m outputs.

    Attributes
    ----------
    coefficients : (n, m) array
        The fit. Its integral is the estimate, so the constant's multiple includes any mean residual.
    left_out : (N, m) array
        The residual that each sample would have had if it had not been learned from.
    work : float
        Rough multiplications for one point.
    """

    columns: tuple[Columns, ...]
    integrals: Array
    integral_errors: Array
    coefficients: Array
    left_out: Array
    description: str = ""
    work: float = 1.0
    candidates: tuple[Candidate, ...] = ()

    def __call__(self, points: Array) -> Array:
        return np.hstack([np.ones((len(points), 1)), *(columns(points) for columns in self.columns)])

    @property
    def stated(self) -> Array:
        """(m,) the standard error of the fit's own integral."""
        return np.asarray(np.hypot.reduce(self.coefficients * self.integral_errors[:, None], axis=0))

    def error(self, samples: Samples) -> Array:
        """(m,) the standard error of the estimate, were the samples independent."""
        sampling = np.hypot.reduce(shares(samples)[:, None] * self.left_out, axis=0)
        return np.asarray(np.hypot(sampling, self.stated))

    def extended(self, samples: Samples) -> "Learned":
        """The same fit, corrected and judged also by the samples after those that it learned from."""
        rest = samples[len(self.left_out) :]
        if not len(rest):
            return self
        blocks = [rest[start : start + 8192] for start in range(0, len(rest), 8192)]
        residuals = np.vstack([each.values - self(each.points) @ self.coefficients for each in blocks])
        coefficients = self.coefficients.copy()
        coefficients[0] += shares(samples)[len(self.left_out) :] @ residuals
        return replace(self, coefficients=coefficients, left_out=np.vstack([self.left_out, residuals]))


@dataclass(frozen=True, eq=False)
class _Orthonormal(Learned):
    """One whose functions are orthonormal products, so that Sobol' indices come from its coefficients."""

    degrees: Array | None = None


@dataclass(frozen=True, eq=False)
class _AfterConstant:
    functions: Functions

    def __call__(self, points: Array) -> Array:
        return self.functions(points)[:, 1:]


def judges_itself(basis: object) -> bool:
    """Whether a basis returns left-out residuals with its functions."""
    return getattr(basis, "estimator", None) == "left_out"


def as_learned(functions: Any, coefficients: Array | None = None, left_out: Array | None = None) -> Learned:
    """Any functions, with their own coefficients and left-out residuals unless others are given."""
    integrals = np.asarray(functions.integrals, dtype=float)
    errors = np.asarray(getattr(functions, "integral_errors", 0 * integrals))
    if (covariance := getattr(functions, "integral_covariance", None)) is not None:
        errors = np.sqrt(np.diag(covariance) * len(integrals))  # enough, however they are correlated
    fields = (
        (_AfterConstant(functions),),
        integrals,
        errors,
        functions.coefficients if coefficients is None else coefficients,
        functions.left_out if left_out is None else left_out,
        getattr(functions, "description", ""),
        getattr(functions, "work", len(integrals)),
    )
    return (
        _Orthonormal(*fields, degrees=functions.degrees)
        if hasattr(functions, "degrees")
        else Learned(*fields)
    )


def of_columns(
    columns: Columns, integrals: Array, errors: Array, shifts: Array, left_out: Array, words: str, work: float
) -> Learned:
    """The fit in which each output is its own column plus a constant shift."""
    coefficients = np.vstack([shifts, np.eye(len(shifts))])
    return Learned(
        (columns,), np.append(1, integrals), np.append(0, errors), coefficients, left_out, words, work
    )


def shares(samples: Samples) -> Array:
    """Each sample's part in a mean."""
    weights = np.ones(len(samples)) if samples.weights is None else samples.weights
    return np.asarray(weights / (weights.sum() or 1))


def plain_mean(samples: Samples) -> Learned:
    """The constant alone."""
    share = shares(samples)
    mean = samples.values[0] + share @ (samples.values - samples.values[0])
    left_out = (samples.values - mean) / np.maximum(1 - share, 1 / len(samples))[:, None]
    return Learned((), np.ones(1), np.zeros(1), mean[None], left_out)


def weigh(residuals: Array, stated: Array, share: Array) -> tuple[Array, Array]:
    """The best mixture of k fits to each output, with weights that are positive and add up to 1.

    Parameters
    ----------
    residuals : (k, N, m) array
        Left-out ones.
    stated : (k, m) array
        The standard errors of the fits' integrals.
    share : (N,) array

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
        rows = np.vstack([terms, np.diag(np.hypot(stated[:, j] / unit, sizes * np.sqrt(_DOUBT / points)))])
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


def mix(members: Sequence[Learned], samples: Samples) -> tuple[Learned, Array]:
    """The best mixture of fits to the same samples, and its (k, m) weights."""
    weights, left_out = weigh(
        np.array([each.left_out for each in members]),
        np.array([each.stated for each in members]),
        shares(samples),
    )
    used = [(each, weight) for each, weight in zip(members, weights, strict=True) if weight.any()]
    constant = np.sum([each.coefficients[0] * weight for each, weight in used], axis=0)
    mixture = Learned(
        tuple(columns for each, _ in used for columns in each.columns),
        np.concatenate([[1], *(each.integrals[1:] for each, _ in used)]),
        np.concatenate([[0], *(each.integral_errors[1:] for each, _ in used)]),
        np.vstack([constant, *(each.coefficients[1:] * weight for each, weight in used)]),
        left_out,
        "; ".join(each.description for each, _ in used if each.description),
        sum(each.work for each, _ in used),
    )
    return mixture, weights
