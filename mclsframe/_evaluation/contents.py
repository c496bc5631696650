"""What an object holds, for its digest: all of its state, but nothing that merely using it fills in.

With `released`, an object is seen as the first release saw it, whose checkpoints hold such digests.
"""

import copyreg
import dataclasses
import functools
import sys
from typing import Any

import numpy as np

# What SciPy's triangulations, and so its scattered interpolators, work out on first use.
_LAZY_IN_TRIANGULATIONS = ("_transform", "_vertex_to_simplex", "_vertex_neighbor_vertices", "_vertices")

# Any field that a result or a domain has gained since has a default. These have one, but are not new.
_RELEASED_DEFAULTS = frozenset(
    """_cube_of _sampled bend closed dof engine examined groups kept mirrored planner rest rounding scale
    stated transform turn uses warp weights""".split()  # noqa: SIM905
)
_RELEASED_NAMES = {"WorkingContext": "Context", "Pool": "_Pool", "LeastSquaresFit": "Surrogate"}


def name_of(value: Any, released: bool) -> str:
    """The name of a class, function or module."""
    name: str = value.__name__
    return _RELEASED_NAMES.get(name, name) if released and _is_ours(value) else name


def attributes(value: Any, released: bool = False) -> dict[str, Any]:
    """An object's own attributes, without its caches."""
    fields = {}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
        if released:
            return _without_additions(value, fields, released)
    state = object.__getstate__(value) if hasattr(value, "__slots__") else getattr(value, "__dict__", None)
    for_each = state if isinstance(state, tuple) else (state,)
    own = {name: item for part in for_each if part for name, item in part.items()}
    return _without_additions(value, _without_caches(value, own, released) | fields, released)


def contents(value: Any, released: bool) -> object:
    """What pickle would save of an object."""
    if dataclasses.is_dataclass(value):
        return type(value), attributes(value, released)
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return recipe
    maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if isinstance(state, dict):
        state = _without_additions(value, _without_caches(value, state, released), released)
    return maker, arguments, state, list(items or ()), list(pairs or ())


def sparse_contents(value: Any) -> object:
    """A sparse array's entries in order, since solvers sort them in place; None for anything else."""
    sparse = sys.modules.get("scipy.sparse")
    if sparse is None or not sparse.issparse(value):
        return None
    entries = value.tocoo(copy=True)
    entries.sum_duplicates()
    return type(value), value.shape, np.array(entries.coords, dtype=np.int64), entries.data


def _without_caches(owner: object, state: dict[Any, Any], released: bool) -> dict[Any, Any]:
    is_spatial = not released and type(owner).__module__.startswith("scipy.spatial")
    return {
        name: item
        for name, item in state.items()
        if not (str(name).startswith("_") and "cache" in str(name))
        and not isinstance(getattr(type(owner), str(name), None), functools.cached_property)
        and not (is_spatial and name in _LAZY_IN_TRIANGULATIONS)
    }


def _without_additions(owner: object, state: dict[Any, Any], released: bool) -> dict[Any, Any]:
    """Leave out of this library's objects what would make their digests differ from release to release."""
    kind = type(owner)
    if not _is_ours(kind):
        return state
    defaults = {name: getattr(kind, name) for name in state if hasattr(kind, name)}
    if released:
        added = defaults.keys() - _RELEASED_DEFAULTS
    else:
        added = {name for name, default in defaults.items() if _is_same(state[name], default)}
    return {name: item for name, item in state.items() if name not in added}


def _is_same(item: object, default: object) -> bool:
    return item is default or (type(item) is type(default) and repr(item) == repr(default))


def _is_ours(kind: object) -> bool:
    return str(getattr(kind, "__module__", "")).partition(".")[0] in ("mclsframe", "mclsframe_plugins")
