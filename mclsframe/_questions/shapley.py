"""Shapley effects (Owen, 2014): shares of the variance that add up to 1, also for dependent inputs."""

import numpy as np
from scipy.special import ndtri

from .._base.types import Array
from .answer import Answer, Question
from .bars import Figures
from .heavy_tails import doubts_about_variance
from .laws import nets
from .shares import Variance, base_points, standardised
from .view import View

_CLAIM = 0.6  # as for Sobol' indices, between which a Shapley effect lies


def shapley(view: View) -> Answer:
    """Each cheap point has its own random order of the inputs, as in Goda (2021).

    The inputs are redrawn from the last in that order to the first, each time given those that are kept.
    Half the squared change in f estimates the variance that the kept inputs leave, and each input is
    credited with the step in it.
    """
    domain = view.laws.domain
    dim, count = domain.dim, 2 * base_points(view, 2 * (domain.dim + 1))
    kept, fresh, order = np.split(nets(3 * dim, count, view.emulator.rng("shapley")), 3, axis=-1)
    ranks = np.argsort(np.argsort(order))
    kept, fresh, correlation = ndtri(kept), ndtri(fresh), view.laws.correlation()
    scores = kept @ np.linalg.cholesky(correlation).T
    innovations = fresh @ np.linalg.cholesky(correlation).T
    start = standardised(view, scores)
    parts, before = np.zeros((*start.shape[:-1], dim)), np.zeros(1)
    for rank in reversed(range(dim)):
        redrawn = _conditioned(innovations, scores, ranks < rank, correlation)
        left = np.square(standardised(view, redrawn) - start) / 2
        parts += np.einsum("mvsn,snd->mvsd", left - before, ranks == rank) / count
        before = left
    variance = Variance.of(view)
    estimate, error = variance.shares(parts, parts.sum(axis=-1), _CLAIM)
    if (seeds := np.array(domain.seeds)).any():  # The fit ignores them, so what it leaves is their share.
        estimate[:, seeds] = variance.unexplained.estimate[:, None] / seeds.sum()
        error[:, seeds] = np.hypot(variance.unexplained.error, variance.unlearned)[:, None]
    return view.answer(
        "share of the variance",
        Question("shapley"),
        Figures(estimate, error),
        doubts=doubts_about_variance(view),
        labels=domain.names or [f"input {k}" for k in range(dim)],
        interval=(np.maximum(estimate - view.z * error, 0), np.minimum(estimate + view.z * error, 1)),
        outputs_last=True,
    )


def _conditioned(draws: Array, given: Array, is_given: Array, correlation: Array) -> Array:
    """Turn (..., d) normal draws into draws whose marked coordinates are the given ones (Matheron's rule)."""
    found = np.where(is_given, given, draws)
    dependent = np.flatnonzero((np.abs(correlation) > 0).sum(axis=0) > 1)
    block = correlation[np.ix_(dependent, dependent)]
    for own, mask, gaps in zip(found, is_given[..., dependent], (given - draws)[..., dependent], strict=True):
        systems = np.where(mask[:, :, None] & mask[:, None, :], block, np.eye(len(block)))
        moves = np.linalg.solve(systems, (gaps * mask)[..., None])[..., 0] @ block
        own[:, dependent] += np.where(mask, 0, moves)
    return found
