"""The few samples that a result keeps, to be plotted."""

from collections.abc import Sequence

import numpy as np

from ._samples import Samples

_MOST_POINTS, _MOST_NUMBERS, _FEWEST_POINTS = 1000, 2**15, 8


def preview(seen: Sequence[Samples]) -> Samples:
    """A bounded share of each cell's samples, at random since a design's first rows are not typical."""
    total = sum(map(len, seen))
    width = seen[0].points.shape[1] + seen[0].values.shape[1]
    count = min(total, _MOST_POINTS, max(_MOST_NUMBERS // width, _FEWEST_POINTS))
    chosen = np.sort(np.random.default_rng(0).choice(total, count, replace=False))
    starts = np.cumsum([0, *map(len, seen)])
    shares = np.split(chosen, np.searchsorted(chosen, starts[1:-1]))
    picks = [(cell, rows - start) for cell, rows, start in zip(seen, shares, starts[:-1], strict=True)]
    return Samples(
        np.vstack([cell.points[rows] for cell, rows in picks]),
        np.vstack([cell.values[rows] for cell, rows in picks]),
    )
