"""A conformance kit for parts. Each ``check_*`` raises `ConformanceError`; `checks` suits pytest.

Examples
--------
>>> check_basis({"name": "polynomial", "degree": 3})
>>> [check.name for check in checks("stratifier", "grid")]
['pickles', 'tiles', 'cuts_alike', 'leaves_budget', 'integrates']
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._base import validate
from .._base.errors import IncompatibleError, InputError, InputTypeError, MCLSError
from .._domain import Domain
from .._parts.contracts import probe
from .._parts.registry import resolve
from . import _bases, _estimators, _parts, _samplers, _solvers, _stratifiers
from ._case import DOMAINS, Case, ConformanceError, make_context

__all__ = [
    "Check",
    "ConformanceError",
    "check_basis",
    "check_estimator",
    "check_planner",
    "check_sampler",
    "check_solver",
    "check_stratifier",
    "checks",
    "make_context",
]

_Integrand: TypeAlias = Callable[..., Any] | None
_RULES: dict[str, Sequence[Callable[[Case], None]]] = {
    "basis": _bases.RULES,
    "sampler": _samplers.RULES,
    "solver": _solvers.RULES,
    "stratifier": _stratifiers.RULES,
    "estimator": _estimators.RULES,
    "planner": (_parts.meets_tolerance,),
}


@dataclass(frozen=True, repr=False)
class Check:
    """One rule for one part. Call it to raise `ConformanceError` if the part breaks the rule."""

    _rule: Callable[[Case], None]
    _cases: tuple[Case, ...]

    @property
    def name(self) -> str:
        return self._rule.__name__

    def __repr__(self) -> str:
        return self.name

    def __call__(self) -> None:
        for case in self._cases:
            where = f"{type(case.part).__name__} fails the check {self.name!r} on {case.domain!r}"
            try:
                self._rule(case)
            except IncompatibleError as error:
                cure = "If it is not meant for that domain, pass domains=."
                raise ConformanceError(f"{where}: {error} {cure}") from error
            except MCLSError as error:
                raise ConformanceError(f"{where}: {error}") from error
            except Exception as error:
                error.add_note(f"{where}.")
                raise


def checks(
    kind: str, part: Any, domains: Sequence[Any] | None = None, *, f: _Integrand = None
) -> list[Check]:
    """Return the checks for a part, as for ``pytest.mark.parametrize("check", checks(...), ids=str)``.

    Parameters
    ----------
    kind : {"sampler", "basis", "solver", "stratifier", "estimator", "planner"}
    part : str, mapping or object
    domains : sequence of domains, optional
        For a part that works on some domains only. By default: one, two and three axes, one of them normal.
    f : callable, optional
        An integrand on each of those domains, as for `integrate`, in place of the kit's smooth and rough
        ones. Its integral is found by quadrature, on up to half a million points, so it should be cheap.
    """
    if not (f is None or callable(f)):
        raise InputTypeError(f"f must be a function of (N, d) points, not {f!r}.")
    part = resolve(validate.choice("kind of part", kind, _RULES), part)
    cases = tuple(Case(kind, part, Domain(domain), f) for domain in (DOMAINS if domains is None else domains))
    for case in cases if f else ():
        _try_integrand(case)
    return [Check(rule, cases) for rule in (_parts.pickles, *_RULES[kind], _parts.integrates)]


def _try_integrand(case: Case) -> None:
    """So that an f of the wrong dimension is not blamed on the part."""
    x = case.domain.forward(probe(case.domain.space, 4))[0]
    try:
        case.f(x)
    except (IndexError, ValueError) as error:
        raise InputError(
            f"f fails on {case.domain!r}: {error}. Name its own domain inside a list of domains, as in "
            "domains=[[(0, 1)] * 6]."
        ) from error


def _run(kind: str, part: Any, domains: Sequence[Any] | None, f: _Integrand = None) -> None:
    for check in checks(kind, part, domains, f=f):
        check()


def check_basis(basis: Any, domains: Sequence[Any] | None = None, *, f: _Integrand = None) -> None:
    """Check a basis: above all, its integrals against independent quadrature. `checks` has the options."""
    _run("basis", basis, domains, f)


def check_sampler(sampler: Any, domains: Sequence[Any] | None = None, *, f: _Integrand = None) -> None:
    """Check that a sampler is unbiased, round after round, and that its groups are independent."""
    _run("sampler", sampler, domains, f)


def check_solver(solver: Any) -> None:
    """Check a solver against LAPACK, afresh and in a later round."""
    _run("solver", solver, DOMAINS[1:2])


def check_stratifier(stratifier: Any, domains: Sequence[Any] | None = None, *, f: _Integrand = None) -> None:
    """Check that a stratifier's cells tile the cube."""
    _run("stratifier", stratifier, domains, f)


def check_estimator(estimator: Any, domains: Sequence[Any] | None = None, *, f: _Integrand = None) -> None:
    """Check that an estimator's intervals cover, on independent points, scrambles and weighted points."""
    _run("estimator", estimator, domains, f)


def check_planner(planner: Any, domains: Sequence[Any] | None = None, *, f: _Integrand = None) -> None:
    """Check a planner with a budget and with a tolerance."""
    _run("planner", planner, domains, f)
