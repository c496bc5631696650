"""A method as it is written in a method file or a problem file."""

from collections.abc import Mapping
from typing import Any

from ._errors import InputError, MCLSError
from ._registry import find, load, options_of, registrations
from ._text import read_toml, respell, respell_keys

_PARTS = ("sampler", "basis", "solver", "stratifier")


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
    fields = respell_keys(spec, [*_PARTS, "interval", "pilot"])
    return {
        key: _respell_part(key, value) if key in _PARTS else respell(value, ["jackknife", "kappa"])
        for key, value in fields.items()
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
