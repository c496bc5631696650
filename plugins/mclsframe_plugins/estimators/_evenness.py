"""How much less a net's error is than that of independent points, from the one net alone.

Each run of 2ᵏ points of a net is a smaller net, so the spread of the runs' sums measures the error of those.
The whole is at least as even as so many independent runs. It is taken to go on gaining, from a run to the
whole, at three quarters of the rate that is seen from single points to a run.
"""

import numpy as np

from mclsframe import Array

_RUNS, _FEWEST_RUNS, _SHORTEST_RUN = 32, 16, 16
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
    runs = count >> level
    scaled = moves / np.maximum(np.abs(moves).max(axis=0), 1e-320)
    by_point = np.einsum("ij,ij->j", scaled, scaled)
    sums = np.add.reduceat(scaled[: runs << level], np.arange(runs) << level)
    kept = np.square(sums).sum(axis=0) / (runs - 1) * (count / 2**level) / np.maximum(by_point, 1)
    is_even = kept < _BEYOND_CHANCE**2
    if not is_even.any():
        return moves, np.array(count - 1)
    # The points are a net for each binary digit of their count, and the nets' variances add up.
    rate = np.minimum(kept, 1) ** (1 / level)
    beyond = np.maximum(rate**_TRUSTED, _FASTEST) if _is_whole(points[:, 0]) else 1
    digits = [k for k in range(count.bit_length()) if count >> k & 1]
    share = sum(2**k / count * rate ** min(k, level) * beyond ** max(k - level, 0) for k in digits)
    # A jump can fall alike in every run, and still be off by one point in the whole.
    factor = np.where(is_even, np.sqrt(share + 1 / count), 1)
    return moves * factor, np.where(is_even, runs - 1, count - 1)


def _is_whole(x: Array) -> bool:
    """Whether the later half of the longest leading net fills the gaps of the first, as no failure spoils."""
    half = 1 << len(x).bit_length() - 2
    # Sorting is slow, so a long net is judged by the low end of the axis, which its first points mark.
    end = np.inf if half <= _COMPARED else np.sort(x[: _ANCHORS * half // _COMPARED])[_ANCHORS]
    first, later = (np.sort(each[each <= end]) for each in (x[:half], x[half : 2 * half]))
    both = min(len(first), len(later))
    fills = (first[: both - 1] <= later[1:both]).all() and (later[: both - 1] <= first[1:both]).all()
    return bool(fills and abs(len(first) - len(later)) <= 1)
