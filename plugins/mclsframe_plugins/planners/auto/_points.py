"""Choosing the final points for what a fit leaves.

Crowding them where the residual is large lowers the error, and shows the bar tails that it would have missed.
"""

import numpy as np

from mclsframe import Array, Context, Functions, Sampler, Samples, Surrogate

from ..._nets import net
from ...estimators.own_fit import as_it_is
from ...samplers.adaptive_map import AdaptiveMap, SeparableMap, learn, rotation
from ...samplers.focused import Focused
from ...samplers.sobol import Sobol
from ._judge import Judge, Score
from ._zoom import Focus, Spotlight, stakes, zoom

_ROUGH_REPLICATES = 4  # few, so that each is a long net
_FIT_REPLICATES = 12  # a small residual gains little from long nets, so take a better error bar
_FOCUSED_REPLICATES = 6  # weights make the scrambles' means less normal
_ROUGH = 0.01  # a residual, over f's standard deviation
_AT_ROUNDING = 100  # times the least residual that doubles allow; plain points will do for that
_FEWEST_ON_F = 16  # plain points that are expected where f lives

# A look into the largest residuals, and the crowding of points round what it finds
_LOOK_SHARE, _MOST_LOOKED = 1 / 24, 192  # evaluations for each zoom
_FEWEST_FOR_SUSPECTS, _SUSPECTS = 32, 16  # such evaluations; and points near the boundary that start a zoom
_CHEAP_POINTS, _CHEAP_NUMBERS = 2**13, 2**18  # among which those are chosen, without calling f
_NEGLIGIBLE = 1 / 30  # of the error, as the residual's integral over a box
_SELDOM = 4  # A box that expects fewer final points is not seen well enough.
_ROUGH_STAKE, _FIT_STAKE = 2, 0.5  # times the error, which such boxes must hold to be crowded

_SINGULAR_BOXES = 4  # through which f must keep growing, if it is to count as singular
_CROWDED = ", with points crowded round a singular spot"

# An importance map
_BATCHES, _LEAST_BATCH, _MOST_BATCH = 3, 16, 4096
_BATCH_OF_REST, _BATCH_OF_BUDGET = 1 / 24, 1 / 80
_CONCENTRATED = 0.3  # (E|r|)² / E r², which is 0.64 for a normal residual
_WORTHWHILE = 2  # the least cut in the variance

# A rotation, from central differences of the fit
_MOST_TURNED, _GRADIENTS, _STEP = 256, 48, 0.3


def choose_sampler(
    context: Context, judge: Judge, functions: Functions, score: Score | None
) -> tuple[Sampler, str]:
    """The sampler for a fit's residual, or for f itself if there is no `score`, and a few words on it."""
    sampler, words = _for_residual(context, judge, functions, score)
    # A fit with no coefficients of its own takes them from these points, so plain ones must not all miss f.
    is_at_risk = score is not None and as_it_is(functions) is None and isinstance(sampler, Sobol)
    if is_at_risk and judge.concentration(context) * context.remaining < _FEWEST_ON_F:
        return _for_residual(context, judge, functions, None)
    return sampler, words


