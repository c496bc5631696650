"""A problem file's `levels`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._base.errors import InputError, InputTypeError, located
from .._base.loading import load
from .._base.text import required_key, respell_keys
from .._domain.file import read_entries
from .._levels import Level
from .integrand import read_args, read_integrand

LEVEL_KEYS = ("integrand", "domain", "cost", "coarsen", "args", "method")
_SHARED = ("integrand", "domain")


def read_levels(table: Mapping[str, Any], folder: Path) -> tuple[Any, list[Any]]:
    """What `integrate_levels` takes, and what each level has written as its own method, or None."""
    written = table["levels"]
    if isinstance(written, str):
        for key in table.keys() & _SHARED:
            raise InputError(
                f"Levels that are made in Python bring their own {key}. Remove it from the file."
            )
        return load(written, folder, "levels"), []
    if not (isinstance(written, list) and written and all(isinstance(each, Mapping) for each in written)):
        raise InputTypeError(
            'levels must be tables, each under a heading [[levels]], or "file.py:name" for a function of k.'
        )
    levels, methods = [], []
    for number, each in enumerate(written):
        with located(f"In level {number}"):
            fields = {key: table[key] for key in _SHARED if key in table}
            fields |= respell_keys(each, LEVEL_KEYS, "key of a level")
            levels.append(_level(fields, folder))
        methods.append(fields.get("method"))
    return levels, methods


def _level(fields: Mapping[str, Any], folder: Path) -> Level:
    cost, integrand, domain = (required_key(fields, key) for key in ("cost", *_SHARED))
    return Level(
        read_integrand(integrand, folder),
        read_entries(domain, folder),
        cost,
        load(fields["coarsen"], folder, "coarsen") if "coarsen" in fields else None,
        args=read_args(fields["args"]) if "args" in fields else None,
    )
