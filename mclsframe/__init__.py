"""Integrals and expectations in many dimensions: approximate, integrate, and get an error bar."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import linalg, validate
from ._base.doubts import Doubt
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
from ._base.notes import raised_by_f
from ._base.types import Array
from ._compat import modules as _former_modules
from ._domain import BrownianMotion, Choice, Domain, GaussianCopula, Seed
from ._domain.space import Map, Space
from ._estimation.tail_index import tail_index
from ._parts.combination import Combination
from ._parts.coordinates import Coordinates
from ._parts.discovery import Registration, hookimpl
from ._parts.estimating import Estimate, Estimator, Evidence
from ._parts.fits.cheap_points import CheapPoints, Scramble
from ._parts.fits.fitted import Fitted
from ._parts.fits.folds import CrossFit
from ._parts.fits.logarithm import Logarithm
from ._parts.fits.mixture import mix_fits, mixture_weights
from ._parts.fits.scaling import Scaled, fit_scaled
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
from ._runs import Checkpoint

if TYPE_CHECKING:
    from ._entry.campaign import Campaign
    from ._entry.integrate import integrate
    from ._entry.integrate_levels import integrate_levels
    from ._entry.integrate_samples import integrate_samples
    from ._entry.probabilities import probability, quantile, tail_mean
    from ._levels import Level, LevelsResult
    from ._programs import Command, Table, UMBridge, read_checkpoint
    from ._questions.answer import Answer
    from ._questions.questions import Questions
    from ._study.study import Study

# These modules load on first use, so that no program waits for the entry points that it does not call.
_LATER = {
    "_entry.campaign": ("Campaign",),
    "_programs": ("Command", "Table", "UMBridge", "read_checkpoint"),
    "_entry.integrate": ("integrate",),
    "_entry.integrate_samples": ("integrate_samples",),
    "_entry.integrate_levels": ("integrate_levels",),
    "_levels": ("Level", "LevelsResult"),
    "_entry.probabilities": ("probability", "quantile", "tail_mean"),
    "_questions.answer": ("Answer",),
    "_questions.questions": ("Questions",),
    "_study.study": ("Study",),
    "problems": ("compare",),
}

__all__ = [
    "Answer",
    "Approximant",
    "Array",
    "Basis",
    "BrownianMotion",
    "BudgetError",
    "Campaign",
    "Candidate",
    "Cell",
    "CheapPoints",
    "Checkpoint",
    "CheckpointError",
    "Choice",
    "Combination",
    "Command",
    "Context",
    "Coordinates",
    "CrossFit",
    "Diagnostics",
    "Domain",
    "Doubt",
    "Draw",
    "Draws",
    "Estimate",
    "Estimator",
    "EvaluationError",
    "EvaluationUnavailableError",
    "Evidence",
    "Fit",
    "Fitted",
    "Functions",
    "GaussianCopula",
    "IncompatibleError",
    "InputError",
    "InputTypeError",
    "IntegrandError",
    "IntegrationWarning",
    "Level",
    "LevelsResult",
    "Logarithm",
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
    "Questions",
    "Registration",
    "Result",
    "Round",
    "Rows",
    "Run",
    "Sampler",
    "Samples",
    "Scaled",
    "Scramble",
    "Seed",
    "Sensitivity",
    "Solver",
    "Space",
    "Stratifier",
    "Study",
    "Surrogate",
    "Table",
    "UMBridge",
    "fit_scaled",
    "hookimpl",
    "integrate",
    "integrate_levels",
    "integrate_samples",
    "linalg",
    "mix_fits",
    "mixture_weights",
    "probability",
    "quantile",
    "raised_by_f",
    "read_checkpoint",
    "register",
    "registrations",
    "resolve",
    "tail_index",
    "tail_mean",
    "validate",
]

_former_modules.install()


def __getattr__(name: str) -> Any:
    if name == "problems":
        return import_module("mclsframe.problems")
    for module, names in _LATER.items():
        if name in names:
            return getattr(import_module(f"mclsframe.{module}"), name)
    raise AttributeError(f"module 'mclsframe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
