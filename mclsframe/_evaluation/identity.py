"""What a checkpoint knows of the integrand: its name, and enough of its code to notice an edit."""

import dis
import functools
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from .contents import Inspector
from .digests import functions_in
from .integrand import Integrand
from .simulator import Simulator


def default_key(f: Any) -> str:
    """The function's name; for a partial, that of the function inside; for an object, that of its class."""
    if isinstance(f, Simulator):
        return f.key()
    while isinstance(f, functools.partial):
        f = f.func
    return str(getattr(f, "__name__", type(f).__name__))


def describe_code(
    integrand: Integrand, digest_all: Callable[[list[object]], str], digest: Callable[[object], str]
) -> dict[str, str]:
    """Digests of f's code, and of the functions and values it names, under labels fit for a message.

    The search stops at installed libraries and knows nothing of files. It can miss a change, so it serves
    only to warn. A label of a Python f may have several values, which go to `digest_all`.
    """
    if isinstance(integrand.f, Simulator):
        return {label: digest(value) for label, value in integrand.f.ingredients().items()}
    return {
        label: digest_all(values) for label, values in labelled(integrand, ingredients(integrand)).items()
    }


def labelled(integrand: Integrand, pairs: Iterable[tuple[str, object]]) -> dict[str, list[object]]:
    """The way that f is called, and these values, by label."""
    found: dict[str, list[object]] = {"vectorized": [integrand.vectorized]}
    for label, value in pairs:
        found.setdefault(label, []).append(value)
    return found


def ingredients(integrand: Integrand) -> Iterator[tuple[str, object]]:
    """Yield, with labels, the code and the values that f and the functions in its args name."""
    inside = [each for each in functions_in(integrand.args) if _is_users(each.__module__)]
    return ingredients_of((integrand.f, *filter(callable, integrand.args), *inside), Inspector())


def ingredients_of(roots: Iterable[object], inspector: Inspector) -> Iterator[tuple[str, object]]:
    """Yield, with labels, the code and the values that these functions or objects name."""
    seen: dict[int, object] = {}
    for root in roots:
        with suppress(Exception):  # An object that resists inspection is no reason to stop a run.
            yield from _ingredients(root, seen, inspector)


def _ingredients(f: Any, seen: dict[int, object], inspector: Inspector) -> Iterator[tuple[str, object]]:
    """Yield, with labels, what decides the values of a function, class or object."""
    if id(f) in seen:
        return
    seen[id(f)] = f
    inner: list[object] = []
    named: dict[str, Any] = {}
    if isinstance(f, functools.partial):
        inner = [f.func]
        named = {f"bound argument {i}": value for i, value in enumerate(f.args, 1)} | f.keywords
    elif isinstance(f, MethodType):
        inner = [f.__func__, f.__self__]
    elif isinstance(f, FunctionType):
        yield "the code", f.__code__
        named = _captured(f) | (_globals(f) if _is_users(f.__globals__.get("__name__")) else {})
    elif isinstance(f, type):
        for base in (base for base in reversed(f.__mro__) if _is_users(base.__module__)):
            for name, member in vars(base).items():
                member = getattr(member, "fget", None) or getattr(member, "__func__", member)
                if isinstance(member, FunctionType):
                    inner.append(member)
                elif not name.startswith("_") and not inspect.isdatadescriptor(member):
                    named[name] = member
    else:
        inner, named = [type(f)], inspector.attributes(f)
    for value in inner:
        yield from _ingredients(value, seen, inspector)
    for name, value in named.items():
        if isinstance(value, functools.partial) or _is_users(getattr(value, "__module__", "builtins")):
            yield from _ingredients(value, seen, inspector)
            if callable(value):
                continue
        yield name, value


def _is_users(name: str | None) -> bool:
    """Whether a module is the user's own code, and not Python's, this library's or an installed one's."""
    if name is None or name.partition(".")[0] in (*sys.stdlib_module_names, "mclsframe"):
        return name == "__main__"
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return "site-packages" not in file and "dist-packages" not in file


def _captured(f: FunctionType) -> dict[str, Any]:
    """A function's captured variables and defaults."""
    code, named = f.__code__, {}
    for name, cell in zip(code.co_freevars, f.__closure__ or (), strict=True):
        with suppress(ValueError):  # Not assigned yet.
            named[name] = cell.cell_contents
    positional = code.co_varnames[: code.co_argcount]
    named.update(zip(reversed(positional), reversed(f.__defaults__ or ()), strict=False))
    return named | (f.__kwdefaults__ or {})


def _globals(f: FunctionType) -> dict[str, Any]:
    """The globals that a function reads, and what it takes from the user's modules among them."""
    steps = list(_instructions(f.__code__))
    read = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
    named = {name: f.__globals__[name] for name in read if name in f.__globals__}
    taken = [step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
    for name, module in list(named.items()):
        if isinstance(module, ModuleType) and _is_users(module.__name__):
            named |= {f"{name}.{item}": vars(module)[item] for item in taken if item in vars(module)}
    return named


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
