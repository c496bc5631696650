"""Looking into a singular point, where scattered samples never fall, through ever smaller boxes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array, Context, IntegrandError, Samples

from ...samplers import _edges
from ...samplers.latin_hypercube import hypercube

_POINTS = 16  # in each box
_SHRINK = 6  # of the volume, from box to box
_NARROWEST = 1e-7  # side
_FIRST = 4  # scattered points, which the first box is expected to hold
_MISSES = 2  # boxes in a row without growth, at which the zoom ends
_SHARE, _EVEN = 0.25, 0.5  # of the final points; and the boxes' equal parts, beside those by their stakes
# An integral may diverge if so many inner boxes hold this share of what those before do.
_COMPARED, _KEPT = 3, 0.6

Focus = Callable[[Array], tuple[Array, Array]]
Size = Callable[[Samples], Array]
"""Gives each sample's (N,) magnitude, of f or of a residual."""


@dataclass(frozen=True, eq=False)
class Box:
    """A cube within the unit cube, with samples that are evenly spread over one of its size nearby."""

    low: Array
    side: float
    samples: Samples

    @property
    def volume(self) -> float:
        return float(self.side ** len(self.low))

    def holds(self, cube: Array) -> Array:
        """Which of (N, d) points lie in it."""
        return np.asarray(((cube >= self.low) & (cube <= self.low + self.side)).all(axis=1))


def zoom(context: Context, starts: Samples, size: Size, growth: float, floor: float, most: int) -> list[Box]:
    """Follow the largest size down from the largest at `starts`, with at most `most` evaluations.

    Go on while it grows by a factor `growth` a box, and its integral over a box is above `floor`.
    """
    sizes, boxes, misses = size(starts), list[Box](), 0
    centre, largest = context.space.to_cube(starts.points[sizes.argmax()][None])[0], sizes.max()
    side = min(_FIRST * _SHRINK / len(context.samples), 1) ** (1 / context.dim)
    while misses < _MISSES and side > _NARROWEST and (len(boxes) + 1) * _POINTS <= most:
        side *= _SHRINK ** (-1 / context.dim)
        low = _corner(centre, side)
        cube = low + side * hypercube(context.dim, _POINTS, context.rng)
        points = context.space.from_cube(cube)
        try:
            boxes.append(Box(low, side, Samples(points, context.evaluate(points))))
        except IntegrandError:  # so close that f's own arithmetic fails; keep the final points well away
            del boxes[-_MISSES:]
            break
        sizes = size(boxes[-1].samples)
        misses = (
            0 if sizes.max() > growth * largest and boxes[-1].volume * sizes.mean() > floor else misses + 1
        )
        if sizes.max() > largest:
            centre, largest = cube[sizes.argmax()], sizes.max()
    # The top may have led out of the earlier boxes, which would then light only one flank of a peak.
    return [replace(box, low=_corner(centre, box.side)) for box in boxes]


def _corner(centre: Array, side: float) -> Array:
    """Of a cube round a point. A singularity near the boundary is most likely on it."""
    low = np.clip(centre - side / 2, 0, 1 - side)
    return np.where(np.minimum(centre, 1 - centre) < side, (centre > 0.5) * (1 - side), low)


def stakes(boxes: Sequence[Box], size: Size) -> Array:
    """The integral of a size over each box."""
    if not boxes:
        return np.zeros(0)
    means = size(Samples.join([box.samples for box in boxes])).reshape(len(boxes), -1).mean(axis=1)
    return np.asarray(means * [box.volume for box in boxes])


def diverges(boxes: Sequence[Box], size: Size) -> bool:
    """Whether the innermost boxes hold as much as those around them."""
    if len(boxes) < 2 * _COMPARED:
        return False
    logs = np.log([box.volume * np.median(size(box.samples)) + 1e-300 for box in boxes[-2 * _COMPARED :]])
    outer, inner = logs[:_COMPARED], logs[_COMPARED:]
    return bool(inner.mean() - outer.mean() > np.log(_KEPT) and inner[-1] > inner[0] - 1)


@dataclass(frozen=True, eq=False, repr=False)
class Spotlight:
    """A focus that sends a share of the points into boxes, by their stakes, and the rest to the edges.

    Given another focus, the rest follow that. Its density is known only at its own points, so it answers
    for all but the boxes, and its few points inside them count for nothing.
    """

    boxes: Sequence[Box]
    shares: Array
    rest: Focus | None

    def __repr__(self) -> str:
        return f"Spotlight({len(self.boxes)} boxes)"

    @classmethod
    def on(cls, boxes: Sequence[Box], stakes: Array, rest: Focus | None = None) -> "Spotlight":
        shares = stakes / stakes.sum() + _EVEN / len(boxes)
        return cls(boxes, np.append(1 - _SHARE, _SHARE * shares / shares.sum()), rest)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        starts = np.cumsum(self.shares) - self.shares
        number, points = np.searchsorted(starts, points[:, 0], side="right") - 1, points.copy()
        points[:, 0] = np.minimum((points[:, 0] - starts[number]) / self.shares[number], 1)
        for k, box in enumerate(self.boxes, 1):
            points[number == k] = np.minimum(box.low + box.side * points[number == k], 1)
        points[number == 0], weights = (self.rest or _edges.carry)(points[number == 0])
        density = np.zeros(len(points))
        for box, share in zip(self.boxes, self.shares[1:], strict=True):
            density += box.holds(points) * share / box.volume
        if self.rest is None:
            return points, 1 / (density + self.shares[0] / np.maximum(_edges.weights(points), 1e-300))
        found = 1 / np.maximum(density, 1e-300)
        found[number == 0] = weights / self.shares[0] * (density[number == 0] == 0)
        return points, found
