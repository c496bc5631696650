"""Evaluating f on a growing grid, with care at the boundary."""

import numpy as np

from mclsframe import Array, Context, IntegrandError

from ._grid import Grid
from ._rules import Rule

# A boundary node is evaluated this far inside: too little to move a smooth f, yet enough that f is defined.
_EDGE = 2.0**-51
_NEAR = 2.0**-20
_SUSPECT = 16


class SingularBoundary(Exception):
    """f has no finite limit on some faces. `axes` marks theirs, and `wasted` counts the nodes tried there."""

    def __init__(self, axes: Array, wasted: int) -> None:
        self.axes, self.wasted = axes, wasted


def unbounded_axes(context: Context) -> Array:
    """Mark the axes with an end at which the user's coordinates, or the Jacobian, run off to infinity."""
    found = np.array(context.space.normal)
    for axis in np.flatnonzero(~found):
        points = np.tile(context.space.from_cube(np.full((1, context.dim), 0.5)), (6, 1))
        points[:, axis] = 0.25, _NEAR, _EDGE, 0.75, 1 - _NEAR, 1 - _EDGE
        with np.errstate(all="ignore"):
            mapped = np.column_stack(context.to_user(points)).reshape(2, 3, -1)
            inner, outer = np.abs(np.diff(mapped, axis=1)).max(axis=0)
        found[axis] = not (outer <= 0.1 * inner + 1e-12 * np.abs(mapped[0, 0])).all()
    return found


class Survey:
    """The values of f on the subspaces added so far, the first of which is the centre.

    If it is `wary`, it raises `SingularBoundary` where closed rules will not do.
    """

    def __init__(self, context: Context, rules: tuple[Rule, ...], wary: bool) -> None:
        self.rules, self._context = rules, context
        self._closed = np.array([rule.closed for rule in rules])
        self._wary = wary and bool(self._closed.any())
        self._levels: list[Array] = []
        self._values: list[Array] = []
        self._on_boundary = 0
        self._spread: Array | None = None  # of the values off the boundary, halved

    @property
    def count(self) -> int:
        return sum(map(len, self._values))

    @property
    def grid(self) -> Grid:
        return Grid(self.rules, np.vstack(self._levels))

    @property
    def values(self) -> Array:
        return np.vstack(self._values)

    def add(self, levels: Array) -> None:
        if not len(levels):
            return
        part = Grid(self.rules, levels)
        points, faces = self._inset(part.points, _EDGE), (levels == 1) & self._closed
        on_boundary = np.repeat(faces.any(axis=1), part.sizes)
        self._on_boundary += int(on_boundary.sum())
        if not (self._wary and on_boundary.any()):
            values = self._context.evaluate(points)
        else:
            try:
                with np.errstate(all="ignore"):
                    values = self._context.evaluate(points)
            except (IntegrandError, ArithmeticError):
                # If the boundary is not to blame, the open rules will meet the same error.
                raise SingularBoundary(faces.any(axis=0), len(points) + self._on_boundary) from None
        self._levels.append(levels)
        self._values.append(values)
        if self._wary and self.count > 1:
            self._check(points, np.abs(values / 2 - self._values[0][0] / 2), on_boundary)

    def _check(self, points: Array, distances: Array, on_boundary: Array) -> None:
        """Look again, a little further inside, at boundary values that are far from the interior ones."""
        if not on_boundary.all():
            inside = distances[~on_boundary].max(axis=0)
            self._spread = inside if self._spread is None else np.maximum(self._spread, inside)
        if self._spread is None:
            return
        centre = self._values[0][0] / 2
        usual = np.maximum(self._spread, 1e-13 * np.abs(centre))
        odd = distances / _SUSPECT > usual
        suspects = np.flatnonzero(odd.any(axis=1))
        size = (distances[suspects] / np.maximum(distances.max(axis=0), 5e-324)).max(axis=1)
        suspects = suspects[np.argsort(-size)[: min(2 * len(self.rules), self._context.remaining // 16)]]
        if not len(suspects):
            return
        nearby = np.abs(self._context.evaluate(self._inset(points[suspects], _NEAR)) / 2 - centre)
        singular = suspects[(odd[suspects] & (nearby < 0.75 * distances[suspects])).any(axis=1)]
        if len(singular):
            axes = (np.abs(points[singular] - 0.5) > 0.5 - _NEAR).any(axis=0) & self._closed
            if axes.any():
                raise SingularBoundary(axes, self._on_boundary + len(suspects))

    def _inset(self, points: Array, margin: float) -> Array:
        low = np.where(self._closed, margin, -np.inf)
        return np.asarray(np.clip(points, low, 1 - low))
