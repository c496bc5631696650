"""The plan for an f so cheap that more points are quicker than a fit: the mean of one net."""

from dataclasses import replace

from mclsframe import Candidate, Context, Method, Plan, Run

from ...bases.constant import Constant
from ...estimators.left_out import LeftOut
from ...samplers.net import Net

_NET = Net(arranged=False)  # the quickest to make
_METHOD = Method(_NET, Constant(), estimator=LeftOut())


def start(context: Context) -> None:
    """Let the run's points come from that net, unless it has some."""
    if not len(context.samples):
        context.train_on(_NET)


def plan(context: Context, run: Run, why: str, candidates: tuple[Candidate, ...]) -> Plan:
    """All the points that the round allows. If another may follow, a power of two, which is most even."""
    start(context)
    count = len(context.samples) + context.remaining
    if context.budget < run.limit:
        count = max(1 << count.bit_length() - 1, len(context.samples))
    plain = Plan(_METHOD, f"One plain net: {why}", samples=context.training(count), candidates=candidates)
    return replace(plain, state=run.plan.state if run.plan else None)


def is_plan(plan: Plan | None) -> bool:
    return plan is not None and plan.method is _METHOD
