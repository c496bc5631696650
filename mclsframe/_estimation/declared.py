"""Testing the integrals that a basis declares, by sampling the fit itself, which costs no evaluation of f.

A wrong one shifts the estimate and leaves the residuals, and so the bar, as they were.
"""

import numpy as np

from .._base.sizes import norm
from .._base.types import Array
from .._domain.space import Space
from .._parts.estimating import Estimate
from .correction import Model
from .domain_samples import DomainSamples

_FEWEST, _MOST, _WORK = 2**9, 2**12, 2**24  # points, as many as this many multiplications allow
_RUNS = 16  # of one net, whose means show its error
_SURE = 7  # standard errors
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
) -> str | None:
    """A reason, if the fit's mean over a net is too far from its declared integral.

    A learned fit may rightly hold a peak that the net misses. But that was then seen, at the samples or
    `elsewhere`, and it is no taller than the values of f there.
    """
    from scipy.stats import qmc

    if space.dim > _MOST_AXES:
        return None
    count = int(
        np.clip(2 ** np.floor(np.log2(_WORK / (work + space.dim + len(estimate.value)))), _FEWEST, _MOST)
    )
    with np.errstate(all="ignore"):
        cube = qmc.Sobol(space.dim, rng=0).random(count) + 2.0**-31
        gaps = model(space.from_cube(cube)) - model.integral
        heights = np.abs(gaps).max(axis=0)
        for values in (sampled.some(_MOST_SEEN).values, elsewhere):
            if values is not None:
                heights = np.maximum(heights, np.abs(values - model.integral).max(axis=0, initial=0))
        runs = (gaps / count).reshape(_RUNS, count // _RUNS, -1).sum(axis=1)
        gap, noise = runs.sum(axis=0), norm(runs - runs.mean(axis=0)) + estimate.standard_error
        is_wrong = np.abs(gap) / _SURE > noise + heights * (_UNSEEN / _SURE / count)
    if not is_wrong.any():
        return None
    k = int(is_wrong.argmax())
    return (
        f"By the integrals that its basis declares, the fit's is {model.integral[k]:.6g}, but sampling "
        f"the fit finds {model.integral[k] + gap[k]:.6g}. Check them with mclsframe.testing.check_basis."
    )
