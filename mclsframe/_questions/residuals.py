"""The distribution of f − fit for one output, given the value of the fit.

The fit's values are ranked and put on the normal scale. At each of these scores, the left-out residuals of
the runs with nearby scores stand for the residuals there. Adding such a residual to the fit is the local
residual draw of Schenker and Taylor (1996), from multiple imputation.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Array

_SCORES = np.linspace(-4, 4, 65)  # the centres of the bins
_BANDWIDTH = 0.35  # of the window, on the normal scale
_EXTRAPOLATION = 1.5  # growth of the fit's error for each unit of score beyond the runs
_TAIL = 5  # of the largest residuals, whose spacings give the scale of an exponential tail


class LocalResiduals:
    """The left-out residuals of one output, with a window of them for each bin of the fit's values.

    Parameters
    ----------
    fitted : array
        The fit at many draws of the inputs, which sets the bins.
    values, predictions, left_out, weights : (N,) arrays
        Those of the runs. `predictions` are the fit's own, and `left_out` those without each run.

    Attributes
    ----------
    mean, deviation : (bins,) arrays
        Of the residuals in each window.
    """

    def __init__(
        self, fitted: Array, values: Array, predictions: Array, left_out: Array, weights: Array
    ) -> None:
        values, predictions, left_out = (each[weights > 0] for each in (values, predictions, left_out))
        weights = weights[weights > 0]
        ordered = np.sort(fitted, axis=None)
        self._edges = ordered[(ndtr((_SCORES[1:] + _SCORES[:-1]) / 2) * len(ordered)).astype(int)]
        if is_constant := ordered[0] == ordered[-1]:
            # The mean of the other runs falls as a run's own value rises, so it must not rank the runs.
            left_out = np.full(len(values), ordered[0])
        order = np.argsort(values - left_out, kind="stable")
        self._order, self._residuals = order, (values - left_out)[order]
        self._weights, self._bins = weights[order] / weights.sum(), self.bins(left_out[order])
        self._predictions, self._own_residuals = predictions[order], (values - predictions)[order]
        self._windows = _windows(self._bins, self._weights)
        self.mean = self._windows @ self._residuals
        self.deviation = self._root_mean_square(self._residuals - self.mean[:, None])
        last_seen = ndtri(1 - min(2 * np.square(self._weights).sum(), 0.5))
        self._growth = 1 + _EXTRAPOLATION * np.maximum(np.abs(_SCORES) - last_seen, 0) * (not is_constant)

    def bins(self, fitted: Array) -> Array:
        """The bin of each value of the fit."""
        return np.searchsorted(self._edges, fitted)

    def levels(self, uniforms: Array) -> Array:
        """Choose a run by each uniform, and return the level of its residual among all standardised ones.

        A uniform chooses the same run for every output, so the outputs' residuals keep their dependence.
        """
        ranked = np.argsort(self._standardised, kind="stable")
        below, weights = np.empty((2, len(ranked)))
        below[self._order[ranked]] = np.cumsum(self._weights[ranked]) - self._weights[ranked]
        weights[self._order] = self._weights
        starts = np.cumsum(weights) - weights
        runs = np.searchsorted(starts, uniforms, side="right") - 1
        return np.asarray(below[runs] + (uniforms - starts[runs]))

    def draw(self, bins: Array, levels: Array) -> Array:
        """The quantile of each bin's residuals at each level."""
        return np.asarray(self._residuals[_choose(self._windows, bins, levels)])

    def adjustment(self, bins: Array, drawn: Array, trust: float) -> Array:
        """What to add to the fit, to give it the spread of f without the noise of the residuals' local mean.

        A smooth fit falls short of its own runs' extremes, and the local mean of its own residuals restores
        that, enlarged beyond the runs. The `drawn` residuals, less their local mean, add the rest of the
        variance that is missing. The left-out residuals' local mean replaces a share `trust` of the first.
        """
        own, weights, unit = self._own_residuals, self._weights, self.deviation.max() or 1
        shortfall = self._growth * (_windows(self.bins(self._predictions), weights) @ own)
        shortfall += trust * (self.mean - shortfall)
        centred = self._predictions - weights @ self._predictions
        restored = 2 * weights @ (centred / unit * (own / unit))
        missing = weights @ np.square(self.deviation[self._bins] / unit)
        factor = np.sqrt(1 - np.clip(restored, 0, missing) / (missing or 1))
        return np.asarray(shortfall[bins] + factor * (drawn - self.mean[bins]))

    def redraw(self, bins: Array, levels: Array, narrowing: float, rng: np.random.Generator) -> Array:
        """What `draw` might have given from other runs.

        The shape of the residuals' distribution varies by the Bayesian bootstrap (Rubin, 1981), with half
        a run more beyond each end. Their local mean varies by the wild bootstrap (Wu, 1986) with the same
        multipliers, which still works where a window holds a single run, and is enlarged beyond the runs.

        The residual is a function of the inputs too. So where other laws remove the share `narrowing` of the
        fit's variance, a part of the residuals' spread may be gone, and an unknown constant take its place.
        """
        multipliers = rng.exponential(size=len(self._residuals))[self._order]
        windows, table = np.empty((2, len(_SCORES), len(multipliers) + 2))
        windows[:, 1:-1] = self._windows * multipliers
        windows[:, 1:-1] /= windows[:, 1:-1].sum(axis=1, keepdims=True)
        windows[:, [0, -1]] = rng.exponential(size=2) * np.square(self._weights).sum() / 2
        ends, scales = self._tails
        table[:, 1:-1] = self._residuals - (windows[:, 1:-1] @ self._residuals)[:, None]
        table[:, [0, -1]] = self.deviation[:, None] * (ends + scales * rng.exponential(size=2))
        means = self.mean + self._growth * (self._windows @ (self._residuals * (multipliers - 1)))
        means += narrowing**8 * rng.standard_normal() * self.deviation
        spread = 1 - narrowing * rng.random()
        return np.asarray(spread * table[bins, _choose(windows, bins, levels)] + means[bins])

    def prediction_bound(self, bins: Array, confidence: float) -> Array:
        """The size that a residual in each bin stays below with this probability.

        It is the window's root mean square times a conformal quantile (Vovk, Gammerman and Shafer, 2005) of
        the runs' residuals, each over the root mean square of the other runs in its window.
        """
        sizes = self._root_mean_square(self._residuals[None])
        overall = sizes.max() or 1.0
        squares, own = np.square(sizes / overall), self._windows[self._bins, np.arange(len(self._bins))]
        residuals = np.square(self._residuals / overall)
        # One run of the usual size joins each window, so that a window with few runs is not trusted.
        prior = np.square(self._windows).sum(axis=1) * (self._weights @ residuals)
        others = np.maximum(squares[self._bins] - own * residuals, 0) / np.maximum(1 - own, 1e-9)
        ratios = residuals / np.maximum(others + prior[self._bins], 1e-300)
        level = min(confidence * (1 + np.square(self._weights).sum()), 1)
        factor = np.quantile(ratios, level, weights=self._weights, method="inverted_cdf")
        return np.asarray(overall * np.sqrt(factor * (squares + prior))[bins])

    def _root_mean_square(self, values: Array) -> Array:
        unit = np.abs(values).max() or 1
        return np.asarray(unit * np.sqrt((self._windows * np.square(values / unit)).sum(axis=1)))

    @cached_property
    def _standardised(self) -> Array:
        deviations = self.deviation[self._bins]
        return np.asarray((self._residuals - self.mean[self._bins]) / np.where(deviations > 0, deviations, 1))

    @cached_property
    def _tails(self) -> tuple[Array, Array]:
        return exponential_tails(self._standardised)


