"""Testing the integrals that a basis declares, by sampling the fit itself, which costs no evaluation of f.

A wrong one shifts the estimate and leaves the residuals, and so the bar, as they were.
"""

import numpy as np

from .._base.doubts import Doubt, flagged
from .._base.sizes import norm
from .._base.types import Array
from .._domain.space import Space
from .._parts.estimating import Estimate
from .correction import Model
from .domain_samples import DomainSamples

_FEWEST, _MOST, _WORK = 2**9, 2**12, 2**24  # points, as many as this many multiplications allow
_MOST_AGAIN = 2**16  # points, if the first leave a doubt
_RUNS = 16  # of one net, whose means show its error
_SURE = 7  # standard errors
_MATTERS = 2  # standard errors of the estimate, within which a gap does no harm
_UNSEEN = 12  # points' worth of volume, which the net may fail to enter
_MOST_AXES = 1024
_MOST_SEEN = 4096  # samples, for the range of f


def doubt_about_integrals(
    model: Model,
    work: float,
    space: Space,
    estimate: Estimate,
    sampled: DomainSamples,
    elsewhere: Array | None,
) -> Doubt | None:
    """A reason, if the fit's mean over a net is too far from its declared integral.

    A learned fit may rightly hold a peak that the net misses. But that was then seen, at the samples or
    `elsewhere`, and it is no taller than the values of f there.
    """
    if space.dim > _MOST_AXES:
        return None
    affordable = 2 ** int(np.log2(max(_WORK / (work + space.dim + len(estimate.value)), 1)))
    seen = np.vstack([sampled.some(_MOST_SEEN).values, *([] if elsewhere is None else [elsewhere])])
    first = int(np.clip(affordable, _FEWEST, _MOST))
    for count in (first, max(min(affordable, _MOST_AGAIN), first)):
        with np.errstate(all="ignore"):
            gap, noise, heights = _sample(model, space, count)
            heights = np.maximum(heights, np.abs(seen - model.integral).max(axis=0))
            excess = np.abs(gap) / _SURE - np.maximum(
                model.integral_error, estimate.standard_error * (_MATTERS / _SURE)
            )
            is_wrong = excess > noise + heights * (_UNSEEN / _SURE / count)
            # A gap that chance or a missed peak could just explain is looked at again, with a longer net.
            is_doubtful = excess > noise / _SURE + heights * (_UNSEEN / _SURE / _MOST_AGAIN)
        if is_wrong.any() or not is_doubtful.any() or affordable <= first:
            break
    if not is_wrong.any():
        return None
    k = int(is_wrong.argmax())
    figures = {"declared": model.integral[k], "sampled": model.integral[k] + gap[k]}
    return Doubt("wrong_integrals", flagged(is_wrong), figures)


def _sample(model: Model, space: Space, count: int) -> tuple[Array, Array, Array]:
    """Over a net, the fit less its declared integral: the mean, its standard error, and the largest size."""
    from scipy.stats import qmc

    gaps = model(space.from_cube(qmc.Sobol(space.dim, rng=0).random(count) + 2.0**-31)) - model.integral
    runs = (gaps / count).reshape(_RUNS, count // _RUNS, -1).sum(axis=1)
    return runs.sum(axis=0), norm(runs - runs.mean(axis=0)), np.abs(gaps).max(axis=0)
