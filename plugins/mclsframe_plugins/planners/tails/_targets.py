"""Which of a pool's points are worth a real evaluation, and where the next pool should go."""

import numpy as np

from mclsframe import Array

from ._fit import Fit
from ._mixture import Mixture, effective_size, systematic
from ._pool import Pool, normalised
from ._process import squared_distances

# Shares of the points that go where the fit is in doubt, where the integral lies, and far and wide.
_DOUBTFUL, CENTRAL, BROAD = 0.47, 0.18, 0.35
_SUMMIT, _SUMMIT_POWER = 0.15, 3  # Under an exponential, this share of a batch goes to the very top.
_OFFERED = 3  # points for each that is learned from, of which the most isolated are taken
_ENOUGH = 256  # effective points in a pool; with fewer, a step towards the target is shortened
_DOUBT_IN_FOCUS = 0.35  # the weight of the doubt in what the focus covers, beside 1 for the integral


def chances_of(pool: Pool, broad: Mixture, power: float = 1) -> tuple[Array, Array]:
    """Each point's chance to be drawn, and the part of that which is not for breadth alone."""
    sizes, doubts = (np.exp(normalised(each)) for each in pool.log_parts(power))
    far = np.exp(normalised((pool.log_weights - broad.log_weights(pool.z))[:, None]))
    aimed = _DOUBTFUL * doubts + CENTRAL * sizes
    total = aimed + BROAD * far + 1e-12 / len(far)
    return total / total.sum(), aimed / total.sum()


def inclusion(chances: Array, count: int) -> Array:
    """Probabilities of at most 1 that add up to `count`, and are otherwise in proportion to the chances."""
    ordered = np.sort(chances)[::-1]
    rests = np.cumsum(ordered[::-1])[::-1][: max(count, 1)]
    factors = (count - np.arange(len(rests))) / rests
    factor = factors[np.argmax(factors * ordered[: len(rests)] <= 1 + 1e-12)]
    return np.asarray(np.minimum(chances * factor, 1))


def to_learn_from(
    pool: Pool, broad: Mixture, fit: Fit, power: float, count: int, rng: np.random.Generator
) -> Array:
    """Normal points: those that explore, as they come; and of the others, the furthest from any known."""

    def drawn(chances: Array, size: float) -> Array:
        return systematic(inclusion(chances + 1e-9 * everywhere, min(round(size), len(chances))), rng)

    everywhere, aimed = chances_of(pool, broad, power)
    taken = drawn(np.maximum(everywhere - aimed, 0), count * (1 - aimed.sum()))
    if pool.outer.log:
        tops = pool.log_parts(_SUMMIT_POWER * power)[0]
        taken = np.union1d(taken, drawn(np.exp(normalised(tops)), _SUMMIT * count))[:count]
    offered, chosen = drawn(aimed, _OFFERED * count), list(taken)
    t = fit.frame(pool.points[offered])[0]
    gaps = squared_distances(t, np.vstack([fit.known, fit.frame(pool.points[taken])[0]])).min(axis=1)
    while len(chosen) < count:
        chosen.append(offered[best := gaps.argmax()])
        gaps = np.minimum(gaps, ((t - t[best]) ** 2).sum(axis=1))
    return np.asarray(pool.z[chosen])


def to_focus_on(pool: Pool, power: float) -> tuple[Array, float]:
    """Weights for the next focus, and the share of the way to the target that so few points can show."""
    (sizes, reached), (doubts, _) = (_shortened(normalised(each)) for each in pool.log_parts(power))
    return sizes + _DOUBT_IN_FOCUS * doubts, reached


def rarity(pool: Pool) -> float:
    """The least over the outputs of the squared mean over the mean square: an indicator's probability."""
    from scipy.special import logsumexp

    sizes = pool.log_parts()[0]
    if not np.isfinite(sizes).any(axis=0).all():
        return 0.0
    squares = logsumexp(2 * sizes - pool.log_weights[:, None], axis=0)
    return float(np.exp((2 * logsumexp(sizes, axis=0) - squares).min()) / len(sizes))


def _shortened(logs: Array) -> tuple[Array, float]:
    """Weights, flattened by a power until enough points count; and that power, less if too few can."""
    if not (live := np.isfinite(logs)).any():
        return np.zeros(len(logs)), 0.0
    gaps, power = logs[live] - logs.max(), 1.0
    while effective_size(np.exp(power * gaps)) < min(_ENOUGH, live.sum() / 2):
        power *= 0.8
    return np.exp(normalised(power * logs[:, None])), float(power * min(live.sum() / _ENOUGH, 1))
