"""Following a lead uphill under an exponential, by Newton's method along each axis."""

from dataclasses import dataclass, field

import numpy as np

from mclsframe import Array

from ._coordinates import Axes
from ._fit import Fit
from ._leads import MOST_ANCHORS, MOST_OUTPOSTS, Known, room
from ._mixture import Mixture
from ._peaks import NOTABLE, Peaks, typical_drop

_LEAST_RISE, _LEAST_DROP = 0.05, 10  # of a lead above the fit, over its drop from the top plus this
_STEP, _STRIDE = 0.3, 1.5  # standard deviations: of a finite difference, and of a move without a summit ahead
_FARTHEST = 4  # standard deviations in one move
_UNIFORM = 12**-0.5  # the standard deviation along a bounded axis
_WIDER = 1.3  # an anchor than its mode, as seen along the axes
_LOST = 300  # times the integral: the weight of a known point that the focus does not cover
_MARGIN = 5  # by which a mode may lie below a typical draw from the highest, and matter for its width


@dataclass(eq=False)
class _Ascent:
    """One output's climb, in reference coordinates.

    Attributes
    ----------
    centre, steps : (d,) arrays
        Of the next stencil.
    base, height : (d,) array, float
        The highest centre so far, and the log integrand there.
    is_hint : bool
        Whether the fit missed the last centre by much of its drop.
    """

    output: int
    centre: Array
    steps: Array
    base: Array
    height: float = -np.inf
    has_slipped: bool = False
    is_hint: bool = False
    anchor: Mixture | None = None

    @property
    def stencil(self) -> Array:
        return np.vstack([self.centre, self.centre + np.diag(self.steps), self.centre - np.diag(self.steps)])


