"""An importance map that is learned from the integrand."""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Context, Map, Samples, validate

from ...bases._targets import Targets
from .._wrapping import ChangeOfVariable
from ._learning import learn, rotation
from ._warps import SeparableMap

__all__ = ["AdaptiveMap", "SeparableMap", "learn", "rotation"]

_BATCHES = 6
_SMALLEST_BATCH, _LARGEST_BATCH = 16, 8192
_WORTHWHILE = 3  # a smaller cut in the variance does not make up for what a map does to a net's evenness


@dataclass(frozen=True)
class AdaptiveMap(ChangeOfVariable):
    """A change of variable that crowds each axis's points where f is large, as vegas does.

    Normal axes are first rotated so that the direction in which f varies most comes first, where a scrambled
    net is most even. A map that does not pay is left out.

    Parameters
    ----------
    base : sampler
        Draws the points that are mapped.
    share : float
        The most of the budget that goes into learning.
    rotate : bool
    map : Map, optional
        One that is known already. Nothing is learned then.
    """

    share: float = 0.25
    rotate: bool = True
    map: Map | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        validate.number("share", self.share, 0, 1, strict=True)

    def transform(self, context: Context) -> Map | None:
        batch = min(int(self.share * context.remaining) // (_BATCHES + 2), _LARGEST_BATCH)
        if self.map is not None or batch < _SMALLEST_BATCH:
            return self.map
        samples = context.training(2 * batch)
        targets = Targets.of(samples.values, 8)
        values = targets(samples.values)
        start = SeparableMap(
            context.space, {}, _turn(context, samples.points, values) if self.rotate else None
        )
        first = Samples(samples.points, values, samples.weights)
        learned, gain = learn(
            start, first, lambda x: targets(context.evaluate(x)), [batch] * _BATCHES, context.rng
        )
        return learned if gain > _WORTHWHILE else None if start.turn is None else start


def _turn(context: Context, points: Array, values: Array) -> Array | None:
    """The rotation to a linear fit's gradient, if that fit explains much of the variance."""
    if sum(context.space.normal) < 2 or len(points) < 4 * context.dim:
        return None
    points, values = points - points.mean(axis=0), values - values.mean(axis=0)
    slopes = np.linalg.lstsq(points, values)[0]
    explained = np.sum((points @ slopes) ** 2) > (0.15 + context.dim / len(points)) * np.sum(values**2)
    return rotation(context.space, slopes.T) if explained else None
