"""Choosing the final points for what a fit leaves.

Crowding them where the residual is large lowers the error, and shows the bar tails that it would have missed.
"""

import numpy as np

from mclsframe import Array, Context, Functions, Sampler, Samples, Surrogate

from ...samplers.adaptive_map import AdaptiveMap, SeparableMap, learn, rotation
from ...samplers.focused import Focused
from ...samplers.sobol import Sobol
from ._judge import Judge, Score
from ._zoom import Spotlight, stakes, zoom

_ROUGH_REPLICATES = 4  # few, so that each is a long net
_FIT_REPLICATES = 12  # a small residual gains little from long nets, so take a better error bar
_ROUGH = 0.01
_BATCHES = 3
_CONCENTRATED = 0.3  # (E|r|)² / E r², which is 0.64 for a normal residual
_WORTHWHILE = 2


def choose_sampler(
    context: Context, judge: Judge, functions: Functions, score: Score | None
) -> tuple[Sampler, str]:
    """The sampler for a fit's residual, or for f itself if there is no `score`, and a few words on it."""
    if hasattr(functions, "focus"):
        return Focused(Sobol(_FIT_REPLICATES)), ""
    surrogate, rough = score.surrogate if score else None, score is None or score.residual > _ROUGH
    base = Sobol(_ROUGH_REPLICATES if rough else _FIT_REPLICATES)
    if score is not None and score.residual < 100 * judge.rounding:
        return base, ""
    known = judge.known(context)
    residuals = judge.misses(surrogate, known)
    sizes, size = np.linalg.norm(residuals, axis=1), judge.sizes(surrogate)
    error = score.error(context.remaining) if score else 1 / np.sqrt(context.remaining)
    boxes, most = list(judge.peak), min(context.remaining // 24, 192)
    for starts in (known, *([_suspects(context, judge, score)] if score and most > 32 else [])):
        boxes += zoom(context, starts, size, 0, error / 30, most)
    at_stake = stakes(boxes, size)
    if at_stake @ [box.volume * context.remaining < 4 for box in boxes] > error * (2 if rough else 0.5):
        return Focused(base, Spotlight.on(boxes, at_stake)), ", with points crowded round a singular spot"
    turn = _turn(context, judge, surrogate) if surrogate is not None and rough else None
    start = SeparableMap(context.space, {}, turn)
    batch = min(context.remaining // 24, context.budget // 80, 4096)
    if batch >= 16 and sizes.mean() ** 2 < _CONCENTRATED * np.mean(sizes**2):

        def measure(points: Array) -> Array:
            return judge.misses(surrogate, Samples(points, context.evaluate(points)))

        batches = [batch] * (_BATCHES if score else 2 * _BATCHES)
        learned, gain = learn(
            start, Samples(known.points, residuals, known.weights), measure, batches, context.rng
        )
        if gain > _WORTHWHILE:
            return AdaptiveMap(base=base, map=learned), ", with a learned importance map"
    return (base, "") if turn is None else (AdaptiveMap(base=base, map=start), ", with rotated axes")


def _suspects(context: Context, judge: Judge, score: Score) -> Samples:
    """Samples near the boundary, where a fit is weakest: those at which it changed most, for their weight."""
    angles = np.pi * context.rng.random((min(2**13, 2**18 // context.dim), context.dim))
    points, changes = context.space.from_cube(np.sin(angles / 2) ** 2), np.ones(len(angles))
    if score.earlier is not None:
        changes = judge.sizes(score.earlier)(Samples(points, score.surrogate(points)))
    stakes = np.log(changes + 1e-300) + np.log(np.sin(angles) + 1e-300).sum(axis=1) / 2
    points = points[np.argsort(-stakes)[:16]]
    return Samples(points, context.evaluate(points))


def _turn(context: Context, judge: Judge, surrogate: Surrogate) -> Array | None:
    """The rotation to the fit's leading directions, along which a kink or jump leaves its residual."""
    dim = context.dim
    if sum(context.space.normal) < 2 or dim > 256:
        return None
    points = judge.validation.points[:48]
    steps = 0.3 * np.diag(context.space.normal)[:, None]
    ends = [judge.shares(surrogate((points + sign * steps).reshape(-1, dim))) for sign in (1, -1)]
    return rotation(context.space, (ends[0] - ends[1]).reshape(dim, -1).T)