def exponential_tails(values: Array) -> tuple[Array, Array]:
    """The least and the largest value, and the signed scale of an exponential tail beyond each."""
    ordered, count = np.sort(values), min(_TAIL, len(values) - 1)
    scales = (ordered[:count] - ordered[count]).mean(), (ordered[-count:] - ordered[-count - 1]).mean()
    return ordered[[0, -1]], np.array(scales)


def _windows(bins: Array, weights: Array) -> Array:
    """(bins, N) the runs' weights in each bin's window, which add up to 1.

    The kernel is the density of a Gaussian copula between the bin's score and the run's. Unlike a plain
    Gaussian window, it does not favour the runs on the side where they are denser.
    """
    scores = _SCORES[bins]
    centres = np.sqrt(1 - _BANDWIDTH**2) * np.clip(_SCORES, scores.min(), scores.max())
    logs = (scores**2 - np.square((scores - centres[:, None]) / _BANDWIDTH)) / 2
    windows = weights * np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(windows / windows.sum(axis=1, keepdims=True))


def _choose(windows: Array, bins: Array, levels: Array) -> Array:
    """The column at which each bin's row of weights reaches each level of its sum."""
    sums = np.cumsum(windows, axis=1)
    # With the number of its row added to each cumulative share, one search serves all the rows.
    steps = sums / sums[:, -1:] + np.arange(len(windows))[:, None]
    found = np.searchsorted(steps.ravel(), bins + np.clip(levels, 1e-12, 1 - 1e-12))
    return np.asarray(found - bins * windows.shape[1])
