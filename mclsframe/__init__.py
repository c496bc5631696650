"""Integrals and expectations in many dimensions: approximate, integrate, and get an error bar."""

from typing import Any

from . import _moved, linalg, validate
from ._base.errors import (
    BudgetError,
    CheckpointError,
    EvaluationError,
    EvaluationUnavailableError,
    IncompatibleError,
    InputError,
    InputTypeError,
    IntegrandError,
    IntegrationWarning,
    MCLSError,
    PluginError,
)
from ._base.types import Array
from ._domain import BrownianMotion, Domain, GaussianCopula
from ._domain.space import Map, Space
from ._evaluation import Checkpoint
from ._external import Campaign, Command, Table, UMBridge, read_checkpoint
from ._parts.combination import Combination
from ._parts.discovery import Registration, hookimpl
from ._parts.estimating import Estimate, Estimator, Evidence
from ._parts.functions import Functions, Orthonormal, Surrogate
from ._parts.method import Method, Plan, Planner, Run
from ._parts.outer import Outer
from ._parts.protocols import Basis, Cell, Context, Sampler, Solver, Stratifier
from ._parts.records import Candidate, Draw, Fit, Round
from ._parts.registry import register, registrations, resolve
from ._parts.rows import Rows
from ._parts.samples import Samples
from ._results.approximant import Approximant
from ._results.logarithms import Draws
from ._results.result import Diagnostics, MethodInfo, PartInfo, Result
from ._results.sensitivity import Sensitivity
from ._run.integrate import integrate
from ._run.integrate_samples import integrate_samples
from ._run.levels import Level, LevelsResult, integrate_levels
from ._run.tails import probability, quantile, tail_mean

__all__ = [
    "Approximant",
    "Array",
    "Basis",
    "BrownianMotion",
    "BudgetError",
    "Campaign",
    "Candidate",
    "Cell",
    "Checkpoint",
    "CheckpointError",
    "Combination",
    "Command",
    "Context",
    "Diagnostics",
    "Domain",
    "Draw",
    "Draws",
    "Estimate",
    "Estimator",
    "EvaluationError",
    "EvaluationUnavailableError",
    "Evidence",
    "Fit",
    "Functions",
    "GaussianCopula",
    "IncompatibleError",
    "InputError",
    "InputTypeError",
    "IntegrandError",
    "IntegrationWarning",
    "Level",
    "LevelsResult",
    "MCLSError",
    "Map",
    "Method",
    "MethodInfo",
    "Orthonormal",
    "Outer",
    "PartInfo",
    "Plan",
    "Planner",
    "PluginError",
    "Registration",
    "Result",
    "Round",
    "Rows",
    "Run",
    "Sampler",
    "Samples",
    "Sensitivity",
    "Solver",
    "Space",
    "Stratifier",
    "Surrogate",
    "Table",
    "UMBridge",
    "hookimpl",
    "integrate",
    "integrate_levels",
    "integrate_samples",
    "linalg",
    "probability",
    "quantile",
    "read_checkpoint",
    "register",
    "registrations",
    "resolve",
    "tail_mean",
    "validate",
]

_moved.install()


def __getattr__(name: str) -> Any:
    """The test integrals need scipy.stats, which is slow to import, so they load on first use."""
    if name not in ("compare", "problems"):
        raise AttributeError(f"module 'mclsframe' has no attribute {name!r}")
    from importlib import import_module

    problems = import_module("mclsframe.problems")
    return problems if name == "problems" else problems.compare
