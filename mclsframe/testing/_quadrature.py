"""Means over a space, by rules that share nothing with any basis."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special, stats

from .._base.types import Array
from .._domain.space import Space

_PANELS = {1: (512, 389, 307), 2: (24, 19, 17), 3: (5, 4, 3)}
_BLOCK = 4096
_REACH = 12


def means(function: Callable[[Array], Array], space: Space) -> tuple[Array, Array]:
    """Return the mean of each column, and a generous bound on its error from how far several rules differ."""
    found, sizes = [], np.zeros(1)
    for points, weights in _rules(space):
        total = sizes = np.zeros(1)
        for at in range(0, len(points), _BLOCK):
            values, own = function(points[at : at + _BLOCK]), weights[at : at + _BLOCK]
            total, sizes = total + own @ values, sizes + own @ np.abs(values)
        found.append(total)
    if space.dim in _PANELS:
        return found[0], 5 * np.ptp(found, axis=0) + 1e-11 * sizes
    return np.mean(found, axis=0), 2 * np.ptp(found, axis=0) + 1e-11 * sizes


def _rules(space: Space) -> Iterator[tuple[Array, Array]]:
    if space.dim not in _PANELS:
        for seed in range(12):
            cube = stats.qmc.Sobol(space.dim, bits=53, rng=seed).random(2**14)
            yield space.from_cube(cube), np.full(len(cube), 1 / len(cube))
        return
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
