"""Measuring candidates on points that none has trained on."""

import math
from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, Functions, Samples, Surrogate

from ..._nets import net
from ...bases._targets import rms
from ._zoom import Size, stakes, zoom

_FITTED = 8192  # training points for the coefficients
_STANDS_OUT = 8  # standard deviations
_MOST_ZOOMED = 400  # evaluations
_SINGULAR_GROWTH = 1.2  # of f from one box to the next
_NEGLIGIBLE_STAKE = 1e-7  # of f's standard deviation, as the integral over a box


@dataclass(frozen=True, eq=False)
class Score:
    """What a fit leaves, as a share of the integrand's standard deviation.

    Attributes
    ----------
    residual : float
        The standard deviation of what the final points will average.
    stated : float
        The standard error of the fit's own integral.
    earlier : Surrogate, optional
        The same candidate's fit from fewer evaluations.
    """

    surrogate: Surrogate
    residual: float
    stated: float
    earlier: Surrogate | None = None

    def error(self, points: float) -> float:
        """The standard error after this many independent points."""
        return float(np.hypot(self.residual / np.sqrt(max(points, 1)), self.stated))


class Judge:
    """Holds the validation points, and the scale of each output.

    Attributes
    ----------
    rounding : float
        The least residual that double precision allows.
    size, unit : float
        f's standard deviation: the norm over the outputs, and their root mean square.
    peak : list of Box
        A look into where f is largest, in case it is singular there.
    """

    def __init__(self, context: Context, validation: Samples, scale: int) -> None:
        self.validation, known = validation, self.known(context, validation)
        values = known.values
        self.centre = np.sort(values, axis=0)[len(values) // 2]
        halves = values / 2 - self.centre / 2
        sizes = np.maximum(np.abs(halves).max(axis=0), 1e-320)
        spread = 2 * (sizes * np.std(halves / sizes, axis=0))
        self.varies = spread > 1e-15 * np.abs(self.centre)
        self._scale = spread[self.varies] * np.sqrt(self.varies.sum())
        self.size = rms(spread[None, self.varies])
        self.rounding = 2e-15 * rms(self.shares(np.abs(values)))
        self.unit = self.size / math.sqrt(len(spread))
        self._dim = context.dim
        # A look costs the net its points, so a small budget pays for one only at a value that stands out.
        stands_out = self.sizes(None)(known).max() > _STANDS_OUT
        most = min(scale // 12, _MOST_ZOOMED) if stands_out else min(scale // 64 - 32, _MOST_ZOOMED)
        most = min(most, context.remaining // 4) if self.varies.any() else 0
        self.peak = zoom(context, known, self.sizes(None), _SINGULAR_GROWTH, _NEGLIGIBLE_STAKE, most)

    def concentration(self, context: Context) -> float:
        """Roughly the share of the domain on which f differs from its median."""
        sizes = self.sizes(None)(self.known(context))
        return float(sizes.mean() ** 2 / np.mean(sizes**2))

    def is_exact(self, score: Score) -> bool:
        return score.residual <= self.rounding * math.sqrt(self._dim)

    def known(self, context: Context, validation: Samples | None = None) -> Samples:
        """The validation points, then training points."""
        held, training = validation or self.validation, context.samples[:_FITTED]
        weights = None if training.weights is None else np.append(np.ones(len(held)), training.weights)
        return Samples(
            np.vstack([held.points, training.points]), np.vstack([held.values, training.values]), weights
        )

    def shares(self, values: Array) -> Array:
        """(N, m) values in units in which the integrand's own standard deviation is 1."""
        return np.asarray(values[:, self.varies] / self._scale)

    def misses(self, surrogate: Surrogate | None, samples: Samples) -> Array:
        """The residuals of a fit or, without one, of a constant."""
        return self.shares(samples.values - (self.centre if surrogate is None else surrogate(samples.points)))

    def sizes(self, surrogate: Surrogate | None) -> Size:
        return lambda samples: np.abs(self.misses(surrogate, samples)).max(axis=1, initial=0)

    def score(self, context: Context, functions: Functions, with_peak: bool = True) -> Score:
        training, focus = context.samples[:_FITTED], getattr(functions, "focus", None)
        with np.errstate(over="ignore", invalid="ignore"):
            surrogate = context.fit(functions, training)
            if focus is not None and context.remaining > (count := len(self.validation) // 2):
                cube, weights = focus(net(context.dim, count, context.rng))
                points = context.space.from_cube(cube)
                residual = rms(
                    self.misses(surrogate, Samples(points, context.evaluate(points))) * weights[:, None]
                )
            else:  # A peak may show in the training points alone.
                residual = max(self._size(surrogate, self.validation), self._size(surrogate, training[:2048]))
                # What lies at a singular point takes a quarter of the final points, and is twice as variable.
                residual = float(
                    np.hypot(residual, 4 * stakes(self.peak * with_peak, self.sizes(surrogate)).sum())
                )
            return Score(surrogate, residual, rms(self.shares(surrogate.integral_error[None])))

    def _size(self, surrogate: Surrogate, samples: Samples) -> float:
        weights = np.ones(len(samples)) if samples.weights is None else samples.weights
        return rms(self.misses(surrogate, samples) * np.sqrt(weights / weights.mean())[:, None])
