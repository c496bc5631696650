"""The names of a domain's axes."""

import reprlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base.errors import InputError, InputTypeError


class Named(NamedTuple):
    """A domain's entries, and a name for each of their axes; "" where an axis has none."""

    entries: Any
    names: Sequence[str]


def names_of(key: object, count: int) -> list[str]:
    """The names that a key gives to `count` axes: one each, or one that is numbered from 1."""
    if isinstance(key, str):
        return [f"{key} {k + 1}" if key and count > 1 else str(key) for k in range(count)]
    if not (isinstance(key, list | tuple) and all(isinstance(each, str) for each in key)):
        raise InputTypeError(f"A name must be text, or one text for each axis, not {reprlib.repr(key)}.")
    if len(key) != count:
        raise InputError(f"{reprlib.repr(key)} must be a list of {count} names, one for each axis.")
    return list(map(str, key))


def require_distinct(names: Sequence[str]) -> None:
    """Refuse names that could not pick one column each."""
    seen = set()
    for name in names:
        if not name.strip():
            raise InputError("A name in the domain is blank. Name every axis, or give a list of entries.")
        if name in seen:
            raise InputError(f"Two axes of the domain are named {name!r}. Rename one.")
        seen.add(name)
