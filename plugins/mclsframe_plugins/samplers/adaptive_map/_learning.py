"""Learning a product density, and a rotation, from samples."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mclsframe import Array, Samples, Space

from ..latin_hypercube import hypercube
from ._warps import SeparableMap, Warp

_EDGES, _BINS = 48, 12
_UNIFORM = 0.05  # the share of an axis's points that stay spread as they were, so that weights are bounded


def learn(
    start: SeparableMap,
    samples: Samples,
    measure: Callable[[Array], Array],
    batches: list[int],
    rng: np.random.Generator,
) -> tuple[SeparableMap, float]:
    """Adapt a map to a function, batch by batch, as vegas does.

    `samples` holds (N, m) values at points of the outer space, and `measure` gives more. Return
    the map, and by what factor it should cut the variance of independent points.
    """
    space, maps, counts = start.space, [replace(start, warps={})], [len(samples)]
    cube, values = space.to_cube(start.unturned(samples.points)), samples.values
    given = np.ones(len(samples)) if samples.weights is None else samples.weights
    weights, current = given, maps[0]
    for batch in batches:
        current = _adapted(current, cube, (values**2).sum(axis=1) * weights)
        if not current.warps:
            return current, 1.0
        new = current.warped(hypercube(space.dim, batch, rng))[0]
        cube = np.vstack([cube, new])
        values = np.vstack([values, measure(replace(start, warps={}).forward(space.from_cube(new))[0])])
        maps, counts = [*maps, current], [*counts, batch]
        # Each point is weighted by the mixture of all the densities used so far.
        weights = len(cube) / (np.array(counts) @ [1 / _jacobian(each, cube) for each in maps])
        weights[: len(given)] *= given
    stakes, mean = (values**2).sum(axis=1) * weights, weights @ values / len(cube)
    before, after = (max(np.mean(stakes * j) - mean @ mean, 1e-300) for j in (1, _jacobian(current, cube)))
    # The last batch is the fair test of the map that drew it; the mixture knows what that batch missed.
    last = slice(len(cube) - counts[-1], None)
    after = max(after, np.var(values[last] * _jacobian(current, cube[last])[:, None], axis=0).sum())
    return _adapted(current, cube, stakes), before / after


def _jacobian(map: SeparableMap, cube: Array) -> Array:
    return map.warped(map.unwarped(cube))[1]


def _adapted(current: SeparableMap, cube: Array, stakes: Array) -> SeparableMap:
    """Move each axis's density towards the root of the second moment's share, where that is not noise."""
    inner = current.unwarped(cube)
    shares = stakes * current.warped(inner)[1]
    if not 0 < shares.max() < np.inf:
        return current
    shares /= shares.max()
    while _effective(shares) < min(40, len(shares) / 16, np.count_nonzero(shares) / 2):
        shares = shares**0.7  # a few points must not take the whole density with them
    shares /= shares.sum()
    warps, grid = dict(current.warps), np.linspace(0, 1, 4 * _EDGES + 1)
    for axis, column in enumerate(inner.T):
        masses = np.bincount(np.minimum((column * _BINS).astype(int), _BINS - 1), shares, _BINS)
        surprise = _effective(shares) * _BINS * np.sum((masses - 1 / _BINS) ** 2) / (_BINS - 1)
        trust = 1 - (1.5 + np.log(cube.shape[1]) / 4) / max(surprise, 1e-9)
        if trust > 0:
            smooth = np.convolve(np.pad(masses, 1, mode="edge"), [0.1, 0.8, 0.1], mode="valid")
            density = (trust * smooth + (1 - trust) / _BINS) ** 0.7
            x = warps[axis].forward(grid)[0] if axis in warps else grid
            steps = np.interp((grid[1:] + grid[:-1]) / 2, (np.arange(_BINS) + 0.5) / _BINS, density)
            cumulative = np.append(0, np.cumsum(steps)) / steps.sum()
            cumulative = (1 - _UNIFORM) * cumulative + _UNIFORM * x
            edges = np.interp(np.linspace(0, 1, _EDGES + 1), cumulative, x)
            warps[axis] = Warp(np.concatenate([[0], edges[1:-1], [1]]))
    return replace(current, warps=warps)


def _effective(shares: Array) -> float:
    return float(shares.sum() ** 2 / (shares @ shares))


def rotation(space: Space, gradients: Array) -> Array | None:
    """A turn of the normal axes that puts the leading direction of (N, d) gradients first.

    None if no direction leads, or an axis has it already.
    """
    axes = np.flatnonzero(space.normal)
    within = gradients[:, axes]
    if len(axes) < 2 or not 0 < np.abs(within).max() < np.inf:
        return None
    _, sizes, directions = np.linalg.svd(within / np.abs(within).max(), full_matrices=False)
    if sizes[0] ** 2 < 0.6 * np.sum(sizes**2) or np.abs(directions[0]).max() > 0.95:
        return None
    leading = directions[sizes > 0.02 * sizes[0]].T
    turn = np.eye(space.dim)
    turn[np.ix_(axes, axes)] = np.linalg.qr(leading, mode="complete")[0]
    return turn
