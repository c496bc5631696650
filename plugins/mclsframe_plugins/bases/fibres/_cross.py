"""Choosing the fibres: each passes through the point at which the approximant so far loses most."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mclsframe import Array, Context, Samples

from ..._nets import net
from .._probing import Survey
from .._probing.ends import End
from .._probing.modes import Mode, climb
from .._probing.safely import attempt
from ._curve import Curve
from ._focus import Focus
from ._pieces import EPS
from ._tucker import Factor, Tucker

_FIRST_TOLERANCE, _AHEAD = 1e-4, 1e-3  # Fibres are resolved to this, and then to this share of the error.
_EXACT = 16 * EPS  # an error, as a share of the mass
_ROUNDED = 1e-11  # one that may be no more than the rounding of f's points
_AT_A_POINT = 4  # times a fibre's mean error, by which it may miss one value
_ONE_FEATURE = 1 / 4  # the share of the error at one point, beyond which another fibre is sure to pay
_NEW = 30  # times the tolerance, by which a fibre must differ from the earlier ones
_SURELY_NEW = 1e-2  # a difference that counts, however poorly the fibres are resolved
_BORNE_OUT = 0.1  # the share of such a difference that the fibre's known values must show
_LOW_RANK, _MOST_RANK, _MOST_CORE = 4, 32, 2**13
_MOST_SCATTERED, _FOCUSED = 4096, 48  # points that test the fit: of the net, and new ones at each step
_MOST_CHECKED = 2**17  # samples of earlier rounds, of which the worst joins those
_FRUITLESS = 4  # pivots in a row that add nothing
_TRIAL_SHARE, _PROGRESS = 1 / 8, 6  # Beyond this share of the allowance, each doubling must gain this factor.
_PEAK_SHARE = 1 / 4  # the same for a narrow peak, which other bases are unlikely to fit
_BEYOND_NET = 8  # times the largest scattered value
_STANDS_OUT = 1e3  # times the residuals of most other points: the flank of a peak, which is worth a climb
_AROUND = np.array([-16, -6, -2, -1, 1, 2, 6, 16])  # deviations from the top of a peak, as hints


@dataclass(eq=False)
class _Axis:
    """The fibres of one axis. Function i is a column of theirs, made to vanish at the nodes before node i."""

    ends: tuple[End, End]
    curves: list[Curve] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    nodes: list[float] = field(default_factory=list)

    def factor(self) -> Factor:
        splines = tuple(curve.spline for curve in self.curves)
        unseen = np.concatenate([curve.unseen for curve in self.curves])
        mix = np.eye(len(unseen))[:, self.columns]
        values = Factor(splines, mix, unseen)(np.array(self.nodes))
        for i in range(len(self.nodes)):
            for matrix in (mix, values):
                matrix[:, i] /= values[i, i] or 1
                matrix[:, i + 1 :] -= np.outer(matrix[:, i], values[i, i + 1 :])
        return Factor(splines, mix, unseen)

    def take(self, curve: Curve, tolerance: float) -> bool:
        """Keep each column that the earlier ones do not span, with a node where it adds most mass."""
        count, first = len(self.nodes), sum(len(each.mass) for each in self.curves)
        self.curves.append(curve)
        least = min(max(_NEW * tolerance, *(2 * each.accuracy for each in self.curves)), _SURELY_NEW)
        for column, mass in enumerate(curve.mass, first):
            factor, nodes = self.factor(), np.array(self.nodes)
            x, weights = factor.rule()
            both, known = np.concatenate([nodes, x]), curve.y[:, column - first]
            stakes = np.abs(_beyond(factor, both, curve.spline(both)[:, column - first])) * weights
            # A poorly resolved spline differs from the others even where f does not. Its values tell.
            both = np.concatenate([nodes, curve.x])
            shown = np.abs(_beyond(factor, both, np.interp(both, curve.x, known))) @ curve.shares
            is_borne_out = shown > _BORNE_OUT * least * (np.abs(known) @ curve.shares)
            if stakes.sum() > least * mass and is_borne_out and len(nodes) < _MOST_RANK:
                self.columns.append(column)
                self.nodes.append(float(x[stakes.argmax()]))
        if len(self.nodes) == count:
            self.curves.pop()
        return len(self.nodes) > count


class Cross:
    """One search. `scale` is the unit of each output."""

    def __init__(self, context: Context, survey: Survey, scale: Array) -> None:
        self._context, self._scale, self._modes = context, scale, list(survey.modes)
        self._axes = [
            _Axis((low, high)) for low, high in zip(survey.ends[::2], survey.ends[1::2], strict=True)
        ]
        self._probes, self._focused = survey.probes, survey.probes[:0]
        self.is_exact = False
        self._checked = 0  # samples beyond the scattered ones
        self._known_before = 0  # on a single axis, the test points when its fibre was last laid out
        self._tolerance = _FIRST_TOLERANCE if context.dim > 1 else EPS

    def run(self) -> Tucker | None:
        """The best approximant that the allowance reaches; None if not even a first one."""
        context, allowance = self._context, self._context.remaining
        patience = allowance * (_PEAK_SHARE if self._modes else _TRIAL_SHARE)
        best, tucker, fruitless, milestones = None, None, 0, [(0, np.inf)]
        while fruitless < _FRUITLESS:
            tests = self._tests()
            stakes, mass = self._stakes(tucker, tests), self._stakes(None, tests).sum()
            error = stakes.sum() / (mass or 1)
            if tucker is not None and (best is None or stakes.sum() <= 2 * self._stakes(best, tests).sum()):
                best, self.is_exact = tucker, bool(error <= _ROUNDED)
            spent = allowance - context.remaining
            earlier = min(reached for then, reached in milestones if 2 * then <= spent)
            milestones.append((spent, error))
            is_slow = spent > patience and error * _PROGRESS > earlier and not self._has_lead(stakes)
            if tucker is None or not self._sharpen(error):
                if tucker is not None and error <= _ROUNDED and self._look_further(tucker, allowance):
                    continue
                if tucker is not None and (error <= _EXACT or is_slow):
                    break
                worst = int(np.argsort(-stakes, kind="stable")[max(fruitless - 1, 0)])
                if not self._add(self._pivot(tucker, tests[worst : worst + 1]), fruitless > 0):
                    fruitless += 1
                    continue
                fruitless = 0
            if (tucker := self._assemble()) is None:
                break
            self._test(tucker)
        return best

    def _has_lead(self, stakes: Array) -> bool:
        """Whether another fibre is sure to pay: at one point, or at a low rank where the net is blind."""
        if stakes.max() > _ONE_FEATURE * stakes.sum():
            return True
        scattered, probed = (self._misses(None, each) for each in (self._context.samples, self._probes))
        is_needed = probed.max(initial=0) > _BEYOND_NET * scattered.max()
        is_at_probes = stakes[len(stakes) - len(probed) :].sum() > _ONE_FEATURE * stakes.sum()
        return bool(max(len(axis.nodes) for axis in self._axes) < _LOW_RANK and (is_needed or is_at_probes))

    def _tests(self) -> Samples:
        """Known points, weighted by the volumes that they stand for."""
        scattered, focused = self._context.samples[:_MOST_SCATTERED], self._focused
        even = [
            Samples(
                each.points,
                each.values,
                (1 if each.weights is None else each.weights) / np.full(len(each), len(each)),
            )
            for each in (scattered, focused)
        ]
        return Samples.join([*even, self._probes])

    def _misses(self, tucker: Tucker | None, samples: Samples) -> Array:
        fitted = 0 if tucker is None else tucker(samples.points)
        return np.asarray(np.abs(samples.values / self._scale - fitted).max(axis=1))

    def _stakes(self, tucker: Tucker | None, tests: Samples) -> Array:
        return np.asarray(np.nan_to_num(self._misses(tucker, tests) * tests.weights, nan=np.inf))

    def _sharpen(self, error: float) -> bool:
        """Resolve the fibres further, if their own error may be much of what is left."""
        if (tolerance := max(_AHEAD * error, EPS)) > self._tolerance / 10:
            return False
        self._tolerance = tolerance
        curves = [curve for axis in self._axes for curve in axis.curves]
        most = self._context.remaining // (len(curves) + 1)
        return sum(curve.refine(tolerance, most) for curve in curves) > 0

    def _look_further(self, tucker: Tucker, allowance: int) -> bool:
        """A fit that looks exact frees the allowance, which goes into more scattered points to test it on."""
        context, known = self._context, len(self._context.samples)
        if (more := min(context.remaining - allowance // 3, _MOST_SCATTERED - known)) > known / 4:
            return len(context.training(known + more)) > known
        if len(later := context.samples[_MOST_SCATTERED:_MOST_CHECKED]) <= self._checked:
            return False
        worst = later[np.argsort(-self._misses(tucker, later), kind="stable")[:1]]
        self._checked, self._probes = (
            len(later),
            Samples.join([self._probes, replace(worst, weights=np.array([1 / known]))]),
        )
        return True

    def _pivot(self, tucker: Tucker | None, worst: Samples) -> Array:
        """The worst point, or the top of the peak of the residual on whose flank it lies."""
        scattered = self._context.samples[:_MOST_SCATTERED]
        is_known = any((mode.top.points == worst.points).all() for mode in self._modes)
        if (
            tucker is not None
            and not is_known
            and (self._context.samples.points == worst.points).all(axis=1).any()
        ):
            usual = np.quantile(self._misses(tucker, scattered), 0.9)
            if self._misses(tucker, worst)[0] > _STANDS_OUT * max(usual, EPS):
                self._modes.append(mode := climb(self._context, worst, partial(self._misses, tucker)))
                self._probes, worst = Samples.join([self._probes, mode.top]), mode.top
        return np.array(worst.points[0])

    def _add(self, pivot: Array, towards_grid: bool) -> bool:
        """Add the fibre through the pivot along each axis whose functions do not span it.

        The fault may lie in fibres through the nodes instead, and `towards_grid` moves the pivot to those.
        """
        added, dim = False, len(pivot)
        if np.prod([len(axis.nodes) + 1.0 for axis in self._axes]) > _MOST_CORE:
            return False
        near = [mode for mode in self._modes if (np.abs(mode.top.points[0] - pivot) <= 6 * mode.widths).all()]
        for k, axis in enumerate(self._axes):
            if towards_grid and k and (nodes := np.array(self._axes[k - 1].nodes)).size:
                pivot[k - 1] = nodes[np.abs(nodes - pivot[k - 1]).argmin()]
            line = partial(self._along, pivot.copy(), k)
            x = np.array([*axis.nodes, pivot[k]])
            if (y := line(x)) is None or (dim > 1 and axis.nodes and self._is_spanned(axis, x, y)):
                continue
            if dim == 1:  # Every known point lies on this line, and a new fibre replaces the old.
                tests, near = self._tests(), self._modes
                if len(tests) == self._known_before:
                    return False
                x, y, axis = tests.points[:, 0], tests.values / self._scale, _Axis(axis.ends)
                self._known_before = len(tests)
            curve = Curve(line, axis.ends, x, y)
            if curve.start(self._hints(near, k)):
                curve.refine(self._tolerance, self._context.remaining // (dim - k + (dim > 1)))
                if axis.take(curve, self._tolerance):
                    self._axes[k], added = axis, True
        return added and all(axis.nodes for axis in self._axes)

    def _is_spanned(self, axis: _Axis, x: Array, y: Array) -> bool:
        """Whether the axis's functions give the last value, as nearly as they are resolved or rounded."""
        rounding = np.clip(_AT_A_POINT * max(each.accuracy for each in axis.curves), _EXACT, _ROUNDED)
        misses = np.abs(_beyond(axis.factor(), x, y))
        return bool((misses <= max(self._tolerance, rounding) * np.abs(y[-1])).all())

    def _hints(self, modes: list[Mode], k: int) -> Array:
        hints = np.concatenate([[], *(mode.top.points[0, k] + _AROUND * mode.widths[k] for mode in modes)])
        return np.asarray(
            hints[np.abs(hints) < 8 if self._axes[k].ends[0].is_normal else (hints > 0) & (hints < 1)]
        )

    def _along(self, pivot: Array, k: int, x: Array) -> Array | None:
        points = np.tile(pivot, (len(x), 1))
        points[:, k] = x
        values = attempt(self._context, points)
        return None if values is None else values / self._scale

    def _assemble(self) -> Tucker | None:
        """Interpolate f on the grid of all nodes."""
        grid = np.stack(np.meshgrid(*(axis.nodes for axis in self._axes), indexing="ij"), axis=-1)
        factors = tuple(axis.factor() for axis in self._axes)
        if len(factors) == 1:  # the fibre itself
            core = self._axes[0].curves[0].spline(grid[:, 0])
        elif (values := attempt(self._context, grid.reshape(-1, len(factors)))) is None:
            return None
        else:
            core = (values / self._scale).reshape(*grid.shape[:-1], -1)
        for axis, factor in zip(self._axes, factors, strict=True):
            solved = _solve(factor(np.array(axis.nodes)), core.reshape(len(core), -1))
            core = np.moveaxis(solved.reshape(core.shape), 0, -2)
        tucker = Tucker(factors, core)
        return tucker if np.isfinite(tucker.integral + tucker.integral_error).all() else None

    def _test(self, tucker: Tucker) -> None:
        """Evaluate a few points where the approximant has its mass, which scattered ones may never reach."""
        context = self._context
        cube, weights = Focus.on(tucker, context.space)(net(context.dim, _FOCUSED, context.rng))
        points = context.space.from_cube(cube)
        if context.dim > 1 and (values := attempt(context, points)) is not None:
            self._focused = Samples.join([self._focused, Samples(points, values, weights)])


def _beyond(factor: Factor, x: Array, y: Array) -> Array:
    """What interpolation at the factor's nodes, which come first in `x`, leaves of the other values."""
    if not (count := factor.mix.shape[1]):
        return y
    values = factor(x)
    return np.asarray(y[count:] - values[count:] @ _solve(values[:count], y[:count]))


def _solve(at_nodes: Array, values: Array) -> Array:
    """Interpolate. Each function is 1 at its own node and 0 at the earlier ones."""
    from scipy.linalg import solve_triangular

    return np.asarray(solve_triangular(at_nodes, values, lower=True, unit_diagonal=True, check_finite=False))
