"""Kernel regression whose integral is exact: a Gaussian process, with an error bar that does not trust it.

It is ridge regression on every product of the axes' orthonormal polynomials, with a learned weight for each.
Use it on a smooth f with up to a few thousand samples, above all where the axes interact weakly.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mclsframe import Array, Context, Coordinates, Fitted, Logarithm, Samples, Scaled, mix_fits

from .._learning.learner import Learner, integrate_capped
from ._regression import Expansion, Regression, regress
from ._spectrum import Spectrum, tune

_DEGREE, _FEW_AXES = 12, 3  # With no more axes than that, the points can resolve twice the degree.
_POINTS, _MOST_POINTS = 2048, 8192  # in the fit: at an effort of 1, and at any
# The weights are tuned on at most this many points, and on a matrix of at most this many entries in all axes.
_TUNED_POINTS, _TUNED_ENTRIES = 256, 2**20
_TUNING_STEPS = 26
_ROUNDING = 2e-13  # of f's spread. The least nugget is of this size, and so is the bias that it leaves.
_CHEAP_WORK = 2**19  # multiplications for each sample, to integrate the exponential of a fit
_FEWEST_CHEAP = 32  # points for each sample, without which that integral would lose what the fit has gained
_PROMISING = 1.2  # times the plain fit's residual, up to which a fit to log f is integrated


@dataclass(frozen=True)
class Kernel(Learner):
    """A product kernel with a learned weight and smoothness for each axis, and a learned level of noise.

    Parameters
    ----------
    log : bool
        Whether to fit log f as well, where f keeps one sign, and to mix the two fits.
    effort : float
        Roughly multiplies the time that it may take, and so the points that it tunes on and fits.
    """

    most_outputs: ClassVar[int] = 32

    def most_points(self, dim: int) -> int:
        return int(min(_POINTS * self.effort ** (1 / 3), _MOST_POINTS))

    def learn(self, context: Context, coordinates: Coordinates, scaled: Scaled) -> Fitted:
        samples = scaled.samples
        fit, optimism = self._fit(context, coordinates, samples)
        expansion = fit.expansion
        left_out = fit.left_out * fit.instability(samples, fit.left_out) * optimism
        words = f"kernel on {len(samples):,} points"
        rounding = _ROUNDING + np.finfo(float).eps * np.hypot.reduce(expansion.dual)  # Large duals cancel.
        plain = Fitted.from_predictor(
            expansion, expansion.mean, rounding, left_out, description=words, work=expansion.work
        )
        is_affordable = _CHEAP_WORK * self.effort > _FEWEST_CHEAP * expansion.work
        logged = (
            self._of_logarithms(context, coordinates, scaled, plain) if self.log and is_affordable else None
        )
        return plain if logged is None else mix_fits([plain, logged], samples)[0]

    def _fit(self, context: Context, coordinates: Coordinates, samples: Samples) -> tuple[Regression, Array]:
        """The fit, and a factor for each residual that pays for having tuned the weights on its point."""
        dim = context.dim
        degree = Coordinates.HIGHEST_DEGREE if dim <= _FEW_AXES else _DEGREE
        most = min(_TUNED_POINTS, np.sqrt(_TUNED_ENTRIES / dim)) * self.effort ** (1 / 3)
        spectrum, count = Spectrum.first(dim, tuple(coordinates.unordered)), min(len(samples), int(most))
        # Half the points find the way at a sixth of the cost.
        stages = (
            [(count // 2, _TUNING_STEPS), (count, _TUNING_STEPS // 2)]
            if count > 128
            else [(count, _TUNING_STEPS)]
        )
        with np.errstate(all="ignore"):
            for size, steps in stages:
                some = samples[:size]
                spectrum = tune(spectrum, coordinates.polynomials(some.points, degree), some.values, steps)
        # Akaike's rule, counting one parameter an axis and three that all share.
        optimism = np.where(np.arange(len(samples)) < count, 1 + min((dim + 3) / count, 0.5), 1)
        return regress(coordinates, spectrum, degree, samples), optimism[:, None]

    def _of_logarithms(
        self, context: Context, coordinates: Coordinates, scaled: Scaled, plain: Fitted
    ) -> Fitted | None:
        """The exponential of a fit to log f, if every output has a logarithm and one of them gains."""
        samples = scaled.samples
        found = [each for j in range(samples.values.shape[1]) if (each := Logarithm.of(scaled, j))]
        if len(found) < samples.values.shape[1]:
            return None
        links, logs = tuple(link for link, _ in found), np.column_stack([column for _, column in found])
        fit, optimism = self._fit(context, coordinates, replace(samples, values=logs))
        columns, share = _Exponential(fit.expansion, links), samples.shares
        left_out = samples.values - columns.restore(logs - fit.left_out)
        left_out *= fit.instability(samples, fit.left_out) * optimism
        errors = np.linalg.norm(share[:, None] * left_out, axis=0)
        if not (errors < _PROMISING * plain.error(samples)).any():
            return None
        most = _CHEAP_WORK * self.effort * len(samples) / fit.expansion.work
        means, stated = integrate_capped(columns.with_doubt, context, errors, most)
        shifts = share @ (samples.values - columns.restore(logs - fit.residuals))
        return Fitted.from_predictor(
            columns,
            means,
            stated,
            left_out,
            shift=shifts,
            description="kernel for log f",
            work=fit.expansion.work,
        )


@dataclass(frozen=True, eq=False)
class _Exponential:
    expansion: Expansion
    links: tuple[Logarithm, ...]

    def restore(self, logs: Array) -> Array:
        return np.column_stack([link(column) for link, column in zip(self.links, logs.T, strict=True)])

    def with_doubt(self, points: Array) -> tuple[Array, Array]:
        logs = self.expansion(points)
        doubts = [link.capped(column) for link, column in zip(self.links, logs.T, strict=True)]
        return self.restore(logs), np.column_stack(doubts)

    def with_refits(self, points: Array, dtype: type) -> Array:
        return np.array([self.restore(logs) for logs in self.expansion.with_refits(points, dtype)])

    def __call__(self, points: Array) -> Array:
        return self.restore(self.expansion(points))
