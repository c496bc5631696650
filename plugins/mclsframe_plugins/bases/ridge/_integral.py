"""The mean of g(q(x)), at no cost in f.

A sum of functions of one axis each has a distribution that is a convolution, and so has a quadratic in normal
axes, once they are rotated. The nearest such q₀ is integrated in that way. Scrambled points then integrate
g(q) − g(q₀), or g(q) itself if they do that better.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mclsframe import Array, CheapPoints, Space

from .. import _orthogonal
from ._model import Inner
from ._spline import Spline

_CELLS = 2**15
_REPLICATES, _BLOCK = 8, 1024
_NORMAL_END = 8.0
_SAME_TAILS = 0.05  # the distance from q at which q₀ can stand for it


@dataclass(frozen=True, eq=False)
class _Additive:
    """Σ_k Σ_j table[k, j] φ_j(y_k), where y is a rotation of q's axes. It has the `kept` terms of q."""

    table: Array
    kept: Array


def ridge_mean(
    inner: Inner, spline: Spline, goal: Array, work: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the (m,) mean and its standard error, which is brought down to `goal` if `work` allows."""
    space, squares = inner.products.space, inner.coefficients**2
    base = min(_additive_parts(inner), key=lambda part: squares[~part.kept].sum())
    cells = _CELLS if space.dim <= 64 else _CELLS // 8
    laws = [_convolved(space, base.table, spline, count) for count in (cells, cells // 2, cells // 4)]
    fine, coarse, coarsest = (probabilities @ _cell_means(spline, q) for q, probabilities in laws)
    mean, check = fine + (fine - coarse) / 3, coarse + (coarse - coarsest) / 3  # Richardson's extrapolation
    error = (
        np.abs(mean - check) + np.abs(fine - coarse) / 100 + 1e-13 * np.abs(spline.coefficients).max(axis=0)
    )
    # No sample has been beyond the outer knots, where the spline may as well go another way.
    (q, probabilities), gap = laws[1], np.sqrt(squares[~base.kept].sum())
    beyond = (gap < _SAME_TAILS) * np.abs(probabilities @ spline.doubt(q))
    if base.kept.all():
        return mean, np.hypot(error, beyond)
    both = np.column_stack([inner.coefficients, inner.coefficients * base.kept])

    def estimates(points: Array) -> Array:
        q = inner.products(points) @ both
        whole = spline(q[:, 0])
        return np.stack([whole, whole - spline(q[:, 1])], axis=1)

    # Where g jumps, g(q) − g(q₀) is large on a thin set, which the first points may all miss.
    knots = spline.knots
    steps = spline(np.minimum(knots + 3 * gap, knots[-1])) - spline(np.maximum(knots - 3 * gap, knots[0]))
    most = work / (inner.size + 12 * space.dim + 60)
    means, errors = _scrambled(
        space, estimates, np.abs(steps).max(axis=0), np.maximum(goal, error), most, rng
    )
    means[1], errors[1] = mean + means[1], np.hypot(errors[1], error)
    better = errors.argmin(axis=0), np.arange(len(mean))
    return means[better], np.hypot(errors[better], beyond)


def _additive_parts(inner: Inner) -> list[_Additive]:
    degrees, coefficients, normal = inner.products.degrees, inner.coefficients, inner.products.space.normal
    alone = (degrees > 0).sum(axis=1) <= 1

    def tabulate(kept: Array) -> Array:
        table = np.zeros((degrees.shape[1], max(degrees.max(), 2) + 1))
        table[degrees[kept].argmax(axis=1), degrees[kept].max(axis=1)] = coefficients[kept]
        return table

    axes = np.flatnonzero(normal)
    in_normal, total = degrees[:, axes].sum(axis=1), degrees.sum(axis=1)
    pairs = ~alone & (in_normal == 2) & (total == 2)
    if not pairs.any():
        return [_Additive(tabulate(alone), alone)]
    low = alone & (in_normal <= 2)
    table, members = tabulate(low), degrees[pairs][:, axes]
    # The quadratic part is zᵀMz − tr M, as φ₂ = (z² − 1)/√2.
    matrix = (members.T * coefficients[pairs]) @ members / 2
    np.fill_diagonal(matrix, table[axes, 2] / np.sqrt(2))
    values, vectors = np.linalg.eigh(matrix)
    table[axes, 1], table[axes, 2] = table[axes, 1] @ vectors, np.sqrt(2) * values
    return [_Additive(tabulate(alone), alone), _Additive(table, low | pairs)]


def _convolved(space: Space, table: Array, spline: Spline, cells: int) -> tuple[Array, Array]:
    """A grid in q, and its probabilities, right to O(step²).

    Each axis's mass is shared between the two nearest points of the grid, and the axes are convolved.
    """
    from scipy import fft

    u = (np.arange(cells) + 0.5) / cells
    z = _NORMAL_END * (2 * u - 1)
    bell = _orthogonal.bell(z)
    masses = {False: np.full(cells, 1 / cells), True: bell / bell.sum()}
    tables = {
        kind: _orthogonal.table(z if kind else u, table.shape[1] - 1, kind) for kind in set(space.normal)
    }
    # q has about unit variance. The grid is periodic, so what lies beyond it wraps round.
    reach = 1.5 * np.abs(spline.knots).max() + 12
    step, spectrum = reach / cells, np.ones(cells + 1, dtype=complex)
    for row, normal in zip(table, space.normal, strict=True):
        if row.any():
            place = np.clip(row @ tables[normal] / step, 1 - cells, cells - 2)
            below = np.floor(place)
            upper, index = (place - below) * masses[normal], below.astype(int) % (2 * cells)
            lower = np.bincount(index, masses[normal] - upper, 2 * cells)
            spectrum *= fft.rfft(lower + np.roll(np.bincount(index, upper, 2 * cells), 1))
    return step * np.arange(-cells, cells), fft.fftshift(fft.irfft(spectrum))


def _cell_means(spline: Spline, q: Array) -> Array:
    """Averaging over each cell with a knot resolves a spline that is as steep as a jump."""
    step = (q[-1] - q[0]) / (len(q) - 1)
    within = np.flatnonzero(np.diff(np.searchsorted(spline.knots, q + step / 2), prepend=0))
    values, offsets = spline(q), step * ((np.arange(256) + 0.5) / 256 - 0.5)
    values[within] = (
        spline((q[within, None] + offsets).ravel()).reshape(len(within), 256, values.shape[1]).mean(axis=1)
    )
    return values


def _scrambled(
    space: Space,
    estimates: Callable[[Array], Array],
    step: Array,
    goal: Array,
    most: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Means and standard errors of rival estimates, from nets that double until one meets the goal.

    No error is less than what a few unseen points would add, were each off by `step`.
    """
    cheap = CheapPoints(estimates, space, rng.spawn(_REPLICATES))
    while True:
        cheap.add(cheap.count or _BLOCK, _BLOCK)
        (means, errors), total = cheap.estimate(), cheap.count * _REPLICATES
        # 1.2 is the ratio of Student's t to the normal quantile, which the error bar applies to this error.
        errors = np.hypot(1.2 * errors, 2 * step / total)
        if (errors.min(axis=0) <= goal).all() or 2 * total > most:
            return means, errors
