"""A problem file's `integrand`: a Python function, a program or a server."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .._base.errors import InputError, InputTypeError
from .._base.loading import load
from .._base.text import respell_keys
from .._programs import Command, UMBridge

_OF_A_PROGRAM = ("command", "templates", "files", "output", "fields", "folder")
_OF_A_SERVER = ("umbridge", "name", "config", "concurrency")
KINDS = (_OF_A_PROGRAM[0], _OF_A_SERVER[0])


def read_integrand(written: object, folder: Path) -> Callable[..., Any]:
    """What the entry names. Python code is run now, and a program or a server only when it is evaluated."""
    if isinstance(written, list):
        written = {"command": written}
    if not isinstance(written, Mapping):
        f: Callable[..., Any] = load(written, folder, "integrand")
        if not callable(f):
            raise InputTypeError(f"integrand names a {type(f).__name__}, not a function.")
        return f
    kinds = [kind for kind in KINDS if kind in respell_keys(written, KINDS)]
    if kinds == ["command"]:
        fields = respell_keys(written, _OF_A_PROGRAM, "key of a program")
        return Command(fields.pop("command"), **fields, home=folder)
    if kinds == ["umbridge"]:
        fields = respell_keys(written, _OF_A_SERVER, "key of a UM-Bridge server")
        return UMBridge(fields.pop("umbridge"), **fields)
    raise InputError(
        'The table integrand needs either a program, as in command = ["./solver", "{load}"], or a server, '
        'as in umbridge = "http://localhost:4242".'
    )


def read_args(written: object) -> tuple[Any, ...]:
    if not isinstance(written, list):
        raise InputTypeError(f"args must be a list, such as args = [1.5], not {written!r}.")
    return tuple(written)
