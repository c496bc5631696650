"""A part on a domain, with a smooth integrand whose integral is known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .._base.errors import MCLSError
from .._base.seeds import Seed, as_seed
from .._base.types import Array
from .._domain import Domain
from .._evaluation.outputs import Outputs, as_values
from .._parts.protocols import Context
from .._run.ledger import Ledger
from .._run.working_context import WorkingContext, root_context

BUDGET = 1024
DOMAINS = ([(0, 1)], [(-1, 2), (0, 1)], [(0, 1), stats.norm(), (0, 1)])


class ConformanceError(MCLSError, AssertionError):
    """A part breaks a rule of its protocol."""


def expect(holds: Any, otherwise: str) -> None:
    if not np.all(holds):
        raise ConformanceError(otherwise)


@dataclass(eq=False)
class _Counted:
    f: Callable[[Array], Any]
    count: int = 0

    def __call__(self, x: Array) -> Array:
        self.count += len(x)
        values = as_values(self.f(x.copy()), "The value of f")
        return Outputs(values.shape[1:], np.iscomplexobj(values)).flatten(values)


def make_context(
    domain: Any, f: Callable[[Array], Any] | None = None, *, budget: int = BUDGET, rng: Seed = 0
) -> Context:
    """Return a context for trying a part by hand, as in ``make_context([(0, 1)] * 2).prepare(basis)``.

    Without `f`, a part that asks for evaluations raises `EvaluationUnavailableError`.
    """
    return root_context(Domain(domain), budget, as_seed(rng), None if f is None else Ledger(_Counted(f)))


@dataclass(frozen=True, eq=False)
class Case:
    kind: str
    part: Any
    domain: Domain

    @classmethod
    def on(cls, kind: str, part: Any, domain: Any) -> "Case":
        return cls(kind, part, Domain(domain))

    def context(self, seed: int = 0) -> WorkingContext:
        return root_context(self.domain, BUDGET, as_seed(seed), Ledger(_Counted(self.f)))

    def f(self, x: Array) -> Array:
        """An integrand whose integral over the domain is 1."""
        points = self.domain.inverse(x, np.random.default_rng(0))
        return np.asarray(self.in_reference(points) / self.domain.forward(points)[1])

    def in_reference(self, points: Array) -> Array:
        """The same, as the parts see it: a product of exponentials, each with mean 1."""
        rates = 0.8 / np.arange(1, self.domain.dim + 1)
        means = np.where(self.domain.space.normal, np.exp(rates**2 / 2), np.expm1(rates) / rates)
        return np.asarray(np.exp(points @ rates) / means.prod())
