"""A method: one choice of each part."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeAlias

from . import validate
from ._errors import MCLSError
from ._method_file import read_method
from ._protocols import Basis, Plan, Planner, Run, Sampler, Solver, Stratifier
from ._registry import resolve

if TYPE_CHECKING:
    from ._context import Context

Spec: TypeAlias = str | Mapping[str, Any]
MethodSpec: TypeAlias = "Spec | Planner | os.PathLike[str]"


@dataclass(frozen=True, init=False)
class Method:
    """A sampler, a basis, a solver and perhaps a stratifier. It is also the planner that always names itself.

    Parameters
    ----------
    sampler, basis, solver, stratifier : str, mapping or object
        A name, a mapping with ``name`` and options, or the part itself.
    interval : {"jackknife", "kappa"}
        How the error bar is found. "kappa" is the paper's κσ/√N, which is wider.
    pilot : float, optional
        The share of the sampled points that is used only to fit. The rest only corrects the fit's integral,
        so the estimate is unbiased.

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

    def __init__(
        self,
        sampler: Spec | Sampler = "random",
        basis: Spec | Basis = "constant",
        solver: Spec | Solver = "auto",
        stratifier: Spec | Stratifier | None = None,
        interval: str = "jackknife",
        pilot: float | None = None,
    ) -> None:
        parts = {
            "sampler": resolve("sampler", sampler),
            "basis": resolve("basis", basis),
            "solver": resolve("solver", solver),
            "stratifier": None if stratifier is None else resolve("stratifier", stratifier),
        }
        self.__dict__.update(
            parts,
            interval=validate.choice("interval", interval, ("jackknife", "kappa")),
            pilot=None if pilot is None else validate.number("pilot", pilot, 0, 1, strict=True),
        )
        for part in parts.values():
            if hasattr(part, "check"):
                part.check(self)

    def plan(self, context: Context, run: Run) -> Plan:
        """Name this method for every round."""
        return Plan(self)


def as_planner(method: MethodSpec) -> Planner:
    """The planner that the `method` argument stands for."""
    if isinstance(method, os.PathLike) or (isinstance(method, str) and _looks_like_path(method)):
        return _from_file(os.fspath(method))
    if isinstance(method, Mapping) and "name" not in method:
        for key in method:
            validate.choice("field of the method", key, [field.name for field in fields(Method)])
        return Method(**method)
    planner: Planner = resolve("preset", method)
    return planner


def _looks_like_path(text: str) -> bool:
    return text.lower().endswith(".toml") or "/" in text or os.sep in text


def _from_file(path: str) -> Planner:
    spec = read_method(path)
    try:
        return as_planner(spec) if isinstance(spec, Mapping) else resolve("preset", spec)
    except MCLSError as error:
        raise type(error)(f"{path}: {error}") from None
