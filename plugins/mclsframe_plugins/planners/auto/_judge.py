"""Measuring candidates on points that none has trained on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mclsframe import Array, Context, Functions, Samples, Surrogate

from ..._nets import net
from ...bases._probing import Survey
from ...bases._targets import rms
from ...estimators.own_fit import as_it_is
from ._zoom import Box, Focus, Size, stakes, zoom

_FITTED = 8192  # training points for the coefficients
_STANDS_OUT = 8  # standard deviations
_USUAL = 4  # times a fit's largest miss at a scattered point, beyond which a probe has found something new
_CHECKED = 2048  # training points, at which a peak may show that the validation points miss
_CHEAP_POINTS, _WORST = 2048, 32  # of a focus, which give its weight at so many points of the net
_SINGULAR_COST = 4  # What lies at a singular point takes a quarter of the final points, and varies more.
_MOST_ZOOMED = 400  # evaluations
_ZOOM_SHARE = 1 / 12  # of the budget, if a value stands out
_IDLE_ZOOM_SHARE, _IDLE_FROM = 1 / 64, 2048  # of the budget beyond this, if none does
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
        The standard error of the fit's own integral, with the mass that it misses at the probes.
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
    survey : Survey
    on_the_mass : list of Samples
        The new points that last judged a fit with coefficients of its own.
    """

    def __init__(self, context: Context, validation: Samples, scale: int, survey: Survey) -> None:
        self.survey, self.context, self._looks_at = survey, context, scale
        self.validation, known = validation, self.known(context, validation)
        values = known.values
        self.centre = np.sort(values, axis=0)[len(values) // 2]
        halves = values / 2 - self.centre / 2
        sizes = np.maximum(np.abs(halves).max(axis=0), 1e-320)
        spread = 2 * (sizes * np.std(halves / sizes, axis=0))
        assert survey.probes.weights is not None
        # The net may see next to nothing of a narrow peak.
        spread = np.maximum(spread, survey.probes.weights @ np.abs(survey.probes.values - self.centre))
        self.varies = spread > 1e-15 * np.abs(self.centre)
        self._scale = spread[self.varies] * np.sqrt(self.varies.sum())
        self.size = rms(spread[None, self.varies])
        self.rounding = 2e-15 * rms(self.shares(np.abs(values)))
        self.unit = self.size / math.sqrt(len(spread))
        self._dim, self.on_the_mass = context.dim, list[Samples]()

    @cached_property
    def peak(self) -> list[Box]:
        # A look costs the net its points, so a small budget pays for one only at a value that stands out.
        context, scale, known = self.context, self._looks_at, self.known(self.context)
        stands_out = self.sizes(None)(known).max() > _STANDS_OUT
        most = _ZOOM_SHARE * scale if stands_out else _IDLE_ZOOM_SHARE * (scale - _IDLE_FROM)
        most = int(min(most, _MOST_ZOOMED, context.remaining // 4)) if self.varies.any() else 0
        return zoom(context, known, self.sizes(None), _SINGULAR_GROWTH, _NEGLIGIBLE_STAKE, most)

    def hidden(self, surrogate: Surrogate | None, points: float, least: float = 0) -> float:
        """The mass that a fit misses by over `least` at the probes, where so many points would not go."""
        if not len(self.survey.probes):
            return 0.0
        size = self.sizes(surrogate)
        usual = max(_USUAL * size(self.validation).max(), least)
        return self.survey.hidden(size(self.survey.probes), usual, points)

    def concentration(self, context: Context) -> float:
        """Roughly the share of the domain on which f differs from its median."""
        sizes = self.sizes(None)(self.known(context))
        return float(sizes.mean() ** 2 / max(np.mean(sizes**2), 1e-300))

    def is_exact(self, score: Score) -> bool:
        return score.residual <= self.rounding * math.sqrt(self._dim)

    def known(self, context: Context, validation: Samples | None = None) -> Samples:
        """The validation points, then training points."""
        return Samples.join([validation or self.validation, context.samples[:_FITTED]])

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
            surrogate = as_it_is(functions) or context.fit(functions, training)
            if focus is not None and context.remaining > (count := len(self.validation) // 2):
                residual = self._focused_size(context, surrogate, focus, count)
            else:  # A peak may show in the training points alone.
                residual = max(
                    self._size(surrogate, self.validation), self._size(surrogate, training[:_CHECKED])
                )
                at_peak = self._missed_at_peaks(surrogate) if with_peak else 0
                residual = float(np.hypot(residual, _SINGULAR_COST * at_peak))
            stated = rms(self.shares(surrogate.integral_error[None]))
            if as_it_is(functions) is None:  # Such a fit has counted its misses at the probes itself.
                stated = math.hypot(stated, self.hidden(surrogate, context.remaining))
            return Score(surrogate, residual, stated)

    def _missed_at_peaks(self, surrogate: Surrogate) -> float:
        """The mass that a fit misses off the net: in the zoom, or where another fit has found f."""
        size = self.sizes(surrogate)
        masses = [stakes(self.peak, size).sum()]
        for known in self.on_the_mass:
            sizes = size(known)
            masses.append(np.mean(sizes * (sizes > _USUAL * size(self.validation).max()) * known.weights))
        return float(max(masses))

    def _focused_size(self, context: Context, surrogate: Surrogate, focus: Focus, count: int) -> float:
        """The residual at new points that go where the fit expects its errors, with their weights.

        They pass by whatever the fit has not found. The net, or the points of an earlier fit that followed
        the mass of f, may show that. Their worst count with the weight that a focused point would have there:
        that of the nearest in its own spacing, since a crowd next door is always the nearest by distance.
        """
        from scipy.spatial.distance import cdist

        cube, weights = focus(net(context.dim, max(count, _CHEAP_POINTS), context.rng))
        points = context.space.from_cube(cube[:count])
        new = Samples(points, context.evaluate(points), weights[:count])
        sizes = [rms(self.misses(surrogate, new) * weights[:count, None])]
        spacings = np.maximum(weights, 1e-300) ** (1 / context.dim)
        for known in (self.known(context), *self.on_the_mass):
            squares = (self.misses(surrogate, known) ** 2).sum(axis=1)
            squares *= 1 if known.weights is None else known.weights
            worst = np.argsort(-squares)[:_WORST]
            nearest = (cdist(context.space.to_cube(known.points[worst]), cube) / spacings).argmin(axis=1)
            sizes.append(math.sqrt(squares[worst] @ weights[nearest] / len(known)))
        if as_it_is(surrogate.functions) is not None:
            self.on_the_mass = [new]
        return max(sizes)

    def _size(self, surrogate: Surrogate, samples: Samples) -> float:
        weights = np.ones(len(samples)) if samples.weights is None else samples.weights
        return rms(self.misses(surrogate, samples) * np.sqrt(weights / weights.mean())[:, None])