def _for_residual(
    context: Context, judge: Judge, functions: Functions, score: Score | None
) -> tuple[Sampler, str]:
    surrogate, rough = score.surrogate if score else None, score is None or score.residual > _ROUGH
    base = Sobol(_ROUGH_REPLICATES if rough else _FIT_REPLICATES)
    is_exact = score is not None and score.residual < _AT_ROUNDING * judge.rounding
    if score is not None and hasattr(functions, "focus"):
        spotlight = None if is_exact else _beside_focus(context, judge, functions.focus, score)
        replicates = _FOCUSED_REPLICATES if rough else _FIT_REPLICATES
        return Focused(Sobol(replicates), spotlight), _CROWDED if spotlight else ""
    if is_exact:
        return base, ""
    known = judge.known(context)
    residuals = judge.misses(surrogate, known)
    sizes, size = np.linalg.norm(residuals, axis=1), judge.sizes(surrogate)
    error = score.error(context.remaining) if score else 1 / np.sqrt(context.remaining)
    boxes, most = list(judge.peak), _for_a_look(context)
    for starts in (
        known,
        *([_suspects(context, judge, score)] if score and most > _FEWEST_FOR_SUSPECTS else []),
    ):
        boxes += zoom(context, starts, size, 0, _NEGLIGIBLE * error, most)
    at_stake = stakes(boxes, size)
    unseen = at_stake @ [box.volume * context.remaining < _SELDOM for box in boxes]
    if unseen > error * (_ROUGH_STAKE if rough else _FIT_STAKE):
        return Focused(base, Spotlight.on(boxes, at_stake)), _CROWDED
    turn = _turn(context, judge, surrogate) if surrogate is not None and rough else None
    start = SeparableMap(context.space, {}, turn)
    batch = int(min(_BATCH_OF_REST * context.remaining, _BATCH_OF_BUDGET * context.budget, _MOST_BATCH))
    if batch >= _LEAST_BATCH and sizes.mean() ** 2 < _CONCENTRATED * np.mean(sizes**2):

        def measure(points: Array) -> Array:
            return judge.misses(surrogate, Samples(points, context.evaluate(points)))

        batches = [batch] * (_BATCHES if score else 2 * _BATCHES)
        learned, gain = learn(
            start, Samples(known.points, residuals, known.weights), measure, batches, context.rng
        )
        if gain > _WORTHWHILE:
            return AdaptiveMap(base=base, map=learned), ", with a learned importance map"
    return (base, "") if turn is None else (AdaptiveMap(base=base, map=start), ", with rotated axes")


def _for_a_look(context: Context) -> int:
    return min(int(_LOOK_SHARE * context.remaining), _MOST_LOOKED)


def _beside_focus(context: Context, judge: Judge, focus: Focus, score: Score) -> Spotlight | None:
    """The fit's own focus, with more points at any singular spots that it passes by."""
    if len(judge.peak) < _SINGULAR_BOXES:
        return None
    size, error = judge.sizes(score.surrogate), score.error(context.remaining)
    starts = Samples.join([judge.known(context), *judge.on_the_mass])
    boxes = [*judge.peak, *zoom(context, starts, size, 0, _NEGLIGIBLE * error, _for_a_look(context))]
    cube = focus(net(context.dim, _CHEAP_POINTS, context.rng))[0]
    boxes = [box for box in boxes if box.holds(cube).mean() * context.remaining < _SELDOM]
    at_stake = stakes(boxes, size)
    return Spotlight.on(boxes, at_stake, focus) if at_stake.sum() > _FIT_STAKE * error else None


def _suspects(context: Context, judge: Judge, score: Score) -> Samples:
    """Samples near the boundary, where a fit is weakest: those at which it changed most, for their weight."""
    angles = np.pi * context.rng.random((min(_CHEAP_POINTS, _CHEAP_NUMBERS // context.dim), context.dim))
    points, changes = context.space.from_cube(np.sin(angles / 2) ** 2), np.ones(len(angles))
    if score.earlier is not None:
        changes = judge.sizes(score.earlier)(Samples(points, score.surrogate(points)))
    stakes = np.log(changes + 1e-300) + np.log(np.sin(angles) + 1e-300).sum(axis=1) / 2
    points = points[np.argsort(-stakes)[:_SUSPECTS]]
    return Samples(points, context.evaluate(points))


def _turn(context: Context, judge: Judge, surrogate: Surrogate) -> Array | None:
    """The rotation to the fit's leading directions, along which a kink or jump leaves its residual."""
    dim = context.dim
    if sum(context.space.normal) < 2 or dim > _MOST_TURNED:
        return None
    points = judge.validation.points[:_GRADIENTS]
    steps = _STEP * np.diag(context.space.normal)[:, None]
    ends = [judge.shares(surrogate((points + sign * steps).reshape(-1, dim))) for sign in (1, -1)]
    return rotation(context.space, (ends[0] - ends[1]).reshape(dim, -1).T)
