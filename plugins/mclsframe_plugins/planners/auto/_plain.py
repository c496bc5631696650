"""The plan for an f so cheap that more points are quicker than a fit: the mean of one net."""

import numpy as np

from mclsframe import Array, Candidate, Context, Doubt, Method, Plan, Run

from ...bases.constant import Constant
from ...estimators.left_out import LeftOut, left_out_estimate
from ...samplers.net import Net

_NET = Net(arranged=False)  # the quickest to make
_METHOD = Method(_NET, Constant(), estimator=LeftOut())

# A value is lone if it leads the next by so many times the span of the runners-up, and by half of the range.
# Under an exponential tail that happens about twice in 100,000 times.
_RUNNERS_UP, _APART = 16, 8
_ROUNDING = 1e-12
_LONE = (
    "One value of f lies far beyond all the others, so it may be on the flank of a narrow peak. "
    "{say.more_runs}, or split the domain there."
)


def start(context: Context) -> None:
    """Let the run's points come from that net, unless it has some."""
    if not len(context.samples):
        context.train_on(_NET)


def plan(context: Context, run: Run, why: str, candidates: tuple[Candidate, ...]) -> Plan:
    """All the points that the round allows. If another may follow, a power of two, which is most even."""
    start(context)
    count = len(context.samples) + context.remaining
    if context.budget < run.limit:
        whole = 1 << count.bit_length() - 1
        if whole <= len(context.samples) and count >= whole + whole // 2:  # a round between two doublings
            whole += whole // 2
        count = max(whole, len(context.samples))
    samples, state = context.training(count), run.plan.state if run.plan else None
    outputs = tuple(np.flatnonzero(_has_a_lone_value(samples.values)).tolist())
    doubt = Doubt("lone_value", outputs, {"points": len(samples)}, template=_LONE) if outputs else ""
    estimate = left_out_estimate(context.fit(context.prepare(_METHOD.basis), samples), samples)
    return Plan(
        _METHOD, f"One plain net: {why}", samples=samples, estimate=estimate, state=state, doubt=doubt,
        candidates=candidates,
    )  # fmt: skip


def _has_a_lone_value(values: Array) -> Array:
    """For each column, whether the largest or the least lies far beyond where the others end."""
    found = np.zeros(values.shape[1], dtype=bool)
    if len(values) < _RUNNERS_UP**2:
        return found
    ordered = np.column_stack([_extremes(column) for column in values.T]) / 2
    rest = ordered[-2] - ordered[1]
    for end in (ordered[:_RUNNERS_UP], ordered[: -_RUNNERS_UP - 1 : -1]):
        gap, tail = np.abs(end[0] - end[1]), np.abs(end[1] - end[-1])
        found |= gap / _APART > np.maximum(tail, rest / _RUNNERS_UP) + _ROUNDING * np.abs(end[0])
    return found


def _extremes(column: Array) -> Array:
    """The least few values and the largest few, sorted. Every column gives equally many."""
    low, high = np.sort(column[: _RUNNERS_UP**2])[[_RUNNERS_UP, -_RUNNERS_UP - 1]]
    ends = np.sort(column[(column <= low) | (column >= high)])
    return np.concatenate([ends[:_RUNNERS_UP], ends[-_RUNNERS_UP:]])


def is_plan(plan: Plan | None) -> bool:
    return plan is not None and plan.method is _METHOD
