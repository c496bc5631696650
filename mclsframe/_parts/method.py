"""A method, which is one choice of each part, and the planners that choose methods."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol

from .._base import validate
from .._base.doubts import Doubt
from .._base.errors import IncompatibleError, InputError
from .._compat.records import DoubtText, doubts_of_plan
from .estimating import Estimate, Estimator
from .functions import Functions
from .outer import Outer
from .protocols import Basis, Context, Sampler, Solver, Spec, Stratifier
from .records import Candidate, Round
from .registry import resolve
from .samples import Samples


@dataclass(frozen=True, init=False)
class Method:
    """One choice of each part. It is also the planner that always names itself.

    Parameters
    ----------
    sampler, basis, solver, stratifier : str, mapping or object
        A name, a mapping with ``name`` and options, or the part itself.
    interval : {"jackknife", "kappa"}
        How the error bar is found. "kappa" is the paper's κσ/√N, which is wider.
    pilot : float, optional
        The share of the sampled points that is used only to fit. The rest only corrects the fit's integral,
        so the estimate is unbiased.
    estimator : str, mapping or object, optional
        How the samples and the fit become an estimate and a bar. Left out, it follows from `pilot` and
        `interval`, which are shorthand for the estimators "two_stage" and "one_stage", and from the parts.

    Examples
    --------
    >>> Method("sobol", {"name": "polynomial", "degree": 3}).basis.degree
    3
    """

    sampler: Sampler
    basis: Basis
    solver: Solver
    stratifier: Stratifier | None
    interval: str
    pilot: float | None
    estimator: Estimator | None = None

    def __init__(
        self,
        sampler: Spec | Sampler = "random",
        basis: Spec | Basis = "constant",
        solver: Spec | Solver = "auto",
        stratifier: Spec | Stratifier | None = None,
        interval: str = "jackknife",
        pilot: float | None = None,
        estimator: Spec | Estimator | None = None,
    ) -> None:
        parts = {
            "sampler": resolve("sampler", sampler),
            "basis": resolve("basis", basis),
            "solver": resolve("solver", solver),
            "stratifier": None if stratifier is None else resolve("stratifier", stratifier),
            "estimator": None if estimator is None else resolve("estimator", estimator),
        }
        self.__dict__.update(
            parts,
            interval=validate.choice("interval", interval, ("jackknife", "kappa")),
            pilot=None if pilot is None else validate.number("pilot", pilot, 0, 1, strict=True),
        )
        if estimator is not None and (pilot is not None or interval != "jackknife"):
            raise IncompatibleError(
                "pilot and interval are shorthand for an estimator, and the method names one already. Give "
                'them as its options, as in estimator={"name": "two_stage", "pilot": 0.3}.'
            )
        for part in parts.values():
            if hasattr(part, "check"):
                part.check(self)

    def plan(self, context: Context, run: Run) -> Plan:
        """Name this method for every round."""
        return Plan(self)


def estimator_of(method: Method, basis: Basis) -> Estimator:
    """The estimator that the method names, or that its shorthand and parts stand for."""
    spec: Any = method.estimator
    if spec is None and method.pilot is not None:
        spec = {"name": "two_stage", "pilot": method.pilot}
    if spec is None and method.interval == "jackknife":
        spec = getattr(basis, "estimator", None)
    if spec is None:
        selects = getattr(method.solver, "selects", False)
        spec = "cross_fit" if selects else {"name": "one_stage", "interval": method.interval}
    estimator: Estimator = resolve("estimator", spec)
    return estimator


@dataclass(frozen=True, eq=False)
class Plan:
    """A planner's choice for the next round.

    Attributes
    ----------
    method : Method
    reason : str
        What was chosen and why, for the diagnostics.
    functions : Functions, optional
        Functions that the planner has prepared already, in its own context. They stand for ``method.basis``,
        which is then only reported.
    state : object, optional
        Whatever the planner wants back in the next round.
    doubt : Doubt or str
        Why the error bar should not be trusted, if the planner has seen a reason. The result is then
        "unreliable". It reads back as a string, and `doubts` has it as data.
    samples : Samples, optional
        Samples that the planner has evaluated, such as ``context.training``'s, to estimate from. They stand
        for ``method.sampler``, which is then only reported, and nothing more is drawn. Only left-out
        residuals can judge a fit to them: `functions` that were learned from them must have ``left_out``,
        and the estimator must read it.
    candidates : tuple of Candidate
        What was tried, for the diagnostics.
    outer : Outer, optional
        ``context.outer`` as the planner has settled it, if `samples` and `functions` are in those terms.
    estimate : Estimate, optional
        The round's answer, if the planner has found it from `samples`. It needs its ``surrogate``. The whole
        method is then only reported, and the library checks the bar as it would an estimator's. A copy of the
        plan with another method, other functions or other samples loses it.
    names : mapping
        For "sampler", "basis" or "estimator", the name to report if the planner did that part's work itself.
    """

    method: Method
    reason: str = ""
    _: KW_ONLY
    functions: Functions | None = None
    state: Any = None
    doubt: Doubt | str = ""
    samples: Samples | None = None
    candidates: tuple[Candidate, ...] = ()
    outer: Outer | None = None
    estimate: Estimate | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    _finished_with: tuple[Any, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.doubt, Doubt):
            self.__dict__["doubt"] = DoubtText.of(self.doubt)
        sources = self.method, self.functions, self.samples
        earlier, *before = self._finished_with or (None,)
        if self.estimate is earlier and any(map(operator.is_not, sources, before)):
            self.__dict__.update(estimate=None, names={} if earlier else self.names)
        self.__dict__["_finished_with"] = self.estimate, *sources
        for kind in self.names:
            validate.choice("part in a plan's names", kind, ("sampler", "basis", "estimator"))
        if self.estimate is not None and (
            self.samples is None or getattr(self.estimate, "surrogate", None) is None
        ):
            raise InputError(
                "A plan with an estimate needs the samples behind it, and the estimate needs its surrogate. "
                "Give both, or leave the estimate out."
            )

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """The planner's doubt, if it has one."""
        return doubts_of_plan(self.doubt)


@dataclass(frozen=True, eq=False)
class Run:
    """The run so far, as a planner sees it.

    Attributes
    ----------
    history : tuple of Round
    plan : Plan or None
        The plan of the round before.
    limit : int
        The most evaluations that the whole run may make.
    cost : float
        Seconds for one evaluation, as stated or assumed. Infinite where evaluations count as precious.
    shortfall : float or None
        The interval's half-width over the tolerance, for the worst output; infinite before the first round.
        None if the run has no tolerance, and so has one round only.
    """

    history: tuple[Round, ...]
    plan: Plan | None
    limit: int
    cost: float
    shortfall: float | None


class Planner(Protocol):
    """Chooses the method, round by round. A `Method` is the simplest, and a preset is one with a name."""

    def plan(self, context: Context, run: Run, /) -> Plan:
        """Return the plan for the next round. It may spend some of ``context.remaining`` to choose.

        A plan with the same method and functions as ``run.plan`` adds points to the fit under way. Any other
        starts a new fit on fresh points, and the old ones stay in ``context.samples`` to train on.
        """
