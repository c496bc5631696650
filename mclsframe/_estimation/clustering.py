"""Whether the runs that failed lie together in the domain, so that doing without them biases the answer.

A scan statistic: the rows are put in several orders, and the head of an order that holds the most
surprising share of the failures is found. Shuffling the labels says how surprising chance would make it, so
the test holds its level for any design, sample size and dimension.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._domain import Domain, axis_labels

# Failures that strike at random are called a cluster if fewer than two shuffles match them: once in 100.
_SHUFFLES, _MATCHES = 199, 2
# More rows than these add little power, and the axes that shift most are enough to find a region.
_MOST_GOOD, _MOST_BAD, _MOST_AXES = 1500, 300, 4
_ANCHORS = 3  # failed rows that are tried as the centre of a cluster


class _Region(NamedTuple):
    """The rows with the least of some score, which is made of these axes."""

    surprise: float
    rows: Array
    axes: list[int]


def where_clustered(domain: Domain, good: Array, bad: Array) -> str | None:
    """Say where the bad rows gather, or return None if they may lie anywhere among the good ones.

    Parameters
    ----------
    domain : Domain
    good, bad : ndarray, shape (N, d) and (K, d)
        Reference points.

    Returns
    -------
    str or None
        A clause, such as "92% of them lie where axis 'load' is from 1150 to 1198, against 0% of the others".
    """
    if len(bad) < 2 or not len(good):
        return None
    from scipy.stats import rankdata

    rng = np.random.default_rng(0)
    good, bad = (
        rows[rng.permutation(len(rows))[:most]] for rows, most in ((good, _MOST_GOOD), (bad, _MOST_BAD))
    )
    x = domain.forward(np.vstack([bad, good]))[0]
    ranks = (rankdata(x, axis=0) - 0.5) / len(x) - 0.5
    found, matches = _scan(ranks, np.arange(len(bad))), 0
    for _ in range(_SHUFFLES):
        matches += _scan(ranks, rng.permutation(len(x))[: len(bad)]).surprise >= found.surprise
        if matches == _MATCHES:
            return None
    labels, inside = axis_labels(domain), x[found.rows]
    spans = [_span(labels[j], inside[:, j]) for j in sorted(found.axes)]
    place = f"where {spans[0]}" if len(spans) == 1 else f"in a region within which {' and '.join(spans)}"
    return (
        f"{found.rows[: len(bad)].mean():.0%} of them lie {place}, against "
        f"{found.rows[len(bad) :].mean():.0%} of the others"
    )


def _span(label: str, values: Array) -> str:
    low, high = f"{values.min():.4g}", f"{values.max():.4g}"
    return f"axis {label} is " + (low if low == high else f"from {low} to {high}")


def _scan(ranks: Array, bad: Array) -> _Region:
    """The region whose share of the bad rows is the least likely, by the ratio of binomial likelihoods."""
    from scipy.special import xlogy

    def fit(hits: Array | int, count: Array | int) -> Array:
        share = hits / np.maximum(count, 1)
        return np.asarray(xlogy(hits, share) + xlogy(count - hits, 1 - share))

    best, total = _Region(0.0, np.ones(len(ranks), dtype=bool), [0]), len(ranks)
    for score, axes in _scores(ranks, bad):
        edges = np.sort(score[bad])
        hits, count = (np.searchsorted(each, edges, "right") for each in (edges, np.sort(score)))
        surprise = fit(hits, count) + fit(len(bad) - hits, total - count) - fit(len(bad), total)
        surprise[hits * total <= count * len(bad)] = 0
        # One axis is easier to read than several, so the first of equals is kept.
        if surprise.max() > best.surprise + 1e-9:
            best = _Region(float(surprise.max()), score <= edges[surprise.argmax()], axes)
    return best


def _scores(ranks: Array, bad: Array) -> Iterator[tuple[Array, list[int]]]:
    """Scores that would be low on the bad rows: along an axis, along a slant, and about a centre."""
    some = ranks[bad]
    shift, spread = some.mean(axis=0), (some**2).mean(axis=0) - 1 / 12
    # 12 and 180 are one over the variances of a uniform variable and of its square.
    axes = np.argsort(-(12 * shift**2 + 180 * spread**2), kind="stable")[:_MOST_AXES].tolist()
    centre = np.median(some, axis=0)
    for j in axes:
        for score in (
            -np.sign(shift[j]) * ranks[:, j],
            np.abs(ranks[:, j] - centre[j]),
            -np.abs(ranks[:, j]),
        ):
            yield score, [j]
    for count in range(2, len(axes) + 1):
        few = axes[:count]
        yield -(ranks[:, few] @ shift[few]), few
        yield -(ranks[:, few] ** 2).sum(axis=1), few
        for point in (centre, *some[:_ANCHORS]):
            yield ((ranks[:, few] - point[few]) ** 2).sum(axis=1), few
