"""Fitting a run's samples after the event, for Sobol' indices when the run itself fitted nothing."""

from dataclasses import replace

import numpy as np

from .._base.threads import single_blas
from .._domain import Domain
from .._parts.method_spec import as_planner
from .._parts.samples import Samples
from .findings import Findings
from .given_samples import estimate_given
from .working_context import root_context

_DEFAULT_METHOD = "auto"


def refit(domain: Domain, samples: Samples) -> Findings:
    """What the default method makes of samples whose weights are their shares of the domain."""
    assert samples.weights is not None
    weights = samples.weights / samples.weights.mean()
    samples = replace(samples, weights=None if np.allclose(weights, 1) else weights)
    context = root_context(domain, len(samples), np.random.SeedSequence(0), None)
    with single_blas(), np.errstate(all="ignore"):
        return estimate_given(as_planner(_DEFAULT_METHOD), context, samples)[1]