@dataclass(eq=False)
class Ascents:
    """The `Leads` of an exponential. A step takes two evaluations for each axis, and ends a normal peak's."""

    axes: Axes
    _all: list[_Ascent] = field(default_factory=list)
    _open: list[_Ascent] = field(default_factory=list)
    _spent: set[bytes] = field(default_factory=set)
    _tops: Array = field(default_factory=lambda: np.empty(0))
    _focus: Mixture | None = None

    @property
    def anchors(self) -> list[Mixture]:
        found = [each for each in self._all if each.anchor is not None and self._is_high(each)]
        found.sort(key=lambda each: self._tops[each.output] - each.height)
        return [each.anchor for each in found[:MOST_ANCHORS] if each.anchor is not None]

    def propose(self, known: Known, count: int) -> Array:
        points, dim = self.axes.reference(known.z), known.z.shape[1]
        self._tops, self._focus = self._heights(points, known.values).max(axis=0), known.focus
        rises = np.nan_to_num(known.values - known.foretold, posinf=0, neginf=0)
        drops = known.values.max(axis=0) - known.values + _LEAST_DROP
        ratios = np.nan_to_num(rises / drops) * (rises > NOTABLE) * (known.depths > 0)[:, None]
        most = room(count, 2 * dim + 1)
        for k in np.argsort(-ratios.max(axis=1)):
            if len(self._open) >= most or ratios[k].max() < _LEAST_RISE:
                break
            if known.z[k].tobytes() not in self._spent:
                self._spent.add(known.z[k].tobytes())
                steps = _STEP * self._units
                self._all.append(
                    _Ascent(int(ratios[k].argmax()), self._inside(points[k], steps), steps, points[k])
                )
                self._open.append(self._all[-1])
        return self.axes.normal(np.vstack([points[:0], *(each.stencil for each in self._open[:most])]))

    def take(self, z: Array, values: Array, foretold: Array) -> None:
        self._spent |= {each.tobytes() for each in z}
        size = 2 * len(self._units) + 1
        for ascent, start in zip(list(self._open), range(0, len(values), size), strict=False):
            heights = self._heights(ascent.stencil, values[start : start + size])[:, ascent.output]
            if not self._advance(ascent, heights, (values - foretold)[start, ascent.output]):
                self._open.remove(ascent)

    def outposts(self, known: Known, fit: Fit, rng: np.random.Generator) -> list[Mixture]:
        focus, found = known.focus, list[Mixture]()
        if focus is None:
            return found
        sizes = known.pool.outer(known.values) / np.maximum(known.pool.sizes, 1e-150)
        logs = np.log(sizes.max(axis=1) * np.abs(self.axes.jacobian(self.axes.reference(known.z))) + 1e-300)
        logs = np.where(known.depths > 0, -np.inf, logs)
        weights, shape = logs + focus.log_weights(known.z), focus.covariances[[focus.shares.argmax()]]
        while len(found) < MOST_OUTPOSTS and weights.max() > np.log(_LOST):
            found.append(Mixture(np.ones(1), known.z[[weights.argmax()]], shape))
            weights = np.minimum(weights, logs + found[-1].log_weights(known.z))
            weights[np.all(known.z == found[-1].means, axis=1)] = -np.inf
        return found

    def has_loose_end(self, known: Known, errors: Array) -> bool:
        peaks = Peaks(known.z, known.values, self.axes.coordinates.normal)
        is_climbing = any(each.is_hint and each.anchor is None for each in self._open)
        return is_climbing or peaks.has_foothill(known.foretold)

    def _advance(self, ascent: _Ascent, heights: Array, rise: float) -> bool:
        """Take one step from the heights on its stencil. Return whether the climb goes on."""
        height, (ahead, behind) = heights[0], np.split(heights[1:], 2)
        if not height > ascent.height:  # The axes are correlated, and the step overshot.
            ascent.centre = self._inside((ascent.centre + 2 * ascent.base) / 3, ascent.steps)
            ascent.has_slipped = not ascent.has_slipped
            return ascent.has_slipped
        is_first, units = ascent.height == -np.inf, self._units
        ascent.base, ascent.height, ascent.has_slipped = ascent.centre, height, False
        self._tops[ascent.output] = top = max(self._tops[ascent.output], height)
        ascent.is_hint = not is_first and rise > (top - height) / 2 + NOTABLE
        is_sound = np.isfinite(ahead - behind)
        slopes = np.where(is_sound, ahead - behind, 0) / (2 * ascent.steps)
        bends = np.where(is_sound, 2 * height - ahead - behind, 0) / ascent.steps**2
        widths = np.minimum(np.maximum(bends, 1e-300) ** -0.5, units)
        moves = np.where(bends > 0, slopes / np.maximum(bends, 1e-300), np.sign(slopes) * _STRIDE * units)
        ascent.steps = np.minimum(widths, _STEP * units)
        ascent.centre = self._inside(
            ascent.base + np.clip(moves, -_FARTHEST * units, _FARTHEST * units), ascent.steps
        )
        is_foretold = abs(rise) < NOTABLE
        if self._is_high(ascent):
            anchor = self._around(ascent.base, widths)
            if is_foretold and self._focus is not None and _covers(self._focus, anchor):
                return False
            others = (each.anchor for each in self._all if each is not ascent and self._is_high(each))
            if any(each is not None and _covers(each, anchor) for each in others):
                return False
            ascent.anchor = anchor
        return bool(slopes @ (ascent.centre - ascent.base) > len(units))

    def _is_high(self, ascent: _Ascent) -> bool:
        return bool(self._tops[ascent.output] - ascent.height < typical_drop(len(ascent.base)) + _MARGIN)

    def _heights(self, points: Array, values: Array) -> Array:
        return np.asarray(values - 0.5 * (points[:, self.axes.coordinates.normal] ** 2).sum(axis=1)[:, None])

    @property
    def _units(self) -> Array:
        return np.where(self.axes.coordinates.normal, 1, _UNIFORM)

    def _inside(self, point: Array, steps: Array) -> Array:
        """The nearest centre whose stencil keeps clear of the ends of the bounded axes."""
        return np.where(self.axes.coordinates.normal, point, np.clip(point, 1.1 * steps, 1 - 1.1 * steps))

    def _around(self, point: Array, widths: Array) -> Mixture:
        z = self.axes.normal(point[None])[0]
        stretch = np.where(self.axes.coordinates.normal, 1, np.sqrt(2 * np.pi) * np.exp(z**2 / 2))
        return Mixture.round(len(z), np.minimum(_WIDER * widths * stretch, 1), z)


def _covers(mixture: Mixture, anchor: Mixture) -> bool:
    """Whether the mixture's density at the anchor's centre is near that of a typical draw from the anchor."""
    gap = mixture.log_weights(anchor.means) - anchor.log_weights(anchor.means)
    return bool(gap[0] < 2 + anchor.means.shape[1])
