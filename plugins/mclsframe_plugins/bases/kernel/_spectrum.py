"""The kernel's weights, chosen by marginal likelihood.

The kernel is Πⱼ (1 + Σₙ λⱼₙ φⱼₙ(xⱼ) φⱼₙ(x′ⱼ)) with λⱼₙ = γⱼ ρⱼⁿ⁻¹ n^(−α): γⱼ is how much axis j matters, ρⱼ
how rough f is along it, and α bends every axis's decay towards a kink's or an entire function's. The mean
of f and the kernel's overall size are not parameters, since the likelihood has them in closed form.
On an axis without order, the φⱼₙ are the categories' indicators, and all have the weight γⱼ.
"""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array

# Normal priors, as (mean, standard deviation), on the mean over the axes of log γ and of logit ρ, and on α.
_WEIGHT, _DECAY, _BEND = (-3.0, 3.0), (-1.5, 1.5), (0.0, 2.0)
# The prior standard deviations of the axes about those means. Few points cannot tell the axes' ρ apart.
_WEIGHT_SPREAD, _DECAY_SPREAD = 2.0, 0.7
_FIRST_NUGGET, _LEAST_NUGGET = 1e-4, 1e-13


@dataclass(frozen=True, eq=False)
class Spectrum:
    """log γ and logit ρ for each axis, then α, then the log of the noise as a share of the diagonal.

    The weights do not decay on the axes in `unordered`.
    """

    parameters: Array
    unordered: tuple[int, ...] = ()

    @classmethod
    def first(cls, dim: int, unordered: tuple[int, ...] = ()) -> "Spectrum":
        per_axis = np.repeat([np.log(0.5 / dim), _DECAY[0]], dim)
        return cls(np.append(per_axis, [_BEND[0], np.log(_FIRST_NUGGET)]), unordered)

    @property
    def nugget(self) -> float:
        return float(np.exp(self.parameters[-1]))

    def weights(self, degree: int) -> Array:
        """The (d, degree) λ."""
        (weights, decays), n = self.parameters[:-2].reshape(2, -1, 1), np.arange(degree)
        n = np.tile(n, (len(weights), 1))
        n[list(self.unordered)] = 0
        return np.asarray(np.exp(weights - np.logaddexp(0, -decays) * n - self.parameters[-2] * np.log1p(n)))


def tune(start: Spectrum, polynomials: Array, values: Array, steps: int) -> Spectrum:
    """The most probable spectrum, given (N, k) values and the (d, degree, N) polynomials at their points."""
    from scipy.optimize import minimize

    dim = len(polynomials)
    # L-BFGS starts with equal steps in all directions, so each parameter is given in about its own doubt.
    units = np.append(np.repeat([1, 0.6], dim), [0.5, 2])
    limits = np.array([*[(-20, 4)] * dim, *[(-6, 3)] * dim, (-3, 6), (np.log(_LEAST_NUGGET), 3)])
    factors = np.empty((dim, len(values), len(values)))

    def objective(scaled: Array) -> tuple[float, Array]:
        parameters = scaled * units
        (misfit, slope), (penalty, pull) = (
            _misfit(replace(start, parameters=parameters), polynomials, values, factors),
            _prior(parameters),
        )
        return misfit + penalty, (slope + pull) * units

    options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-5}
    found = minimize(
        objective, start.parameters / units, jac=True, method="L-BFGS-B", bounds=limits / units[:, None],
        options=options,
    )  # fmt: skip
    return replace(start, parameters=found.x * units)


def _prior(parameters: Array) -> tuple[float, Array]:
    """Minus the log prior, and its gradient."""
    bend = (parameters[-2] - _BEND[0]) / _BEND[1]
    total, slopes = bend**2, []
    priors = ((_WEIGHT, _WEIGHT_SPREAD), (_DECAY, _DECAY_SPREAD))
    for axes, ((mean, doubt), spread) in zip(parameters[:-2].reshape(2, -1), priors, strict=True):
        apart, common = (axes - axes.mean()) / spread, (axes.mean() - mean) / doubt
        total += apart @ apart + common**2
        slopes.append(apart / spread + common / doubt / len(axes))
    return total / 2, np.concatenate([*slopes, [bend / _BEND[1], 0]])


def _misfit(spectrum: Spectrum, polynomials: Array, values: Array, factors: Array) -> tuple[float, Array]:
    """Minus the log restricted likelihood, and its gradient. `factors` is room for each axis's matrix."""
    from scipy.linalg import lapack
    from scipy.special import expit

    (dim, degree, count), parameters = polynomials.shape, spectrum.parameters
    weights, diagonal = spectrum.weights(degree), np.diag_indices(count)
    np.matmul((polynomials * weights[:, :, None]).transpose(0, 2, 1), polynomials, out=factors)
    factors += 1
    kernel = factors.prod(axis=0)
    noise = spectrum.nugget * kernel[diagonal]
    kernel[diagonal] += noise
    root, failed = lapack.dpotrf(kernel, lower=1)
    if failed or not np.isfinite(root[diagonal]).all():
        return 1e10, np.zeros(len(parameters))
    inverse = lapack.dpotri(root, lower=1)[0]
    inverse += np.tril(inverse, -1).T
    sums = inverse.sum(axis=0)
    inverse -= np.outer(sums, sums / sums.sum())  # which leaves the mean of f free
    dual, outputs = inverse @ values, values.shape[1]
    energy = np.maximum(np.einsum("ij,ij->j", values, dual), 1e-300)
    volume = 2 * np.log(root[diagonal]).sum() + np.log(abs(sums.sum()))
    # Outputs are far from independent, so together they count as one.
    misfit = ((count - 1) * np.log(energy).mean() + volume) / 2
    by_entry = (inverse - (dual * ((count - 1) / outputs / energy)) @ dual.T) / 2
    by_nugget = by_entry[diagonal] @ noise
    np.divide(by_entry * kernel, factors, out=factors)
    by_weight, n = np.einsum("jkn,jkn->jk", polynomials @ factors, polynomials) * weights, np.arange(degree)
    by_axis = by_weight.sum(axis=1)
    by_weight[list(spectrum.unordered)] = 0
    by_decay = by_weight @ n * expit(-parameters[dim : 2 * dim])
    slope = np.concatenate([by_axis, by_decay, [-(by_weight @ np.log1p(n)).sum(), by_nugget]])
    return (float(misfit), slope) if np.isfinite(slope).all() else (1e10, np.zeros(len(parameters)))
