"""From the names and options that users write to parts."""

import dataclasses
import inspect
import pkgutil
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from .._base import validate
from .._base.errors import InputError, InputTypeError, IntegrationWarning, MCLSError, PluginError
from .discovery import PROJECT, Registration, as_kind, discover

# The one method of each kind of part, and its arguments.
_PROTOCOLS = {
    "sampler": ("draw", "context", "functions", "count", "earlier"),
    "basis": ("prepare", "context"),
    "solver": ("solve", "rows", "earlier"),
    "stratifier": ("cut", "context", "basis"),
    "estimator": ("estimate", "evidence"),
    "preset": ("plan", "context", "run"),
}

_run_time: dict[tuple[str, str], Registration] = {}
_reported: set[str] = set()


def register(kind: str, name: str, target: object) -> None:
    """Give a name to a part or preset, in this process only.

    Parameters
    ----------
    kind : {"sampler", "basis", "solver", "stratifier", "estimator", "planner", "preset"}
    name : str
        Not one that an installed plugin has.
    target : class, object or "module:attribute"
        A method's options are passed to a class, and replace the fields of a dataclass object.
    """
    kind = as_kind(kind)
    for taken in discover().registrations:
        if (taken.kind, taken.name) == (kind, name):
            raise InputError(f"The {kind} name {name!r} belongs to {taken.distribution}. Choose another.")
    _run_time[kind, name] = Registration(kind, name, target)


def registrations() -> tuple[Registration, ...]:
    """Every name that a method can use. Nothing is imported but the plugins' entry modules."""
    return (*discover().registrations, *_run_time.values())


def failed_plugins() -> dict[str, str]:
    """The installed plugins that could not be loaded, each with its error."""
    return dict(discover().failures)


def resolve(kind: str, spec: object) -> Any:
    """Return the part that `spec` stands for.

    Parameters
    ----------
    kind : {"sampler", "basis", "solver", "stratifier", "estimator", "planner", "preset"}
    spec : str, mapping or object
        A name; a mapping with ``name`` and options; or the part itself, which is returned as it is.
    """
    kind = as_kind(kind)
    verb, *arguments = _PROTOCOLS[kind]
    if isinstance(spec, str):
        spec = {"name": spec}
    if isinstance(spec, Mapping):
        options = dict(spec)
        if not isinstance(name := options.pop("name", None), str):
            raise InputError(f'The {kind} needs a name, as in {{"name": ..., option: value}}; got {spec!r}.')
        spec = _build(find(kind, name), options)
    if isinstance(spec, type):
        raise InputTypeError(f"The {kind} is the class {spec.__name__}. Pass an object: {spec.__name__}().")
    if not callable(getattr(spec, verb, None)):
        kinds = [other for other, (name, *_) in _PROTOCOLS.items() if hasattr(spec, name)]
        raise InputTypeError(
            f"The {kind} must be a name, a mapping, or an object with a {verb}() method, not {spec!r}."
            f"{_where_it_goes(kinds, '...')}"
        )
    method = getattr(spec, verb)
    if inspect.ismethod(method) and not _takes(method.__func__, 1 + len(arguments)):
        wanted = f"{verb}(self, {', '.join(arguments)})"
        raise InputTypeError(f"The {kind} {type(spec).__name__} must have the method {wanted}.")
    return spec


@lru_cache(maxsize=256)
def _signature(function: Callable[..., Any]) -> inspect.Signature:
    return inspect.signature(function)


@lru_cache(maxsize=256)
def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        _signature(function).bind(*range(count))
    except TypeError:
        return False
    return True


def find(kind: str, name: str) -> Registration:
    """The registration of a name, or of "distribution:name". A bundled name always keeps its meaning."""
    _report_failures()
    known = [entry for entry in registrations() if entry.kind == kind]
    found = [entry for entry in known if name in (entry.name, f"{entry.distribution}:{entry.name}")]
    found = [entry for entry in found if entry.distribution == PROJECT] or found
    if len(found) > 1:
        offers = " or ".join(repr(f"{entry.distribution}:{entry.name}") for entry in found)
        raise InputError(f"Several plugins provide the {kind} {name!r}. Write {offers}.")
    if not found:
        try:
            validate.choice(kind, name, {entry.name for entry in known})
        except InputError as error:
            failed = "".join(f" Plugin {who} failed to load: {why}" for who, why in failed_plugins().items())
            kinds = [entry.kind for entry in registrations() if entry.name == name]
            raise type(error)(f"{error}{_where_it_goes(kinds, repr(name))}{failed}") from None
    return found[0]


def _where_it_goes(kinds: list[str], shown: str) -> str:
    """A hint for a part that was given as another kind."""
    if not kinds:
        return ""
    spelling = shown if kinds[0] == "preset" else f"{{{kinds[0]!r}: {shown}}}"
    return f" That is a {kinds[0]}: write method={spelling}."


def load(entry: Registration) -> Any:
    """Import a registration's target."""
    if not isinstance(entry.target, str):
        return entry.target
    try:
        return pkgutil.resolve_name(entry.target)
    except Exception as error:
        raise PluginError(
            f"The {entry.kind} {entry.name!r} of {entry.distribution or 'this process'} cannot be "
            f"loaded from {entry.target}: {type(error).__name__}: {error}. Mend or reinstall that plugin."
        ) from error


def options_of(target: Any) -> Mapping[str, inspect.Parameter]:
    """The options that a loaded target takes."""
    return _signature(target).parameters if isinstance(target, type) else {}


def _build(entry: Registration, options: dict[str, Any]) -> Any:
    target, what = load(entry), f"{entry.kind} {entry.name!r}"
    is_variable = bool(options) and dataclasses.is_dataclass(target) and not isinstance(target, type)
    parameters = options_of(type(target) if is_variable else target).values()
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for option in options:
            validate.choice(f"option of the {what}", option, [parameter.name for parameter in parameters])
    for parameter in () if is_variable else parameters:
        variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if parameter.default is parameter.empty and not variadic and parameter.name not in options:
            raise InputError(
                f'The {what} needs an option: {{"name": "{entry.name}", "{parameter.name}": ...}}.'
            )
    try:
        if is_variable:
            return dataclasses.replace(target, **options)
        return target(**options) if isinstance(target, type) else target
    except MCLSError as error:
        raise type(error)(f"In the {what}: {error}") from None


def _report_failures() -> None:
    for who, why in discover().failures.items():
        if who not in _reported:
            _reported.add(who)
            message = f"Plugin {who} failed to load and is left out: {why}. Mend or uninstall it."
            warnings.warn(message, IntegrationWarning, stacklevel=2)
