"""Choosing, among the scrambles of a net, one whose first points are unusually even.

Owen's scramble swaps halves of each axis at random, then the halves of each half, and so on. Every such swap
leaves a net a net. Here the swaps are made not at random but wherever they lower the error on low-degree
polynomials of one axis, of two, and of more. A few dozen points in ten dimensions leave many of those errors
large, and are too few for a fit to learn them. The swaps change nothing of a long net's quality.
"""

import numpy as np

from mclsframe import Array, Space

from ..bases._orthogonal import table

_DEPTH = 7  # binary digits that are swapped
CELLS = 2**_DEPTH
_SIZES = (32, 64, 128)  # of the leading nets whose errors count
_DEGREE, _DECAY = 3, 0.3  # of the polynomials, and of their weights from one degree to the next
_WEIGHT = 0.25  # of all axes together, so that interactions of three count little beside those of two
_SWEEPS = 2
_MOST_AXES = 32  # Later axes are left as they are.


def arrangement(cube: Array, space: Space) -> Array:
    """Return, for each leading axis, the cell to which each cell is to go, as a (k, `CELLS`) array.

    `cube` holds the first `CELLS` points of a scrambled net, which have one point in each cell of an axis.
    """
    dim = min(space.dim, _MOST_AXES)
    first, within = (each.T.copy() for each in np.divmod(cube[:, :dim] * CELLS, 1))
    cells = (first := first.astype(np.intp)).copy()
    scales = np.sqrt(_WEIGHT / dim * _DECAY ** np.arange(_DEGREE))[:, None]

    def features(axis: int, own: Array) -> Array:
        x = Space((space.normal[axis],)).from_cube(((own + within[axis]) / CELLS)[:, None])[:, 0]
        return np.asarray(table(x, _DEGREE, space.normal[axis])[1:] * scales)

    def kernel(axis: int) -> Array:
        values = features(axis, cells[axis])
        return np.asarray(1 + values.T @ values)

    later = np.maximum.outer(np.arange(CELLS), np.arange(CELLS))
    shares = np.sum([(later < size) / size for size in _SIZES], axis=0)
    for _ in range(_SWEEPS):
        # The weighted sum of the squared errors is the sum of the entries of shares × Π kernels.
        after, before = [shares], np.ones(1)
        for axis in range(dim - 1, 0, -1):
            after.append(after[-1] * kernel(axis))
        for axis in range(dim):
            others = before * after.pop()
            for digit in reversed(range(_DEPTH)):
                now, swapped = (features(axis, each) for each in (cells[axis], cells[axis] ^ 1 << digit))
                cells[axis] ^= _good_swaps(others, now, swapped - now, cells[axis] >> digit + 1) << digit
            before = before * kernel(axis)
    goals = np.empty_like(cells)
    np.put_along_axis(goals, first, cells, axis=1)
    return np.asarray(goals)


def rearrange(cube: Array, goals: Array) -> Array:
    """Move any points of the net to their new cells, in place."""
    cells, within = np.divmod(cube[:, : len(goals)] * CELLS, 1)
    cube[:, : len(goals)] = (goals[np.arange(len(goals)), cells.astype(np.intp)] + within) / CELLS
    return cube


def _good_swaps(others: Array, features: Array, changes: Array, intervals: Array) -> Array:
    """Whether each point's interval should swap its halves. The errors are quadratic in those choices."""
    members = np.eye(intervals.max() + 1)[intervals]
    curvature = members.T @ (others * (changes.T @ changes)) @ members
    slopes = (features @ others * changes).sum(axis=0) @ members
    signs = np.ones(len(slopes))
    for _ in signs:
        gains = 2 * signs * slopes + curvature.diagonal()
        if gains[best := gains.argmin()] >= 0:
            break
        slopes += signs[best] * curvature[best]
        signs[best] *= -1
    return np.asarray(signs < 0, dtype=np.intp)[intervals]
