"""Integrals of a function of f's values. Each question has a file, and `composition` has what they share."""

from typing import Any

from .._domain import Domain
from .._loop.goal import Goal
from .._parts.method import Planner
from .._runs import Source
from .composition import Composition
from .function import OuterFunction
from .logarithm import Exponential, LogComposition
from .probability import Event, EventComposition
from .quantile import Quantile, QuantileComposition

_KINDS: dict[type, type[Composition[Any]]] = {
    Event: EventComposition,
    Exponential: LogComposition,
    Quantile: QuantileComposition,
}


def compose(
    f: Source, outer: OuterFunction, domain: Domain, planner: Planner, goal: Goal
) -> Composition[Any]:
    """The integrand outer(f), with the rules of the question that `outer` stands for."""
    kind = next((own for function, own in _KINDS.items() if isinstance(outer, function)), Composition)
    return kind(f, outer, domain, planner, goal)
