"""Whether given samples look like draws from the domain.

Drawn as assumed, their reference coordinates are independent and, on the cube, uniform. Each test spends
`_ALPHA` over all the axes together, and none objects to points that are spread more evenly than chance.
"""

import numpy as np

from .._base.doubts import Doubt
from .._base.sentences import SENTENCES
from .._base.types import Array
from .._domain import Domain, axis_labels
from .._runs.source import random_rows

_ALPHA = 1.5e-4
_BINS = 32
_REPEATED_SHARE = 0.1
# Pairs of axes are compared within runs of this many, on as many rows as this many products allow.
_AXES_AT_ONCE, _PAIR_WORK = 1000, 2e9


def check_samples(domain: Domain, x: Array, points: Array, weights: Array | None) -> list[Doubt]:
    """Return a doubt for each way in which the samples plainly are not what they are assumed to be.

    Parameters
    ----------
    domain : Domain
    x : ndarray, shape (N, d)
        The samples, all inside the domain.
    points : ndarray, shape (N, d)
        ``domain.inverse(x, rng)``.
    weights : ndarray, shape (N,), or None
        One over the density of x relative to the domain's own, up to a constant factor.
    """
    if len(x) < 2:
        return []
    u = domain.space.to_cube(points)
    named = [f"axis {label}" for label in axis_labels(domain)]
    axes = named if domain.independent else [f"reference {axis}" for axis in named]
    if weights is None:
        misfit = _gap(u, axes) or _wrong_marginal(u, axes)
    else:
        weights = weights / weights.mean()
        misfit = _wrong_weights(u, weights, axes)
    repeats = _repeats(x, ~np.array(domain.discrete), named)
    # Wrong marginals and repeated rows would show up as dependence too.
    if not misfit and not repeats:
        misfit = _dependence(domain, u, weights, axes)
    return [each for each in (misfit, repeats) if each is not None]


def _gap(u: Array, axes: list[str]) -> Doubt | None:
    """An end of an axis with no points near it: N draws all miss a share g with probability (1 − g)^N."""
    gaps = np.stack([u.min(axis=0), 1 - u.max(axis=0)])
    side, j = np.unravel_index(gaps.argmax(), gaps.shape)
    if (1 - gaps[side, j]) ** len(u) * gaps.size >= _ALPHA:
        return None
    end, percent = ("lowest", "highest")[side], 100 * gaps[side, j]
    return Doubt(
        "uncovered_range", figures={"axis": axes[j], "points": len(u), "end": end, "percent": percent}
    )


