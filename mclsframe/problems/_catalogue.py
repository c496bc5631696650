"""The test integrals by name. Each is built when it is first asked for."""

import difflib
from functools import cache

from .._base.errors import InputError, InputTypeError
from . import _families, _published, _simulators
from ._problem import Problem

_GROUPS = {
    "families": _families.BUILDERS,
    "published": _published.BUILDERS,
    "simulators": _simulators.BUILDERS,
}
_BUILDERS = {name: cache(build) for group in _GROUPS.values() for name, build in group.items()}


def groups() -> list[str]:
    """Return the names of the groups, which `names` takes."""
    return list(_GROUPS)


def names(group: str | None = None) -> list[str]:
    """Return the names of all the problems, or those of "families", "published" or "simulators"."""
    if group is None:
        return list(_BUILDERS)
    if group not in groups():
        raise InputError(f"There is no group of problems named {group!r}. The groups are {groups()}.")
    return list(_GROUPS[group])


def get(name: str) -> Problem:
    """Return the problem of that name, which is one of `names`."""
    if not isinstance(name, str):
        raise InputTypeError(f"Expected the name of a problem, such as 'sin_sum_6'; got {name!r}.")
    if name in _GROUPS:
        raise InputError(f"{name!r} is a group of problems; problems.names({name!r}) lists them.")
    if name not in _BUILDERS:
        hint = "".join(f" Did you mean {near!r}?" for near in difflib.get_close_matches(name, _BUILDERS, 1))
        raise InputError(f"There is no problem named {name!r}.{hint} problems.names() lists them all.")
    return _BUILDERS[name]()
