"""A density that follows a Tucker sum's functions on each axis, as the map of vegas follows f."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Space

from ._pieces import NODES
from ._tucker import Factor, Tucker

# The share of the points that stay uniform. After an exact fit their only use is to look for what it lacks.
_PLAIN, _PLAIN_IF_EXACT = 1 / 8, 3 / 4
# An axis's shares: by the fibres, by a flatter power of them, evenly round their mass, and by cell.
_SHARES, _FLATTER, _BY_WIDTH = (0.45, 0.25, 0.24, 0.05), 0.4, 0.01
_OUTER, _MARGIN = 0.01, 0.25  # That mass is all but this share at each side, and "round" is so much wider.
_STEPS = 6  # cells in each piece
_NARROWEST = 1e-8  # of a cell, over its distance from 0: in a narrower one a point could hit a singularity
_NEAREST = 1e-14  # to 0


@dataclass(frozen=True, eq=False)
class Focus:
    """A mixture of the uniform density and a product. Each axis has cell edges, and the shares below them."""

    edges: tuple[Array, ...]
    totals: tuple[Array, ...]
    plain: float

    @classmethod
    def on(cls, tucker: Tucker, space: Space, is_exact: bool = False) -> "Focus":
        axes = [_cells(tucker, k, Space((normal,))) for k, normal in enumerate(space.normal)]
        edges, totals = zip(*axes, strict=True)
        return cls(edges, totals, _PLAIN_IF_EXACT if is_exact else _PLAIN)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        points, is_plain = points.copy(), points[:, 0] < self.plain
        points[:, 0] = np.where(
            is_plain, points[:, 0] / self.plain, (points[:, 0] - self.plain) / (1 - self.plain)
        )
        density = np.ones(len(points))
        for u, edges, totals in zip(points.T, self.edges, self.totals, strict=True):
            u[~is_plain] = np.interp(u[~is_plain], totals, edges)
            density *= (np.diff(totals) / np.diff(edges))[np.searchsorted(edges[1:-1], u)]
        return points, 1 / (self.plain + (1 - self.plain) * density)


def _cells(tucker: Tucker, axis: int, space: Space) -> tuple[Array, Array]:
    factor = tucker.factors[axis]
    steps = np.linspace(0, 1, _STEPS, endpoint=False)
    edges = (factor.edges[:-1, None] + np.diff(factor.edges)[:, None] * steps).reshape(-1, 1)
    edges = np.unique([0, *space.to_cube(edges)[:, 0], 1])
    # Few fibres may not show the whole extent of a peak, so some points go to a wider interval round it.
    core = np.interp([_OUTER, 1 - _OUTER], np.append(0, np.cumsum(_masses(factor, edges, space, 1))), edges)
    around = np.clip(core + _MARGIN * np.ptp(core) * np.array([-1, 1]), 0, 1)
    edges = np.union1d(edges, around)
    widths = np.diff(edges)
    is_wide = widths > np.maximum(_NARROWEST * edges[1:], _NEAREST)
    parts = (
        *(_masses(factor, edges, space, power) for power in (1, _FLATTER)),
        widths * ((edges[:-1] >= around[0]) & (edges[1:] <= around[1])),
        np.ones(len(widths)),
    )
    shares = _BY_WIDTH * widths
    for share, part in zip(_SHARES, parts, strict=True):
        shares += share * part * is_wide / max(part @ is_wide, 1e-300)
    return edges, np.append(0, np.cumsum(shares)) / shares.sum()


def _masses(factor: Factor, edges: Array, space: Space, power: float) -> Array:
    """Each cell's share of the integral of a power of the fibres' magnitudes."""
    widths = np.diff(edges)[:, None]
    x = space.from_cube((edges[:-1, None] + widths * (NODES[[3, -4]] + 1) / 2).reshape(-1, 1))[:, 0]
    sizes = np.abs(np.hstack([spline(x) for spline in factor.splines]))
    masses = sizes.reshape(len(widths), 2, -1).mean(axis=1) ** power * widths
    return np.asarray((masses / np.maximum(masses.sum(axis=0), 1e-300)).mean(axis=1))
