"""Trying a candidate basis so that its failure costs only itself, and accounting for it."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from mclsframe import (
    Basis,
    Candidate,
    InputError,
    InputTypeError,
    IntegrandError,
    IntegrationWarning,
    registrations,
    resolve,
)

# How NumPy and SciPy say that numbers were not finite, or that an iteration did not end.
_NUMERICAL = re.compile(r"\b(nans?|infs?|infinity|finite|iterations|converge\w*)\b", re.IGNORECASE)


@dataclass(eq=False)
class Trial:
    """A candidate, and what is to be said of it.

    Attributes
    ----------
    outcome : str
        Empty while it is still in the running.
    """

    name: str
    basis: Basis
    evaluations: int = 0
    error: float | None = None
    outcome: str = ""

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Record a refusal or a numerical failure in place of raising it. An exception in f still is."""
        try:
            with np.errstate(all="ignore"):
                yield
        except InputError as refusal:
            if isinstance(refusal, LookupError):  # a misspelt name, which would fail on every problem
                raise
            self.outcome = f"refused: {refusal}"
        except IntegrandError as fault:
            # Scattered points did not meet this, so it may be an extreme or a single singular point.
            self.outcome = f"failed: {fault}"
            warnings.warn(f"The candidate {self.name} was stopped. {fault}", IntegrationWarning, stacklevel=2)
        except (ArithmeticError, ValueError, RuntimeError) as fault:
            if not isinstance(fault, ArithmeticError | np.linalg.LinAlgError) and not _NUMERICAL.search(
                str(fault)
            ):
                raise
            if any(note.startswith("mclsframe was evaluating f") for note in getattr(fault, "__notes__", ())):
                raise
            self.outcome = f"failed: {type(fault).__name__}: {fault}"

    def record(self) -> Candidate:
        return Candidate(self.name, self.evaluations, self.error and float(self.error), self.outcome)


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
