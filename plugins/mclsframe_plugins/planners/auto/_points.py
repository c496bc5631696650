"""Choosing the final points for what a fit leaves."""

import numpy as np

from mclsframe import Array, Context, Samples, Surrogate

from ...samplers.adaptive_map import SeparableMap, learn, rotation
from ._judge import Judge

_BATCHES = 3
_CONCENTRATED = 0.3  # (E|r|)² / E r², which is 0.64 for a normal residual
_WORTHWHILE = 2


def choose_map(
    context: Context, judge: Judge, surrogate: Surrogate | None, rough: bool
) -> SeparableMap | None:
    """A change of variable for the residual, or for f itself if there is no fit; None if none pays.

    Crowding the points where the residual is large also shows the error bar tails that it would have missed.
    """

    def residual(points: Array, values: Array) -> Array:
        return judge.shares(values - (judge.centre if surrogate is None else surrogate(points)))

    turn = _turn(context, judge, surrogate) if surrogate is not None and rough else None
    start = SeparableMap(context.space, {}, turn)
    training, held = context.samples[:2048], judge.validation
    points, values = np.vstack([held.points, training.points]), np.vstack([held.values, training.values])
    weights = None if training.weights is None else np.append(np.ones(len(held)), training.weights)
    known = Samples(points, residual(points, values), weights)
    sizes = np.linalg.norm(known.values, axis=1)
    batch = min(context.remaining // 24, context.budget // 80, 4096)
    if batch >= 16 and sizes.mean() ** 2 < _CONCENTRATED * np.mean(sizes**2):
        batches = [batch] * (_BATCHES if surrogate is not None else 2 * _BATCHES)
        learned, gain = learn(start, known, lambda x: residual(x, context.evaluate(x)), batches, context.rng)
        if gain > _WORTHWHILE:
            return learned
    return None if turn is None else start


def _turn(context: Context, judge: Judge, surrogate: Surrogate) -> Array | None:
    """The rotation to the fit's leading directions, along which a kink or jump leaves its residual."""
    dim = context.dim
    if not 2 <= sum(context.space.normal) or dim > 256:
        return None
    points = judge.validation.points[:48]
    steps = 0.3 * np.diag(context.space.normal)[:, None]
    ends = [judge.shares(surrogate((points + sign * steps).reshape(-1, dim))) for sign in (1, -1)]
    return rotation(context.space, (ends[0] - ends[1]).reshape(dim, -1).T)
