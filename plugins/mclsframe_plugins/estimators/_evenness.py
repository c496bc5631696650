"""How much less a net's error is than that of independent points, from the one net alone.

Each run of 2ᵏ points of a net is a smaller net, so the spread of the runs' sums measures the error of those.
The whole is at least as even as so many independent runs. It is taken to go on gaining, from a run to the
whole, at three quarters of the rate that is seen: from single points to a run or, if that is slower, lately.
Longer runs are fewer, but need less of that extrapolation, so four lengths have an equal say.
"""

import numpy as np

from mclsframe import Array

_RUNS, _FEWEST_RUNS, _SHORTEST_RUN = 32, 16, 16
_LENGTHS, _LATELY = 4, 3  # of runs, each twice the last; and the doublings over which the late rate is taken
_BEYOND_CHANCE = 0.5  # Independent points cancel this well less than twice in a thousand times.
_TRUSTED = 0.75  # of the rate that is seen. The whole of it gives intervals that only just cover.
_COMPARED, _ANCHORS = 1024, 8  # points of each half of a net; and of its first points, that lie among those
_FASTEST = 0.64  # the least share of the variance that is left at each doubling


def evenly(moves: Array, points: Array) -> tuple[Array, Array]:
    """Scale each point's (N, m) part in the error down, if runs cancel as a net's do and chance cannot.

    Also return the degrees of freedom.
    """
    count = len(moves)
    if count < _FEWEST_RUNS * _SHORTEST_RUN:
        return moves, np.array(count - 1)
    level = max(count // _RUNS, _SHORTEST_RUN).bit_length() - 1
    shares = _shares(moves, level - _LATELY, level + _LENGTHS)
    shorter, longer = shares[:_LATELY], shares[_LATELY:]
    kept, is_even = longer[0], longer[0] < _BEYOND_CHANCE**2
    if not is_even.any():
        return moves, np.array(count - 1)
    rate, beyond = np.minimum(kept, 1) ** (1 / level), np.ones(1)
    if _is_whole(points[:, 0]):
        late = (longer[:_LATELY].sum(axis=0) / np.maximum(shorter.sum(axis=0), 1e-300)) ** (1 / _LATELY)
        beyond = np.clip(np.maximum(rate, late) ** _TRUSTED, _FASTEST, 1)
        kept = np.mean(longer / beyond ** np.arange(_LENGTHS)[:, None], axis=0)
    # The points are a net for each binary digit of their count, and the nets' variances add up.
    digits = [k for k in range(count.bit_length()) if count >> k & 1]
    share = sum(2**k / count * (rate**k if k < level else kept * beyond ** (k - level)) for k in digits)
    # A jump can fall alike in every run, and still be off by one point in the whole.
    factor = np.where(is_even, np.sqrt(share + 1 / count), 1)
    return moves * factor, np.where(is_even, (count >> level) - 1, count - 1)


def _shares(moves: Array, first: int, stop: int) -> Array:
    """For runs of 2ᵏ points, with k in this range: their sums' variance over that of independent points."""
    scaled = moves / np.maximum(np.abs(moves).max(axis=0), 1e-320)
    by_point = np.maximum(np.einsum("ij,ij->j", scaled, scaled), 1) / len(moves)
    runs = len(moves) >> first
    sums, found = np.add.reduceat(scaled[: runs << first], np.arange(runs) << first), []
    for k in range(first, stop):
        found.append(np.square(sums).sum(axis=0) / (len(sums) - 1) / 2**k / by_point)
        sums = sums[:-1:2] + sums[1::2]
    return np.array(found)


def _is_whole(x: Array) -> bool:
    """Whether the later half of the longest leading net fills the gaps of the first, as no failure spoils."""
    half = 1 << len(x).bit_length() - 2
    # Sorting is slow, so a long net is judged by the low end of the axis, which its first points mark.
    end = np.inf if half <= _COMPARED else np.sort(x[: _ANCHORS * half // _COMPARED])[_ANCHORS]
    first, later = (np.sort(each[each <= end]) for each in (x[:half], x[half : 2 * half]))
    both = min(len(first), len(later))
    fills = (first[: both - 1] <= later[1:both]).all() and (later[: both - 1] <= first[1:both]).all()
    return bool(fills and abs(len(first) - len(later)) <= 1)
