"""A part on a domain, with a smooth integrand whose integral is known and a rough one to learn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import stats

from .._base.errors import MCLSError
from .._base.seeds import SeedLike, as_seed
from .._base.types import Array
from .._domain import Domain
from .._domain.space import Space
from .._evaluation.outputs import Outputs, as_values
from .._loop.ledger import Ledger
from .._loop.working_context import WorkingContext, root_context
from .._parts.protocols import Context
from .._parts.samples import Samples
from .._runs import Origin, Runs, Source
from .._runs.source import UNKNOWN_ORIGIN
from ._quadrature import means

BUDGET = 1024
DOMAINS = ([(0, 1)], [(-1, 2), (0, 1)], [(0, 1), stats.norm(), (0, 1)])
_ROUGH_AXES = 3  # the leading axes, on which the rough integrand depends


class ConformanceError(MCLSError, AssertionError):
    """A part breaks a rule of its protocol."""


def expect(holds: Any, otherwise: str) -> None:
    if not np.all(holds):
        raise ConformanceError(otherwise)


class _Counted(Source):
    def __init__(self, f: Callable[[Array], Any], domain: Domain) -> None:
        super().__init__(Runs(domain))
        self._f = f

    def __call__(self, x: Array, origin: Origin = UNKNOWN_ORIGIN, room: float = np.inf) -> Array:
        self.count += len(x)
        values = as_values(self._f(x.copy()), "The value of f")
        outputs = Outputs(values.shape[1:], np.iscomplexobj(values))
        self._keep(x, columns := outputs.flatten(values), origin, room, outputs)
        return columns


def make_context(
    domain: Any, f: Callable[[Array], Any] | None = None, *, budget: int = BUDGET, rng: SeedLike = 0
) -> Context:
    """Return a context for trying a part by hand, as in ``make_context([(0, 1)] * 2).prepare(basis)``.

    Without `f`, a part that asks for evaluations raises `EvaluationUnavailableError`.
    """
    domain = Domain(domain)
    return root_context(domain, budget, as_seed(rng), None if f is None else Ledger(_Counted(f, domain)))


@dataclass(frozen=True, eq=False)
class Case:
    """`given` is the user's integrand, which stands in for both of the kit's own."""

    kind: str
    part: Any
    domain: Domain
    given: Callable[[Array], Any] | None = None

    def context(self, seed: int = 0, f: Callable[[Array], Any] | None = None) -> WorkingContext:
        return root_context(self.domain, BUDGET, as_seed(seed), Ledger(_Counted(f or self.f, self.domain)))

    def rough_context(self) -> WorkingContext:
        """A context on the rough integrand, with samples at hand that crowd towards one corner.

        On an even net the samples' mean is all but the integral, so what a basis adds to that mean
        integrates to almost 0, and a wrong multiple of it cannot be seen.
        """
        f = self.given or partial(self._in_user_coordinates, _rough)
        context, dim = self.context(f=f), self.domain.dim
        powers = np.where(np.arange(dim) < _ROUGH_AXES, 1.5, 1)
        even = np.random.default_rng(0).random((BUDGET // 2, dim))
        points, weights = context.space.from_cube(even**powers), (powers * even ** (powers - 1)).prod(axis=1)
        context.pool.samples = Samples(points, self.context(f=f).evaluate(points), weights)
        return context

    def f(self, x: Array) -> Array:
        return np.asarray(self.given(x)) if self.given else self._in_user_coordinates(_smooth, x)

    def covered(self, interval: tuple[Any, Any]) -> Array:
        """Whether the interval holds the integral of f, for each real and imaginary part of each output."""
        (value, bound), (low, high) = self.integral, (_columns(np.array([end]))[0] for end in interval)
        return np.asarray((low - bound <= value) & (value <= high + bound))

    @cached_property
    def integral(self) -> tuple[Array, Array]:
        """The integral of f as real columns, and a bound on its error."""
        if self.given is None:
            return np.ones(1), np.full(1, 1e-13)

        def weighted(points: Array) -> Array:
            x, jacobian = self.domain.forward(points)
            return np.asarray(_columns(self.f(x)) * jacobian[:, None])

        return means(weighted, self.domain.space)

    def _in_user_coordinates(self, g: Callable[[Array, Space], Array], x: Array) -> Array:
        """The integrand that the parts see as g."""
        points = self.domain.inverse(x, np.random.default_rng(0))
        return np.asarray(g(points, self.domain.space) / self.domain.forward(points)[1])


def _columns(values: Array) -> Array:
    return Outputs(values.shape[1:], np.iscomplexobj(values)).flatten(values)


def _smooth(points: Array, space: Space) -> Array:
    """A product of exponentials, each with mean 1."""
    rates = 0.8 / np.arange(1, space.dim + 1)
    factors = np.where(space.normal, np.exp(rates**2 / 2), np.expm1(rates) / rates)
    return np.asarray(np.exp(points @ rates) / factors.prod())


def _rough(points: Array, space: Space) -> Array:
    """A steep rise with a kink, and a jump, on a high floor."""
    u = space.to_cube(points)[:, :_ROUGH_AXES]
    return np.asarray(100 + np.exp(6 * np.abs(u.mean(axis=1) - 0.2)) + 30 * (u[:, 0] > 0.71))
