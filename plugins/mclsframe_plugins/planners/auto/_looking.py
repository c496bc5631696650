"""How many evaluations go on probes, which look for what scattered points would pass by.

With few axes, or a cheap f, or a fit that looks exact, a thorough survey costs little that matters. Otherwise
each probe is a point less in the net, and they get a few percent of the budget.
"""

import numpy as np

from mclsframe import BudgetError, Context, Run, Samples

from ...bases._probing import Survey, allowance, scale_of, survey
from . import _effort, _plain

FEW_AXES = 3
PEAK_AXES = 8  # up to which a narrow peak is climbed

_FRUGAL_SHARE = 1 / 32  # of the budget
_BRIEF_SHARE, _MOST_BRIEF_SHARE = 1 / 8, 1 / 5  # the same, of a budget that is too small for a race
_FEWEST_PROBES = 6  # for each axis: the shortest ladder down to both of its ends
_FIRST_POINTS = 32  # of the net, through which the probes pass
_PLAIN_POINTS = 256  # of the net, with which the probes of a cheap f are compared
_USUAL = 4  # times the range of those, beyond which a probe has found something new
_NEGLIGIBLE = 1e-4  # a hidden mass, over that range
_ROOM = {False: 512, True: 2048}  # the budget for a thorough survey, by whether any axis is infinite
# The first round of a cheap f, by whether it has many axes, or infinite ones, whose probes take more room.
_CHEAP_ROOM = {False: 4096, True: 8192}
_ROOM_SECONDS = 30  # of evaluations, which it is worth waiting for that


def thoroughly(context: Context) -> Survey:
    """The survey that the basis "fibres" makes too, so that it is paid for once."""
    return survey(context, min(allowance(context.budget, context.dim), context.remaining // 2))


def for_race(context: Context, run: Run) -> Survey:
    """The survey against which the racers are judged."""
    if context.dim <= FEW_AXES or _effort.is_cheap(context, run):
        return thoroughly(context)
    return survey(context, int(_FRUGAL_SHARE * scale_of(context.budget)), is_thorough=False)


def briefly(context: Context) -> None:
    """Probe the ends of a few axes in one request. Only the run's final check reads the values."""
    most = max(int(_BRIEF_SHARE * scale_of(context.budget)), _FEWEST_PROBES * context.dim)
    is_affordable = most <= _MOST_BRIEF_SHARE * context.budget and context.remaining >= context.budget / 2
    if context.dim <= FEW_AXES and is_affordable:
        first_points(context, min(_FIRST_POINTS, context.budget // 2))
        survey(context, most, is_thorough=False)


def first_points(context: Context, count: int) -> Samples:
    """The start of the net. A few that fail are not made up for, which would cost a campaign more batches."""
    some = context.limited(context.budget, max(count - len(context.samples), 0)).training(count)
    return some if 2 * len(some) >= count else context.training(count)


def wait_for_room(context: Context, run: Run) -> None:
    """Pass over the first rounds of a run with a tolerance, if they are too small for a good look."""
    room = _room(context)
    if _effort.is_cheap(context, run):  # A loose tolerance would be met before any point fell on a peak.
        room = max(room, _CHEAP_ROOM[context.dim > FEW_AXES or context.domain.volume is None])
    if not run.history and context.budget < min(room, run.limit) and run.cost * room <= _ROOM_SECONDS:
        raise BudgetError(f"A first look takes a budget of {room:,}.")


def _room(context: Context) -> int:
    is_infinite = context.domain.volume is None
    return _ROOM[is_infinite] * (2 if is_infinite and context.dim > 1 else 1)


def plain_points_would_miss(context: Context, run: Run) -> bool:
    """Survey a cheap f before its first round, and say whether that found what plain points would not."""
    if run.history or not context.can_evaluate:
        return False
    if context.budget < 2 * _PLAIN_POINTS:
        briefly(context)
        return False
    wait_for_room(context, run)
    _plain.start(context)
    values = context.training(_PLAIN_POINTS).values
    found = thoroughly(context.limited(min(_room(context), context.budget), context.remaining))
    centre = np.median(values, axis=0)
    spread = np.maximum(np.abs(values - centre).max(axis=0), 1e-14 * np.abs(centre) + 1e-300)
    sizes = (np.abs(found.probes.values - centre) / spread).max(axis=1, initial=0)
    return found.hidden(sizes, _USUAL, context.budget) > _NEGLIGIBLE
