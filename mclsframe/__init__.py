"""Integrals and expectations in many dimensions: approximate, integrate, and get an error bar."""

from . import linalg, validate
from ._approximant import Approximant
from ._context import Context
from ._discovery import Registration, hookimpl
from ._domain import Domain, GaussianCopula
from ._errors import (
    BudgetError,
    CheckpointError,
    EvaluationUnavailableError,
    IncompatibleError,
    InputError,
    InputTypeError,
    IntegrandError,
    IntegrationWarning,
    MCLSError,
    PluginError,
)
from ._evaluation import Checkpoint
from ._fitting import Surrogate
from ._integrate import integrate
from ._integrate_samples import integrate_samples
from ._method import Method
from ._protocols import (
    Basis,
    Cell,
    Draw,
    Fit,
    Functions,
    Orthonormal,
    Plan,
    Planner,
    Run,
    Sampler,
    Solver,
    Stratifier,
)
from ._registry import register, registrations, resolve
from ._result import Diagnostics, MethodInfo, PartInfo, Result, Round
from ._rows import Rows
from ._samples import Samples
from ._sensitivity import Sensitivity
from ._space import Map, Space
from ._types import Array

__all__ = [
    "Approximant",
    "Array",
    "Basis",
    "BudgetError",
    "Cell",
    "Checkpoint",
    "CheckpointError",
    "Context",
    "Diagnostics",
    "Domain",
    "Draw",
    "EvaluationUnavailableError",
    "Fit",
    "Functions",
    "GaussianCopula",
    "IncompatibleError",
    "InputError",
    "InputTypeError",
    "IntegrandError",
    "IntegrationWarning",
    "MCLSError",
    "Map",
    "Method",
    "MethodInfo",
    "Orthonormal",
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
    "hookimpl",
    "integrate",
    "integrate_samples",
    "linalg",
    "register",
    "registrations",
    "resolve",
    "validate",
]
