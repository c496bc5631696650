"""How much modelling a round is worth. It follows from the stated cost of f, and never from the clock.

An effort of 1 is the usual amount: a few seconds for a few thousand points.
"""

import math

from mclsframe import Context, Run

_SECONDS_PER_POINT, _LONGEST = 1 / 300, 8.0  # roughly what the usual effort takes
_PATIENCE = 20  # Beyond the usual effort, modelling takes at most one part in this many of f's own time.
_LEAST, _MOST = 1 / 8, 8.0  # Less fits nothing well, and more gains little.
_MAKING = 5e-8  # seconds to make one coordinate of a point

# With a tolerance, plain points go on until they would take longer than a short spell of modelling.
_SHORT_SPELL, SHORT_EFFORT = 0.5, 1 / 4
_CHEAP_POINTS = 4096  # f is cheap if this many points take less than that spell
_FIRST_CHEAP_FIT = 2**14  # evaluations, by which plain points have shown their rate
_PLAIN_RATE = 0.8  # the power of 1/N at which their error is taken to fall


def for_round(context: Context, run: Run) -> float:
    """The effort for this round; 0 for plain points."""
    if math.isinf(run.cost):
        return 1.0
    if is_cheap(context, run):
        return SHORT_EFFORT if _modelling_pays(context, run) else 0.0
    usual = min(_SECONDS_PER_POINT * context.budget, _LONGEST)
    ratio = run.cost * context.budget / usual
    if run.shortfall is not None:  # a fit also saves the later rounds
        ratio = max(ratio, SHORT_EFFORT)
    return 0.0 if ratio < _LEAST else min(ratio, max(ratio / _PATIENCE, 1), _MOST)


def is_cheap(context: Context, run: Run) -> bool:
    """Whether the run has a tolerance, and plain points may be the quickest way to it."""
    return run.shortfall is not None and _seconds(context, run) * _CHEAP_POINTS < _SHORT_SPELL


def plain_needs(run: Run) -> float:
    """The evaluations at which the last round's points would meet the tolerance."""
    if not run.history or run.shortfall is None:
        return math.inf
    return float(run.history[-1].n_evals * min(run.shortfall, 1e30) ** (1 / _PLAIN_RATE))


def _modelling_pays(context: Context, run: Run) -> bool:
    if run.plan is not None and run.plan.state is not None:
        return True  # it has begun
    if run.shortfall is not None and run.shortfall <= 1:
        return True  # The plain bar met the tolerance, and was not believed.
    if not run.history or context.budget < min(_FIRST_CHEAP_FIT, run.limit):
        return False
    return plain_needs(run) > min(run.limit, _SHORT_SPELL / _seconds(context, run))


def _seconds(context: Context, run: Run) -> float:
    return run.cost + _MAKING * context.dim