def _histograms(u: Array, weights: Array | None = None) -> Array:
    """The count, or total weight, in equal bins of each axis: (d, bins)."""
    dim = u.shape[1]
    total, step = np.zeros(dim * _BINS), max(1, 2**20 // dim)
    for start in range(0, len(u), step):
        rows = slice(start, start + step)
        bins = np.minimum((u[rows] * _BINS).astype(np.intp), _BINS - 1) + _BINS * np.arange(dim)
        total += np.bincount(bins.ravel(), None if weights is None else weights[rows].repeat(dim), len(total))
    return total.reshape(dim, _BINS)


def _ranges() -> tuple[Array, Array, Array]:
    """The ranges examined on each axis (tails, centres, single bins): first bin, stop, and a 0/1 matrix."""
    cuts = range(1, _BINS)
    spans = {(0, k) for k in cuts} | {(k, _BINS) for k in cuts} | {(k - 1, k) for k in cuts}
    spans |= {(k, _BINS - k) for k in range(1, _BINS // 2)}
    first, stop = np.array(sorted(spans)).T
    bins = np.arange(_BINS)[:, None]
    return first, stop, ((first <= bins) & (bins < stop)).astype(float)


def _wrong_marginal(u: Array, axes: list[str]) -> Doubt | None:
    """A range of an axis that holds too many or too few points, by the exact binomial test."""
    from scipy.special import bdtr, bdtrc

    n, (first, stop, member) = len(u), _ranges()
    counts, share = np.rint(_histograms(u) @ member), (stop - first) / _BINS
    # Only the extreme counts over the axes can be the least likely.
    few, many = counts.min(axis=0), counts.max(axis=0)
    seen = np.stack([few, many]) / n
    chance = np.stack([bdtr(few, n, share), bdtrc(many - 1, n, share)])
    # Values written with three decimals move this much between bins.
    chance[np.abs(seen - share) <= 1e-3] = 1
    side, k = np.unravel_index(chance.argmin(), chance.shape)
    if chance[side, k] * 2 * counts.size >= _ALPHA:
        return None
    j = counts[:, k].argmax() if side else counts[:, k].argmin()
    return Doubt("wrong_marginal", figures=_range_figures(seen[side, k], first[k], stop[k], axes[j]))


def _range_figures(share: float, first: Array, stop: Array, axis: str) -> dict[str, object]:
    low, high = first / _BINS, stop / _BINS
    return {"axis": axis, "low": low, "high": high, "share": share, "expected": high - low}


def _wrong_weights(u: Array, weights: Array, axes: list[str]) -> Doubt | None:
    """A range whose share of the weight is not its probability, by an empirical Bernstein bound."""
    n, (first, stop, member) = len(u), _ranges()
    seen, square = (_histograms(u, w) @ member / n for w in (weights, weights**2))
    share = (stop - first) / _BINS
    # The variance of w (1[in the range] − share), whose mean should be 0.
    variance = square * (1 - 2 * share) + share**2 * np.mean(weights**2) - (seen - share) ** 2
    level = np.log(2 * seen.size / _ALPHA)
    allowed = np.sqrt(2 * level * np.maximum(variance, 0) / n) + weights.max() * level / n
    score = np.abs(seen - share) / allowed
    if score.max() <= 1:
        return None
    j, k = np.unravel_index(score.argmax(), score.shape)
    figures = _range_figures(seen[j, k], first[k], stop[k], axes[j])
    return Doubt("wrong_marginal", figures=figures, template=SENTENCES["wrong_marginal/weighted"])


def _repeats(x: Array, continuous: Array, axes: list[str]) -> Doubt | None:
    """Repeated rows, or a grid, which continuous axes produce with probability 0."""
    n = len(x)
    continuous = continuous & (x != x[0]).any(axis=0)
    if not continuous.any():
        return None
    # Equal rows have equal sums of their mixed bits, exactly, and unequal ones almost never.
    factors = np.random.default_rng(0).integers(2**63, size=x.shape[1], dtype=np.uint64) * 2 + 1
    bits = np.ascontiguousarray(x, dtype=float).view(np.uint64)
    keys = np.sort((bits ^ (bits >> 32)) @ factors)
    repeated = np.count_nonzero(keys[1:] == keys[:-1])
    if repeated > max(1, _REPEATED_SHARE * n):
        return Doubt("repeated_rows", figures={"repeated": repeated, "points": n})
    # A tensor grid in two or more dimensions has an axis with at most √N levels.
    ordered = np.sort(x[random_rows(n, int(16 * n**0.5))][:, continuous], axis=0)
    levels = 1 + np.count_nonzero(ordered[1:] != ordered[:-1], axis=0)
    if levels.min() ** 2 > n:
        return None
    j = np.flatnonzero(continuous)[levels.argmin()]
    return Doubt("grid", figures={"axis": axes[j], "values": levels.min(), "points": n})


def _design_allowance(domain: Domain, u: Array, weighted: bool) -> float:
    """The correlation to overlook if the points may be a low-discrepancy design, else 0.

    Some pairs of Sobol' axes share their leading digits until N passes a power of the dimension. The
    constants were measured on up to 16 scrambles in up to 1,000 dimensions.
    """
    n, dim = u.shape
    continuous = ~np.array(domain.discrete)
    # Such a design halves every axis far more evenly than chance. Steps, rotations and weights hide that.
    imbalance = (2 * np.count_nonzero(u < 0.5, axis=0) - n)[continuous] ** 2 / n
    even = continuous.any() and imbalance.mean() < 0.3
    hidden = weighted or not domain.independent or not continuous.any()
    return float((16 if even else 4 if hidden else 0) * dim**1.5 / n)


def _dependence(domain: Domain, u: Array, weights: Array | None, axes: list[str]) -> Doubt | None:
    """Two axes whose Legendre polynomials of degree 1 or 2 correlate, by Bernstein's inequality."""
    dim = u.shape[1]
    if dim < 2:
        return None
    width = min(dim, _AXES_AT_ONCE)
    rows = random_rows(len(u), int(np.clip(_PAIR_WORK / (4 * dim * width), 500, 50_000)))
    sample, w = u[rows], None if weights is None else weights[rows, None].astype(np.float32)
    # Mirrored pairs, which centre every axis exactly, count once.
    n = len(sample) / (2 if np.abs(u.mean(axis=0) - 0.5).min() < 1e-12 else 1)
    level = np.log(4 * dim * width / _ALPHA)
    margin = 5 * (1 if w is None else w.max()) * level / (3 * n)
    overlooked = max(0.05, _design_allowance(domain, u, w is not None))
    for start in range(0, dim, width):
        t = (2 * sample[:, start : start + width] - 1).astype(np.float32)
        features, size = np.hstack([3**0.5 * t, 5**0.5 * (1.5 * t**2 - 0.5)]), t.shape[1]
        weighted = features if w is None else w * features
        strength = np.abs(weighted.T @ features) / len(t)
        variance = 1 if w is None else np.maximum((weighted**2).T @ features**2 / len(t), 1)
        score = strength / np.maximum(margin + np.sqrt(margin**2 + 2 * level * variance / n), overlooked)
        score[np.tile(np.eye(size, dtype=bool), (2, 2))] = 0
        if score.max() > 1:
            i, j = sorted(start + int(k) % size for k in np.unravel_index(score.argmax(), score.shape))
            template = "" if weights is None else SENTENCES["dependent_inputs/weighted"]
            return Doubt("dependent_inputs", (), {"axis": axes[i], "other_axis": axes[j]}, template=template)
    return None
