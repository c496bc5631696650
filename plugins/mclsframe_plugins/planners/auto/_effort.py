"""How much modelling a round is worth. It follows from the stated cost of f, and never from the clock.

An effort of 1 is the usual amount: a few seconds for a few thousand points.
"""

import math
from collections.abc import Sequence

import numpy as np

from mclsframe import Candidate, Context, Run

from . import _plain

_SECONDS_PER_POINT, _LONGEST = 1 / 300, 8.0  # roughly what the usual effort takes
_PATIENCE = 20  # Beyond the usual effort, modelling takes at most one part in this many of f's own time.
_LEAST, _MOST = 1 / 8, 8.0  # Less fits nothing well, and more gains little.
_MAKING = 5e-8  # seconds to make one coordinate of a point

# With a tolerance, plain points go on unless they would take longer than a short spell of modelling.
_SHORT_SPELL, SHORT_EFFORT = 2.0, 1 / 4
_CHEAP_POINTS = 2**14  # f is cheap if this many points take less than that spell
_SCARCE = 4096  # A lower limit leaves one round, with no second chance to fit if plain points fall short.
_FIRST_CHEAP_FIT = 2**14  # evaluations, by which plain points have shown their rate
_PLAIN_RATE = 0.8  # the power of 1/N at which their error is taken to fall
_NEAR, _HOPELESS = 2, 64  # times the limit, which they may seem to need: and yet get there, or not come close
_LATE = 1 / 4  # of the limit, from which what they seem to need is believed
_LARGEST_CHEAP_BLEND = 2**16  # points; a blend takes longer to call than a cheap f
_WITHIN_REACH = 4  # times the tolerance, for a blend's projected error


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


def _plain_needs(run: Run) -> float:
    """The evaluations at which the last round's points would meet the tolerance."""
    if not run.history or run.shortfall is None:
        return math.inf
    return float(run.history[-1].n_evals * min(run.shortfall, 1e30) ** (1 / _PLAIN_RATE))


def blend_pays(context: Context, run: Run, candidates: Sequence[Candidate]) -> bool:
    """Whether a cheap f's tolerance is within reach of the candidates, and not of plain points."""
    if run.limit < _SCARCE:
        return True
    if not run.history or not run.shortfall or context.budget > _LARGEST_CHEAP_BLEND:
        return False
    goal = float(np.max(run.history[-1].standard_error)) / run.shortfall
    hope = min((each.projected_error or math.inf for each in candidates), default=math.inf)
    return hope < _WITHIN_REACH * goal and not (_plain.is_plan(run.plan) and _plain_needs(run) <= run.limit)


def _modelling_pays(context: Context, run: Run) -> bool:
    if run.plan is None or run.shortfall is None:
        return run.limit < _SCARCE
    if not _plain.is_plan(run.plan):
        return True  # it has begun
    if run.shortfall <= 1:
        return True  # The plain bar met the tolerance, and was not believed.
    has_raced, is_long = run.plan.state is not None, context.budget > _FIRST_CHEAP_FIT
    if has_raced:
        return not is_long or _plain_needs(run) > _HOPELESS * run.limit
    if context.budget < min(_FIRST_CHEAP_FIT, run.limit):
        return False
    is_late = context.budget >= _LATE * run.limit
    return _plain_needs(run) > min(
        (1 if is_late else _NEAR) * run.limit, _SHORT_SPELL / _seconds(context, run)
    )


def _seconds(context: Context, run: Run) -> float:
    return run.cost + _MAKING * context.dim
