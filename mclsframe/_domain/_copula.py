"""Any marginals, tied together by a correlated normal vector."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import IncompatibleError, InputError, InputTypeError
from .._base.types import Array
from ._block import LOG_ROOT_2PI, Block, open_unit
from ._discrete import Discrete
from ._gaussian import Gaussian, is_diagonal
from ._law import Law, is_univariate
from ._marginal import Continuous, Marginal

_MOST_SWEEPS = 2000


@dataclass(frozen=True, eq=False, init=False)
class GaussianCopula:
    """A joint distribution with the given marginals, for use as a domain or as an entry of one.

    Column j is the quantile of marginal j at Φ(z_j), where z is standard normal with the given correlation.

    Parameters
    ----------
    marginals : sequence of k univariate scipy.stats distributions
        Continuous or discrete, of either kind.
    correlation : array_like, shape (k, k), or float
        The correlation of z, which is not quite that of the columns. It may be singular. One number is
        the correlation of every pair.

    Examples
    --------
    >>> from scipy import stats
    >>> domain = GaussianCopula([stats.expon(), stats.beta(2, 3)], [[1, 0.5], [0.5, 1]])
    """

    marginals: tuple[Any, ...]
    correlation: Array
    _block: Copula = field(repr=False)

    def __init__(self, marginals: Iterable[Any], correlation: ArrayLike) -> None:
        marginals = tuple(marginals) if isinstance(marginals, Iterable) else ()
        if not marginals:
            raise InputError("The marginals of a GaussianCopula must be a list of one or more distributions.")
        for j, marginal in enumerate(marginals):
            if not is_univariate(marginal):
                raise InputTypeError(
                    f"Marginal {j} of the GaussianCopula is {marginal!r}, not a univariate scipy.stats "
                    "distribution. For an interval, use stats.uniform(low, high - low)."
                )
        matrix = _correlation_matrix(correlation, len(marginals))
        laws = [Law(marginal, f"Marginal {j} of the GaussianCopula") for j, marginal in enumerate(marginals)]
        object.__setattr__(self, "marginals", marginals)
        object.__setattr__(self, "correlation", matrix)
        object.__setattr__(self, "_block", Copula(laws, matrix))

    def __repr__(self) -> str:
        names = ", ".join(marginal.law.label for marginal in self._block.marginals)
        matrix = " ".join(np.array2string(self.correlation, separator=", ", threshold=36).split())
        return f"GaussianCopula([{names}], {matrix})"


def _correlation_matrix(correlation: ArrayLike, size: int) -> Array:
    """A read-only copy, with its shape and diagonal checked."""
    try:
        matrix = np.asarray(correlation).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputTypeError(
            "The correlation of a GaussianCopula must be a matrix of real numbers."
        ) from None
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1, matrix)
    if matrix.shape != (size, size):
        raise InputError(f"The correlation has shape {matrix.shape}; {size} marginals need {(size, size)}.")
    if not np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-8):
        raise InputError(
            "The correlation must have ones on its diagonal. Divide a covariance by the outer product of "
            "the standard deviations."
        )
    matrix.flags.writeable = False
    return matrix


class Copula(Block):
    """The map of a `GaussianCopula`: reference axes, to correlated normal scores, to the marginals."""

    def __init__(self, laws: Sequence[Law], correlation: Array) -> None:
        self.marginals: list[Marginal] = [
            (Discrete if law.discrete else Continuous)(law, True) for law in laws
        ]
        self._correlation = correlation
        self._scores = Gaussian(np.zeros(len(laws)), correlation, "The correlation of the GaussianCopula")
        self._steps = [j for j, law in enumerate(laws) if law.discrete]

    @property
    def normal(self) -> tuple[bool, ...]:
        return self._scores.normal

    @property
    def discrete(self) -> tuple[bool, ...]:
        return tuple(marginal.law.discrete for marginal in self.marginals)

    @property
    def independent(self) -> bool:
        return self._scores.independent

    @property
    def correlation(self) -> Array:
        return self._correlation

    def with_former_axes(self) -> Copula:
        former = copy.copy(self)
        former._scores = self._scores.with_former_axes()
        return former

    def from_scores(self, z: Array) -> Array:
        return np.hstack([marginal.from_scores(z[:, [j]]) for j, marginal in enumerate(self.marginals)])

    def to_scores(self, x: Array, rng: np.random.Generator | None) -> Array:
        z = np.hstack([marginal.to_scores(x[:, [j]], None) for j, marginal in enumerate(self.marginals)])
        if rng is not None and self._steps:
            self._require_inverse()
            self._spread(z, x, rng)
        return z

    def forward(self, points: Array, earlier: Array) -> tuple[Array, float]:
        return self.from_scores(self._scores.forward(points, earlier)[0]), 1.0

    def inverse(self, x: Array, earlier: Array, rng: np.random.Generator | None) -> Array:
        self._require_inverse()
        return self._scores.inverse(self.to_scores(x, rng), earlier, rng)

    def _require_inverse(self) -> None:
        if self._steps and self._scores.singular:
            raise IncompatibleError(
                "A GaussianCopula with discrete marginals and a singular correlation can be integrated "
                "over, but given points cannot be traced back through it. Drop the redundant columns."
            )

    def wrap(self, x: Array) -> Array:
        return np.hstack([marginal.wrap(x[:, [j]]) for j, marginal in enumerate(self.marginals)])

    def contains(self, x: Array, earlier: Array) -> Array:
        inside = np.all([m.contains(x[:, [j]], earlier) for j, m in enumerate(self.marginals)], axis=0)
        if self._scores.singular and not self._steps:
            inside &= self._scores.contains(self.to_scores(x, None), earlier)
        return np.asarray(inside)

    def log_density(self, x: Array, earlier: Array) -> Array:
        if self._scores.singular or not is_diagonal(self._precision[np.ix_(self._steps, self._steps)]):
            raise IncompatibleError(
                "A GaussianCopula with a singular correlation, or with several discrete marginals, has no "
                "density in closed form. Use a method that needs none: one without importance sampling."
            )
        z = self.to_scores(x, None)
        total = self._scores.log_density(z, earlier)
        for j, marginal in enumerate(self.marginals):
            if marginal.law.discrete:
                # Exchange the conditional density of this score for the probability of its whole step.
                mean, deviation = self._conditional(z, j)
                ends = [(marginal.locate(x[:, j], share) - mean) / deviation for share in (0.0, 1.0)]
                _, start, stop = _lower_tail(*ends)
                with np.errstate(divide="ignore"):
                    total += np.log(stop - start) + np.log(deviation)
                total += 0.5 * ((z[:, j] - mean) / deviation) ** 2 + LOG_ROOT_2PI
            else:
                total += marginal.log_density(x[:, [j]], earlier) + 0.5 * z[:, j] ** 2 + LOG_ROOT_2PI
        return total

    def identity(self) -> str:
        return f"copula {self._scores.identity()} {[marginal.identity() for marginal in self.marginals]}"

    @cached_property
    def _precision(self) -> Array:
        return np.linalg.inv(self._correlation)

    def _conditional(self, z: Array, j: int) -> tuple[Array, float]:
        """The mean and deviation of score j, given all the others."""
        row = self._precision[j]
        return z[:, j] - z @ row / row[j], float(row[j] ** -0.5)

    def _spread(self, z: Array, x: Array, rng: np.random.Generator) -> None:
        """Redraw the scores of the discrete columns within their steps, given x, by Gibbs sampling.

        Drawing each uniformly in its step would weaken the correlation, and bias a fit to given samples.
        """
        from scipy.special import ndtri

        precision = self._precision[np.ix_(self._steps, self._steps)]
        # A sweep shrinks the error by the spectral radius of Gauss-Seidel, or faster within the steps.
        rate = np.abs(np.linalg.eigvals(np.linalg.solve(np.tril(precision), np.triu(precision, 1)))).max()
        sweeps = int(np.ceil(np.log(1e-4) / np.log(np.clip(rate, 1e-5, 1 - 1e-12))))
        if sweeps > _MOST_SWEEPS:
            raise IncompatibleError(
                "The discrete marginals of this GaussianCopula are too strongly correlated for given "
                "samples to be traced back through it. Drop the columns that nearly repeat others."
            )
        steps = {j: [self.marginals[j].locate(x[:, j], share) for share in (0.0, 1.0)] for j in self._steps}
        for _ in range(sweeps):
            for j, (low, high) in steps.items():
                mean, deviation = self._conditional(z, j)
                sign, start, stop = _lower_tail((low - mean) / deviation, (high - mean) / deviation)
                draw = sign * ndtri(open_unit(start + rng.random(len(z)) * (stop - start)))
                z[:, j] = np.clip(mean + deviation * draw, low, high)


def _lower_tail(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The sign that mirrors each interval towards the lower tail, where Φ is accurate, and Φ at its ends."""
    from scipy.special import ndtr

    sign = np.where(low + high > 0, -1, 1)
    return sign, ndtr(np.minimum(sign * low, sign * high)), ndtr(np.maximum(sign * low, sign * high))


def block_of(copula: GaussianCopula) -> Copula:
    """The block that maps a copula's axes."""
    return copula._block
