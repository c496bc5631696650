"""Whether each row of a table resembles the one before it, as the steps of a Markov chain do.

A sorted table and a quasi-random design also have neighbours that resemble each other, and their bars hold.
So the order is first checked for those, and for the trend that sorting by some other column leaves.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.types import Array

# The first rows and a spread of the columns show a correlation as well as all would.
ROWS_EXAMINED, _MOST_COLUMNS, _FEWEST_ROWS = 2**15, 64, 12
_ALPHA = 5e-4  # the chance that one test finds a correlation among independent rows, over all columns
_REPELLING = 0.25  # less negative a correlation than any of Sobol's or Halton's sequences has
_NEGLIGIBLE = 0.1  # a lag-one correlation that narrows the bar by a tenth
_FEWEST_PAIRS = 5  # A column that is nearly constant correlates as soon as two rare values are neighbours.
_SORTED_SHARE = 0.85  # of the steps go one way in a table that is sorted, if only batch by batch
_SORTED_RANKS = 0.95  # the rank correlation with the row's number, in a column that follows the sorting
# A trend keeps this share of its correlation a tenth of the table away, and does not lose any over the first
# few rows, to within this many standard errors.
_LASTING, _FADING = 0.3, 2.5
# A faint correlation that lasts shows best in this sum over the first lags. Their squares add up to 1.
_LAG_WEIGHTS = {1: 0.7, 2: 0.56, 3: 0.44}
# Blocks of five correlation times miss a tenth of the variance; with fewer than eight the bar is a guess.
_TIMES_A_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 5, 8, 30


class Memory(NamedTuple):
    """The lag-one correlation, and the number of rows that are worth one independent row."""

    correlation: float
    time: float

    def blocks(self, count: int) -> Array | None:
        """Labels of stretches of rows that are nearly independent, or None if too few would fit."""
        length = _TIMES_A_BLOCK * self.time
        if min(count, ROWS_EXAMINED) < _FEWEST_BLOCKS * length:
            return None
        return np.arange(count) * min(int(count / length), _MOST_BLOCKS) // count


def is_arranged(x: Array, u: Array, values: Array) -> bool:
    """Whether the rows were sorted, or made in order by a design. `u` is x in the unit cube."""
    if len(u) < _FEWEST_ROWS or _is_sorted(x) or _is_sorted(values):
        return True
    u = _examined(u)
    series = _ranks(u)
    # A design takes its next point, or the one after, far from the last. A chain stays near.
    if any((_correlation(series, lag) < -max(_threshold(series), _REPELLING)).any() for lag in (1, 2)):
        return True
    if _is_even(u) and (_correlation(series, 1) > _threshold(series)).any():
        return True
    series = np.hstack([series, _ranks(_examined(values))])
    correlated = _is_correlated(series)
    if not correlated.any():
        return False
    series, position = series[:, correlated], _ranks(np.arange(len(u))[:, None])
    following = np.abs(position.T @ series) / np.sqrt((position**2).sum() * (series**2).sum(axis=0))
    lasting = _correlation(series, max(len(u) // 10, 3)) > _LASTING * _correlation(series, 1)
    return bool(following.max() > _SORTED_RANKS or (lasting.any() and not _is_fading(series).any()))


def find_memory(*tables: Array) -> Memory | None:
    """The longest memory among the columns of these (N, m) arrays, if one is beyond chance."""
    columns = np.hstack([_examined(table) for table in tables])
    series = _ranks(columns)
    series = series[:, _is_correlated(series)]
    if not series.size or _is_sorted(columns):
        return None
    return Memory(float(_correlation(series, 1).max()), max(map(_time, series.T)))


def _is_correlated(series: Array) -> Array:
    from scipy.special import ndtri

    # Taking out the mean lowers each correlation of independent rows by 1/N.
    lags = {lag: _correlation(series, lag) + 1 / len(series) for lag in _LAG_WEIGHTS}
    lasting = sum(weight * lags[lag] for lag, weight in _LAG_WEIGHTS.items()) * math.sqrt(len(series))
    is_beyond_chance = (lags[1] > _threshold(series)) | (lasting > -ndtri(_ALPHA / series.shape[1]))
    varied = np.count_nonzero(series != np.median(series, axis=0), axis=0)
    return np.asarray(is_beyond_chance & (lags[1] > _NEGLIGIBLE) & (lags[1] * varied >= _FEWEST_PAIRS))


def _is_fading(series: Array) -> Array:
    """Whether neighbours are closer than rows a few apart. In the scatter about a trend they are not."""
    few = int(np.clip(len(series) // 200, 3, 32))
    near, *apart = (np.abs(series[lag:] - series[:-lag]).mean(axis=0) for lag in (1, few, few + 1))
    # Over independent rows, the logarithm of this ratio has a standard error of about 0.7/√N.
    return np.asarray(np.mean(apart, axis=0) > near * math.exp(0.7 * _FADING / math.sqrt(len(series))))


def _examined(table: Array) -> Array:
    return table[:ROWS_EXAMINED, :: math.ceil(table.shape[1] / _MOST_COLUMNS)]


def _ranks(columns: Array) -> Array:
    """Centred ranks, on which neither heavy tails nor the scale have any hold."""
    from scipy.stats import rankdata

    return np.asarray(rankdata(columns, axis=0) - (len(columns) + 1) / 2)


def _correlation(series: Array, lag: int) -> Array:
    return np.asarray((series[lag:] * series[:-lag]).sum(axis=0) / np.maximum((series**2).sum(axis=0), 1))


def _threshold(series: Array) -> float:
    """The correlation that no column of independent rows is likely to pass, by Fisher's transformation."""
    from scipy.special import ndtri

    return math.tanh(-ndtri(_ALPHA / series.shape[1]) / math.sqrt(len(series)))


def _is_sorted(columns: Array) -> bool:
    """A chain goes up as often as down. A column that steps once or twice only may be a rare event."""
    up, down = (columns[1:] > columns[:-1]).sum(axis=0), (columns[1:] < columns[:-1]).sum(axis=0)
    most, steps = np.maximum(up, down), up + down
    is_key = (most == steps) & (columns[1] == columns[0]) & (columns[-2] == columns[-1]) & (steps > 0)
    return bool((is_key | ((steps >= _FEWEST_ROWS - 1) & (most >= _SORTED_SHARE * steps))).any())


def _is_even(u: Array) -> bool:
    """Whether the axes are filled more evenly than independent draws, let alone a chain, would fill them."""
    from scipy.special import chdtr

    bins = min(16, len(u) // 2)
    counts = np.array([np.histogram(axis, bins, (0, 1))[0] for axis in u.T])
    excess = ((counts - len(u) / bins) ** 2).sum(axis=1) * bins / len(u)
    return bool(chdtr(bins - 1, excess.min()) * len(excess) < _ALPHA)


def _time(series: Array) -> float:
    """The integrated autocorrelation time, summed over Geyer's initial positive sequence."""
    count = len(series)
    lags = np.fft.irfft(np.abs(np.fft.rfft(series, 2 * count)) ** 2)[: count - count % 2]
    pairs = (lags[::2] + lags[1::2]) / lags[0]
    positive = np.minimum.accumulate(pairs).clip(0)
    # A short series hides its long lags, so it is given at least the time of a first-order process.
    return float(max(2 * positive.sum() - 1, (lags[0] + lags[1]) / (lags[0] - lags[1])))
