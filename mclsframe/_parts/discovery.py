"""Finding plugins through entry points, each apart from the others."""

import re
from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any

import pluggy

from .._base import validate
from .._base.errors import PluginError

PROJECT = "mclsframe"
_LIKELY_GROUP = (
    PROJECT + r"([._](plugin|part|sampler|basis|bases|solver|stratifier|estimator|planner|preset)s?)?"
)
KINDS = ("sampler", "basis", "solver", "stratifier", "estimator", "preset")

hookimpl = pluggy.HookimplMarker(PROJECT)
"""Marks a plugin's function ``mclsframe_parts()``, which returns ``{kind: {name: "module:attribute"}}``."""
_hookspec = pluggy.HookspecMarker(PROJECT)
_is_discovering = ContextVar("is_discovering", default=False)


class _Hooks:
    @_hookspec
    def mclsframe_parts(self) -> Mapping[str, Mapping[str, str]]:
        """Return ``{kind: {name: "module:attribute"}}``. A target is imported when it is chosen."""
        raise NotImplementedError


@dataclass(frozen=True)
class Registration:
    """A name that a method can use.

    Attributes
    ----------
    kind : str
        "sampler", "basis", "solver", "stratifier", "estimator" or "preset", which is any named planner.
    name : str
    target : object
        "module:attribute", or the class, Method or Planner itself.
    distribution, version : str or None
        The provider; None for a name registered at run time.
    """

    kind: str
    name: str
    target: Any
    distribution: str | None = None
    version: str | None = None


@dataclass(frozen=True)
class Discovered:
    registrations: tuple[Registration, ...]
    failures: Mapping[str, str]


def as_kind(kind: object) -> str:
    """One of `KINDS`. A preset is a planner with a name, so either word will do."""
    return validate.choice("kind of part", kind, (*KINDS, "planner")).replace("planner", "preset")


@cache
def discover() -> Discovered:
    """Load every entry point in a manager of its own, and keep a plugin only if it is whole."""
    if _is_discovering.get():
        raise PluginError(
            "it used a part's name while the names were being collected. Build each Method in a module of "
            'its own, and give its target as "module:attribute"'
        )
    token = _is_discovering.set(True)
    try:
        return _walk()
    finally:
        _is_discovering.reset(token)


def _walk() -> Discovered:
    registrations: list[Registration] = []
    failures: dict[str, str] = {}
    for entry in sorted(_entry_points(failures), key=lambda each: each.group):
        distribution, version = (entry.dist.name, entry.dist.version) if entry.dist else (entry.name, None)
        try:
            if entry.group != PROJECT:
                raise ValueError(
                    f"its entry point is in the group {entry.group!r}, and belongs in {PROJECT!r}"
                )
            registrations += _ask(entry.load(), distribution, version)
        except (Exception, SystemExit) as error:
            failures[f"{distribution} ({entry.name} = {entry.value})"] = f"{type(error).__name__}: {error}"
    return Discovered(tuple(dict.fromkeys(registrations)), failures)


def _entry_points(failures: dict[str, str]) -> list[Any]:
    """Read each package's apart: `importlib.metadata.entry_points` fails if any one's file is malformed."""
    from importlib.metadata import distributions

    found: dict[str, list[Any]] = {}
    for package in distributions():
        try:
            if entries := [each for each in package.entry_points if re.fullmatch(_LIKELY_GROUP, each.group)]:
                # Of two copies of a package, the first on the path is the one that is imported.
                found.setdefault(re.sub(r"[-_.]+", "_", package.name or "").lower(), entries)
        except Exception as error:
            with suppress(Exception):
                if f"[{PROJECT}]" in (package.read_text("entry_points.txt") or ""):
                    failures[package.name] = f"its entry_points.txt is malformed ({error})"
    return [entry for entries in found.values() for entry in entries]


def _ask(plugin: object, distribution: str, version: str | None) -> list[Registration]:
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(_Hooks)
    manager.register(plugin)
    manager.check_pending()
    tables = manager.hook.mclsframe_parts()
    if not tables:
        hint = "" if isinstance(plugin, ModuleType) else "; the entry point should name the module alone"
        raise ValueError("it has no function mclsframe_parts() marked with @mclsframe.hookimpl" + hint)
    found = []
    for given, names in tables[0].items():
        kind = as_kind(given)
        for name, target in names.items():
            if not (isinstance(name, str) and isinstance(target, str) and ":" in target):
                raise ValueError(f'{kind} {name!r} must name its target as "module:attribute"')
            found.append(Registration(kind, name, target, distribution, version))
    return found
