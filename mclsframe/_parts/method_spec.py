"""From the `method` argument to a planner: a name, a mapping, or a method file."""

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeAlias

from .._base import validate
from .._base.errors import InputError, MCLSError
from .._base.text import read_toml, respell, respell_keys
from .method import Method, Planner
from .protocols import Spec
from .registry import find, load, options_of, registrations, resolve

_PARTS = ("sampler", "basis", "solver", "stratifier", "estimator")

MethodSpec: TypeAlias = "Spec | Planner | os.PathLike[str]"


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


def read_method(path: str) -> Any:
    """The preset's name or the mapping that a method file holds."""
    table = read_toml(path)
    try:
        table = respell_keys(table, ["method"])
        spec = table["method"] if list(table) == ["method"] else table
        if not spec:
            raise InputError('It names no parts. Write one, such as: basis = "polynomial"')
        return respell_method(spec)
    except MCLSError as error:
        raise type(error)(f"{path}: {error}") from None


def respell_method(spec: Any) -> Any:
    """The method with its keys and names spelt as they are registered."""
    if not isinstance(spec, Mapping) or "name" in respell_keys(spec, ["name"]):
        return _respell_part("preset", spec)
    given = respell_keys(spec, [*_PARTS, "interval", "pilot"])
    return {
        key: _respell_part(key, value) if key in _PARTS else respell(value, ["jackknife", "kappa"])
        for key, value in given.items()
    }


def _respell_part(kind: str, spec: Any) -> Any:
    names = [entry.name for entry in registrations() if entry.kind == kind]
    if not isinstance(spec, Mapping):
        return respell(spec, names)
    spec = respell_keys(spec, ["name"])
    if not isinstance(name := respell(spec.get("name"), names), str):
        return spec
    options = respell_keys(spec, options_of(load(find(kind, name)))) | {"name": name}
    # A part that wraps another of its kind calls it `base`.
    return {key: _respell_part(kind, value) if key == "base" else value for key, value in options.items()}
