"""Learning f where it matters: fit, find that region on the fit, evaluate there and all around, repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from mclsframe import Array, Basis, Context, Outer, Scramble

from ._ascents import Ascents
from ._coordinates import Axes, Frame
from ._fit import Fit, Fitter
from ._leads import Known, Leads
from ._members import Lesson
from ._mixture import BLOCKS, Mixture, fit_mixture
from ._peaks import BOTTOMLESS, Peaks
from ._pool import Pool
from ._tangents import Tangents
from ._targets import BROAD, rarity, to_focus_on, to_learn_from

_MOST_LEARNED, _FEWEST_LEARNED = 768, 4  # points in a fit
_INITIAL_PART = 128  # a quarter of the most points that are taken from an initial design
_POOL = 4096  # cheap points for each step towards the region
_MOST_STEPS, _PROGRESS = 30, 1.2  # Steps go on while each reaches that much further than the last.
# The spread of the wide points. An event β standard deviations out is 1.6 of theirs out, so 5% meet it.
_NARROWEST, _WIDEST, _REACH, _WIDENING = 1.4, 3.5, 1.6, 1.5
_HOTTEST = 0.75  # the highest power of an exponential to learn from, so that its flanks are fitted too
_OUTPOSTS = 0.15  # cheap points from those, for each from the focus
_WIDE, _ANCHORED = 3, 2  # broad points for each from the domain's own law, once there is a focus


@dataclass(eq=False)
class Search:
    """What is known of f so far.

    Attributes
    ----------
    z, values : arrays
        The points to learn from, in normal coordinates, and f there.
    rises : (N, m) array
        Each value less what the fit of its time foretold.
    focus : Mixture or None
        A density that covers the region that matters, as far as the fit knows it.
    outposts : list of Mixture
        Others, for each part of that region.
    breadth : float
        The standard deviation of the wide points.
    """

    axes: Axes
    fitter: Fitter
    leads: Leads
    z: Array
    values: Array = field(default_factory=lambda: np.empty((0, 0)))
    rises: Array = field(default_factory=lambda: np.empty((0, 0)))
    focus: Mixture | None = None
    outposts: list[Mixture] = field(default_factory=list)
    breadth: float = _NARROWEST

    @classmethod
    def start(cls, context: Context, basis: Basis | None, extra: Sequence[Basis]) -> "Search":
        """A search that knows only the initial design, if there is one."""
        outer, axes = cast(Outer, context.outer), Axes.of(context)
        leads = Ascents(axes) if outer.log else Tangents(axes)
        search = cls(axes, Fitter(basis, extra, outer.log), leads, np.empty((0, context.dim)))
        if (design := outer.initial_design) is not None and len(design):
            design = design[_most_useful(design.values)]
            search.add(axes.normal(design.points), design.values, None, context.rng)
        return search

    @property
    def broad(self) -> Mixture:
        """The domain's own law, a wider one, and the anchors."""
        anchors = [(_ANCHORED / len(self.leads.anchors), each) for each in self.leads.anchors]
        wide = 1 if self.focus is None else _WIDE
        return Mixture.of([(1, self._spread(1)), (wide, self._spread(self.breadth)), *anchors])

    def proposal(self, broad: float) -> Mixture:
        """The focus, with wider flanks, and this share of broad points."""
        if self.focus is None:
            return self.broad
        dim = self.z.shape[1]
        near, far = (self.focus.widened(1 + spread / np.sqrt(dim + 2)) for spread in (0.2, 1.8))
        outposts = [(_OUTPOSTS / len(self.outposts), each) for each in self.outposts]
        return Mixture.of([(broad / (1 - broad), self.broad), (0.75, near), (0.25, far), *outposts])

    @property
    def has_enough(self) -> bool:
        """Whether there are values to fit."""
        return bool(np.isfinite(self.values).any(axis=1).sum() >= _FEWEST_LEARNED)

    def has_loose_end(self, fit: Fit, pool: Pool, z: Array, values: Array, errors: Array) -> bool:
        """Whether a lead is left among the points of the fit, or these further normal ones."""
        both = replace(self, z=np.vstack([self.z, z]), values=np.vstack([self.values, values]))
        foretold = np.vstack([fit.foretold, fit.smooth(self.axes.reference(z))])
        known = both.known(foretold, pool, np.random.default_rng(0))
        return self.leads.has_loose_end(known, errors)

    def known(self, foretold: Array, pool: Pool, rng: np.random.Generator) -> Known:
        depths = self._depths(self._typical(rng))
        return Known(self.z, self.values, foretold, depths, pool, self.focus, self.breadth)

    def add(self, z: Array, values: Array, fit: Fit | None, rng: np.random.Generator) -> None:
        """Keep the values that did not fail. Of too many, keep the most surprising and some others."""
        good = ~np.isnan(values).any(axis=1)
        z, values, width = z[good], values[good], values.shape[1]
        if not len(z):
            return
        rises = values - fit.smooth(self.axes.reference(z)) if fit else np.zeros(values.shape)
        self.z, self.values = np.vstack([self.z, z]), np.vstack([self.values.reshape(-1, width), values])
        self.rises = np.vstack([self.rises.reshape(-1, width), np.where(np.isfinite(rises), rises, 0)])
        if len(self.z) > _MOST_LEARNED:
            order = np.argsort(-np.abs(self.rises).max(axis=1) / (1 + self._depths(self._typical(rng))) ** 2)
            first, rest = np.split(order, [_MOST_LEARNED // 4])
            kept = np.sort(np.concatenate([first, rng.permutation(rest)])[:_MOST_LEARNED])
            self.z, self.values, self.rises = self.z[kept], self.values[kept], self.rises[kept]

    def learn(self, context: Context, count: int) -> None:
        """Evaluate one batch, where the fit to the earlier ones says."""
        rng = context.rng
        if not self.has_enough:
            size = max(1 << (count - 1).bit_length(), BLOCKS)
            halves = self.broad.draw(Scramble(context.dim, rng), size).reshape(2, size // 2, -1)
            z = context.recorded(halves.transpose(1, 0, 2).reshape(size, -1)[:count])
            self.add(z, context.inner(self.axes.reference(z)), None, rng)
            return
        fit = self.fit(context, final=False)
        power = min(self._peaks.power(fit.misses), _HOTTEST) if self.fitter.log else 1.0
        pool = self.refocus(context, fit, power)
        around = self.leads.propose(self.known(fit.foretold, pool, rng), count)
        z = np.vstack([around, to_learn_from(pool, self.broad, fit, power, count - len(around), rng)])
        z, first = context.recorded(z), slice(len(around))
        values = context.inner(points := self.axes.reference(z))
        if len(around) and np.allclose(z[first], around):
            self.leads.take(z[first], values[first], fit.smooth(points[first]))
        self.add(z, values, fit, rng)

    def fit(self, context: Context, final: bool) -> Fit:
        """Fit the known values: quickly, or for the estimate."""
        context.report("fitting f")
        log, typical, values = self.fitter.log, self._typical(context.rng), self.values
        is_peaked = log and self.focus is not None
        frame = Frame.around(self.axes, self.axes.reference(typical if is_peaked else self.z), is_peaked)
        high = values.max(axis=0)
        if log:  # The best of many points falls short of a peak by no more than a typical draw does.
            values, high = self._peaks.cleaned(), np.where(np.isfinite(high), high, 0)
            bounds = high - BOTTOMLESS, high + (2 + context.dim / 2) / self._peaks.power()
        else:
            room = np.ptp(values, axis=0) * (1 if final else 3)
            bounds = values.min(axis=0) - room, high + room
        lesson = Lesson(self.axes.reference(self.z), values, self._depths(typical))
        return self.fitter.fit(context, lesson, frame, bounds, final)

    def refocus(self, context: Context, fit: Fit, power: float = 1) -> Pool:
        """Move the focus to where outer of the fit is large or in doubt. Return the last step's points."""
        from scipy.special import ndtri

        context.report("searching the fit")
        scouts, last = self._spread(_WIDEST), 0.0
        for _ in range(_MOST_STEPS):
            proposal = Mixture.of([(7, self.proposal(BROAD)), (1, scouts)])
            pool = Pool.drawn(proposal, _POOL, self.axes, fit, cast(Outer, context.outer), context.rng)
            weights, reached = to_focus_on(pool, power)
            if weights.any():
                self.focus = fit_mixture(pool.z, weights, context.rng)
            if reached == 1 or reached <= _PROGRESS * last:
                break
            last = reached
        if not self.fitter.log:
            wanted = -ndtri(min(rarity(pool), 0.5)) / _REACH
            self.breadth = float(np.clip(wanted, _NARROWEST, min(self.breadth * _WIDENING, _WIDEST)))
        self.outposts = self.leads.outposts(self.known(fit.foretold, pool, context.rng), fit, context.rng)
        return pool

    @property
    def _peaks(self) -> Peaks:
        return Peaks(self.z, self.values, self.axes.coordinates.normal)

    def _spread(self, scale: float) -> Mixture:
        """The domain's law, widened. That crowds a bounded axis's ends, where failures lie but few peaks."""
        is_widened = self.axes.coordinates.normal | (not self.fitter.log)
        return Mixture.round(len(is_widened), np.where(is_widened, scale, 1))

    def _typical(self, rng: np.random.Generator) -> Array:
        focus = Mixture.of([(1, self.focus)]) if self.focus else self.broad
        return focus.draw(Scramble(self.z.shape[1], rng), 8 * BLOCKS)

    def _depths(self, typical: Array) -> Array:
        """How far each point's density is below that of the region that matters, as a logarithm."""
        if self.fitter.log:
            return self._peaks.depths
        edge = np.quantile((typical**2).sum(axis=1), 0.98)
        return np.asarray(np.maximum((self.z**2).sum(axis=1) - edge, 0) / 2)


def _most_useful(values: Array) -> Array:
    """The rows of an initial design to learn from, which leave room in a fit for new points.

    Of too many, keep the first, which cover the domain; the latest, which an earlier search may have chosen;
    and those with the most extreme values.
    """
    rows = np.arange(len(values))
    if len(rows) <= 4 * _INITIAL_PART:
        return rows
    middle = rows[_INITIAL_PART : -2 * _INITIAL_PART]
    extremity = np.abs(values[middle].argsort(axis=0).argsort(axis=0) - len(middle) / 2).max(axis=1)
    return np.setdiff1d(rows, middle[np.argsort(extremity)[:-_INITIAL_PART]])
