"""Short names for the methods of a comparison."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._base.errors import InputError, MCLSError
from .._parts.method import Method, Plan, Planner
from .._parts.method_spec import as_planner
from .._results.method_info import method_info

_FIELDS = [field.name for field in dataclasses.fields(Method)]
_LONGEST_OPTION = 24  # characters; a longer value, such as an index set, is left out of a label


def labelled(methods: Any) -> dict[str, Planner]:
    """The planners by their labels. All are built now, so that a misspelt name costs no run."""
    if isinstance(methods, Mapping) and "name" not in methods and not set(methods) <= set(_FIELDS):
        return {str(label): _planner(label, spec) for label, spec in methods.items()}
    is_one = isinstance(methods, str | Mapping) or not isinstance(methods, Iterable)
    planners: dict[str, Planner] = {}
    for spec in [methods] if is_one and methods != {} else methods:
        planner = as_planner(spec)
        label = stem = _label(spec, planner)
        count = 1
        while label in planners:
            label = f"{stem} ({(count := count + 1)})"
        planners[label] = planner
    if not planners:
        raise InputError('There are no methods to compare. Give at least one, as in ["mc", "mcls"].')
    return planners


def _planner(label: object, spec: Any) -> Planner:
    try:
        return as_planner(spec)
    except MCLSError as error:
        raise type(error)(f"In the method labelled {label!r}: {error}") from None


def _label(spec: Any, planner: Planner) -> str:
    if isinstance(spec, str | os.PathLike):
        return Path(spec).name
    if isinstance(spec, Mapping) and "name" in spec:
        return _call(spec["name"], {key: value for key, value in spec.items() if key != "name"})
    if not isinstance(planner, Method):
        return _call(type(planner).__name__, _changed(planner, getattr(planner, "__dict__", {})))
    info, plain, words = method_info(planner, Plan(planner)), Method(), []
    for name in _FIELDS:
        part, shown = getattr(planner, name), getattr(info, name)
        if part != getattr(plain, name):
            is_part = hasattr(shown, "options")
            words.append(_call(shown.name, _changed(part, shown.options)) if is_part else f"{name}={shown}")
    return " + ".join(words) or "random + constant"


def _changed(part: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a dataclass that differ from their defaults."""
    fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    known = [field for field in fields if field.name in options]
    return {each.name: options[each.name] for each in known if repr(options[each.name]) != repr(each.default)}


def _call(name: str, options: Mapping[str, Any]) -> str:
    def show(value: Any) -> str:
        text = str(value.get("name", value) if isinstance(value, Mapping) else value)
        return text if len(text) <= _LONGEST_OPTION and text.isprintable() else "…"

    listed = ", ".join(f"{key}={show(value)}" for key, value in options.items())
    return f"{name}({listed})" if listed else name
