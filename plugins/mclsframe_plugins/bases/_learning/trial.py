"""Trying a candidate basis so that its failure costs only itself, and accounting for it."""

import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mclsframe import (
    Basis,
    Candidate,
    EvaluationError,
    InputError,
    InputTypeError,
    IntegrandError,
    IntegrationWarning,
    raised_by_f,
    registrations,
    resolve,
)


@dataclass(frozen=True)
class Outcome:
    """How a trial ended: a `Candidate`'s kind and figures, and the reason in words."""

    kind: str
    reason: str
    figures: Mapping[str, Any] = field(default_factory=dict)

    def of(self, name: str, evaluations: int = 0, error: float | None = None) -> Candidate:
        """The record of a candidate that had this outcome."""
        return Candidate(name, evaluations, error, f"{self.kind}: {self.reason}", self.kind, self.figures)


@dataclass(eq=False)
class Trial:
    """A candidate, and what is to be said of it.

    Attributes
    ----------
    outcome : Outcome or None
        None while it is still in the running.
    """

    name: str
    basis: Basis
    evaluations: int = 0
    error: float | None = None
    outcome: Outcome | None = None

    def ended_as(self, *kinds: str) -> bool:
        """Whether it has an outcome of one of these kinds."""
        return self.outcome is not None and self.outcome.kind in kinds

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Record a refusal or a numerical failure in place of raising it. An exception in f still is."""
        try:
            with np.errstate(all="ignore"):
                yield
        except InputError as refusal:
            if isinstance(refusal, LookupError):  # a misspelt name, which would fail on every problem
                raise
            self.outcome = Outcome("refused", str(refusal), {"exception": type(refusal).__name__})
        except EvaluationError:  # f cannot be run, which no other candidate would change
            raise
        except IntegrandError as fault:
            # Scattered points did not meet this, so it may be an extreme or a single singular point.
            self._fail(fault, str(fault), warns=True)
        except (ArithmeticError, ValueError, RuntimeError) as fault:
            if raised_by_f(fault):
                raise
            self._fail(fault, f"{type(fault).__name__}: {fault}", warns=not _is_numerical(fault))

    def _fail(self, fault: Exception, reason: str, warns: bool) -> None:
        self.outcome = Outcome("failed", reason, {"exception": type(fault).__name__})
        if warns:
            message = f"The candidate {self.name} was stopped. {reason}"
            warnings.warn(message, IntegrationWarning, stacklevel=3)

    def record(self) -> Candidate:
        assert self.outcome is not None
        return self.outcome.of(self.name, self.evaluations, self.error and float(self.error))


def _is_numerical(fault: Exception) -> bool:
    """Whether arithmetic failed, or NumPy or SciPy refused their input. Any other fault may be a bug."""
    *_, (frame, _) = traceback.walk_tb(fault.__traceback__)
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return isinstance(fault, ArithmeticError | np.linalg.LinAlgError) or package in ("numpy", "scipy")


def name_of(basis: Any) -> str:
    """The name that a basis was offered under or, for an object, is registered under; else its class's."""
    if isinstance(basis, Mapping | str):
        return basis if isinstance(basis, str) else str(basis["name"])
    kind = type(basis)
    target = f"{kind.__module__}:{kind.__qualname__}"
    return next((entry.name for entry in registrations() if entry.target in (target, kind)), kind.__name__)


def check_bases(option: str, bases: Any, known: Sequence[str] = ()) -> None:
    """Refuse anything but a list of bases. The `known` names are not loaded until they are needed."""
    if not isinstance(bases, list | tuple):
        raise InputTypeError(f'{option} must be a list of bases, such as ["ridge"], not {bases!r}.')
    for basis in bases:
        if not (isinstance(basis, str) and basis in known):
            resolve("basis", basis)
