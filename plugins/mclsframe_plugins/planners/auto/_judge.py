"""Measuring candidates on points that none has trained on, and that the final error bar will not use."""

import math
from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, Functions, Samples, Surrogate

from ..._nets import net
from ...bases._targets import rms
from ._zoom import Size, stakes, zoom

_FITTED = 8192  # training points for the coefficients
_LONGEST_NET = 2**15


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
    peak : list of Box
        A look into where f is largest, in case it is singular there.
    """

    def __init__(self, context: Context, validation: Samples) -> None:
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
        most = min(context.budget // 12, context.remaining // 4, 400) if self.varies.any() else 0
        self.peak = zoom(context, known, self.sizes(None), 1.2, 1e-7, most)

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

    def score(self, context: Context, functions: Functions) -> Score:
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
                residual = float(np.hypot(residual, 4 * stakes(self.peak, self.sizes(surrogate)).sum()))
            return Score(surrogate, residual, rms(self.shares(surrogate.integral_error[None])))

    def net_error(self, context: Context, surrogate: Surrogate, points: int, replicates: int) -> float:
        """The standard error that plain scrambled nets would have on the surrogate, and so at least on f."""
        wanted = 1 << max((points // replicates).bit_length() - 1, 0)
        size = min(wanted, _LONGEST_NET, max(2**20 // context.dim, 512))
        size = 1 << (size.bit_length() - 1)
        nets = (context.space.from_cube(net(context.dim, size, context.rng)) for _ in range(12))
        with np.errstate(over="ignore", invalid="ignore"):
            means = np.array([self.shares(surrogate(each) - self.centre).mean(axis=0) for each in nets])
            return rms(means - means.mean(axis=0)) * size / wanted / math.sqrt(max(points // wanted, 1))

    def _size(self, surrogate: Surrogate, samples: Samples) -> float:
        weights = np.ones(len(samples)) if samples.weights is None else samples.weights
        return rms(self.misses(surrogate, samples) * np.sqrt(weights / weights.mean())[:, None])
