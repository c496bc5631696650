"""Means over a space, by rules that share nothing with any basis."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special, stats

from .._base.types import Array
from .._domain.space import Space

_PANELS = {1: (512, 389, 307), 2: (24, 19, 17), 3: (5, 4, 3)}
_BLOCK = 4096
_REACH = 12
_SCRAMBLES = 12
_CLOSE = 1e-6  # of a column's range: Gauss rules that agree so well need no second opinion


def means(function: Callable[[Array], Array], space: Space) -> tuple[Array, Array]:
    """Return the mean of each column, and a generous bound on its error from how far several rules differ."""
    if space.dim not in _PANELS:
        found, rounding, _ = _apply(function, _nets(space, 2**14))
        return found.mean(axis=0), 2 * np.ptp(found, axis=0) + rounding
    found, rounding, span = _apply(function, _products(space))
    value, bound = found[0], 5 * np.ptp(found, axis=0) + rounding
    if np.all(bound <= _CLOSE * span + 2 * rounding):
        return value, bound
    # Nets are the better on jumps. But all of them may count one jump alike, wrongly by up to half a point.
    found, rounding, _ = _apply(function, _nets(space, count := 2**13))
    other = 2 * np.ptp(found, axis=0) + span / (2 * count) + rounding
    return np.where(other < bound, found.mean(axis=0), value), np.minimum(other, bound)


def _apply(
    function: Callable[[Array], Array], rules: Iterator[tuple[Array, Array]]
) -> tuple[Array, Array, Array]:
    """Each rule's means, their rounding, and each column's range."""
    found, sizes, low, high = [], np.zeros(1), np.full(1, np.inf), np.full(1, -np.inf)
    for points, weights in rules:
        total = sizes = np.zeros(1)
        for at in range(0, len(points), _BLOCK):
            values, own = function(points[at : at + _BLOCK]), weights[at : at + _BLOCK]
            total, sizes = total + own @ values, sizes + own @ np.abs(values)
            low, high = np.minimum(low, values.min(axis=0)), np.maximum(high, values.max(axis=0))
        found.append(total)
    return np.array(found), 1e-11 * sizes, high - low


def _nets(space: Space, count: int) -> Iterator[tuple[Array, Array]]:
    for seed in range(_SCRAMBLES):
        cube = stats.qmc.Sobol(space.dim, bits=53, rng=seed).random(count)
        yield space.from_cube(cube), np.full(count, 1 / count)


def _products(space: Space) -> Iterator[tuple[Array, Array]]:
    for panels in _PANELS[space.dim]:
        nodes, weights = zip(*(_axis(normal, panels) for normal in space.normal), strict=True)
        yield _product(nodes), _product(weights).prod(axis=1)


def _axis(normal: bool, panels: int) -> tuple[Array, Array]:
    """Composite Gauss–Legendre nodes and weights."""
    panels *= 4 if normal else 1
    nodes, weights = special.roots_sh_legendre(8)
    nodes, weights = (
        ((np.arange(panels)[:, None] + nodes) / panels).ravel(),
        np.tile(weights / panels, panels),
    )
    if not normal:
        return nodes, weights
    nodes = _REACH * (2 * nodes - 1)
    return nodes, 2 * _REACH * weights * stats.norm.pdf(nodes)


def _product(axes: tuple[Array, ...]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
