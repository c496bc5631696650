"""A method as plain data: its parts, their options, and who provides them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._parts.method import Method, Plan, Planner, estimator_of
from .._parts.registry import registrations
from .result import MethodInfo, PartInfo


def method_info(planner: Planner, plan: Plan, sampled: bool = True) -> MethodInfo:
    method = plan.method
    info = MethodInfo(
        part_info(method.sampler) if sampled else None,
        part_info(method.basis),
        part_info(method.solver),
        None if method.stratifier is None else part_info(method.stratifier),
        method.interval,
        method.pilot,
        None if isinstance(planner, Method) else part_info(planner),
        part_info(estimator_of(method, method.basis)),
    )
    own: dict[str, Any] = {kind: PartInfo(name, {}, None, None) for kind, name in plan.names.items()}
    return dataclasses.replace(info, **own)


def part_info(part: Any) -> PartInfo:
    kind = type(part)
    names = [field.name for field in dataclasses.fields(part)] if dataclasses.is_dataclass(part) else []
    options = {name: _option(getattr(part, name)) for name in names if not name.startswith("_")}
    for entry in registrations():
        module, _, attribute = entry.target.partition(":") if isinstance(entry.target, str) else ("", "", "")
        # A target may be re-exported from a parent of the module that defines it.
        named = attribute == kind.__qualname__ and f"{kind.__module__}.".startswith(f"{module}.")
        if named or entry.target is kind or entry.target is part:
            return PartInfo(entry.name, options, entry.distribution, entry.version)
    return PartInfo(str(getattr(kind, "display_name", kind.__name__)), options, None, None)


def _option(value: Any) -> Any:
    """An option as plain data: nested parts as mappings, and other objects by their repr."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_option(each) for each in value]
    if isinstance(value, Mapping):
        return {str(key): _option(each) for key, each in value.items()}
    if any(hasattr(value, verb) for verb in ("prepare", "draw", "solve", "estimate")):
        nested = part_info(value)
        return {"name": nested.name, **nested.options}
    return repr(value)
