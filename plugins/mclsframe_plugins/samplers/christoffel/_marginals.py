"""The product of a Christoffel density's marginals, to which points can be carried axis by axis."""

import numpy as np

from mclsframe import Array, Space

from ...bases._orthogonal import bell, table

_CELLS = 2**12


def carry(cube: Array, space: Space, degrees: Array) -> tuple[Array, Array]:
    """Return (N, d) points of `space` for uniform ones, and their weights.

    Each marginal is tabulated as a step function, so the weights are exact for the points that are drawn.
    """
    points, weights = space.from_cube(cube), np.ones(len(cube))
    known: dict[tuple[bool, bytes], tuple[Array, Array]] = {}
    for axis, normal in enumerate(space.normal):
        shares = np.bincount(degrees[:, axis]) / len(degrees)
        if len(shares) == 1:
            continue
        if (key := (normal, shares.tobytes())) not in known:
            known[key] = _tabulate(shares, normal)
        edges, density = known[key]
        totals = np.append(0, np.cumsum(density * np.diff(edges)))
        cell = np.clip(np.searchsorted(totals, cube[:, axis], side="right") - 1, 0, _CELLS - 1)
        x = np.minimum(edges[cell] + (cube[:, axis] - totals[cell]) / density[cell], edges[cell + 1])
        points[:, axis] = x
        weights *= (bell(x) if normal else 1) / density[cell]
    return points, weights


def _tabulate(shares: Array, normal: bool) -> tuple[Array, Array]:
    """The cells' edges, and the density Σ shares[k] φ_k² in each."""
    steps = np.linspace(0, 1, _CELLS + 1)
    reach = 2 * np.sqrt(len(shares)) + 6  # beyond which the normal's mass is below rounding
    edges = reach * (2 * steps - 1) if normal else np.sin(np.pi / 2 * steps) ** 2
    middles = (edges[1:] + edges[:-1]) / 2
    values = table(middles, len(shares) - 1, normal) * (np.sqrt(bell(middles)) if normal else 1)
    density = shares @ values**2
    return edges, density / (density @ np.diff(edges))
