"""What an object holds, for its digest: all of its state, but nothing that merely using it fills in."""

import copyreg
import dataclasses
import functools
import sys
from typing import Any

import numpy as np

# What SciPy's triangulations, and so its scattered interpolators, work out on first use.
_LAZY_IN_TRIANGULATIONS = ("_transform", "_vertex_to_simplex", "_vertex_neighbor_vertices", "_vertices")


class Inspector:
    """Looks into objects."""

    def name_of(self, value: Any) -> str:
        """The name of a class, function or module."""
        name: str = value.__name__
        return name

    def attributes(self, value: Any) -> dict[str, Any]:
        """An object's own attributes, without its caches."""
        state = (
            object.__getstate__(value) if hasattr(value, "__slots__") else getattr(value, "__dict__", None)
        )
        for_each = state if isinstance(state, tuple) else (state,)
        own = {name: item for part in for_each if part for name, item in part.items()}
        return self._without_additions(value, self._without_caches(value, own) | self._fields(value))

    def contents(self, value: Any) -> object:
        """What pickle would save of an object."""
        if dataclasses.is_dataclass(value):
            return type(value), self.attributes(value)
        reducer = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return recipe
        maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if isinstance(state, dict):
            state = self._without_additions(value, self._without_caches(value, state))
        return maker, arguments, state, list(items or ()), list(pairs or ())

    def _fields(self, value: Any) -> dict[str, Any]:
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        return {field.name: getattr(value, field.name, None) for field in fields}

    def _without_caches(self, owner: object, state: dict[Any, Any]) -> dict[Any, Any]:
        return {
            name: item
            for name, item in state.items()
            if not (str(name).startswith("_") and "cache" in str(name))
            and not isinstance(getattr(type(owner), str(name), None), functools.cached_property)
            and name not in self._lazy_attributes(owner)
        }

    def _lazy_attributes(self, owner: object) -> tuple[str, ...]:
        return _LAZY_IN_TRIANGULATIONS if type(owner).__module__.startswith("scipy.spatial") else ()

    def _without_additions(self, owner: object, state: dict[Any, Any]) -> dict[Any, Any]:
        """Leave out of this library's objects what would make their digests differ between releases."""
        if not is_ours(kind := type(owner)):
            return state
        return {
            name: item
            for name, item in state.items()
            if not (hasattr(kind, name) and self._is_addition(name, item, getattr(kind, name)))
        }

    def _is_addition(self, name: str, item: object, default: object) -> bool:
        """Whether a field may be new to this release, as any that has its default value may."""
        return item is default or (type(item) is type(default) and repr(item) == repr(default))


def sparse_contents(value: Any) -> object:
    """A sparse array's entries in order, since solvers sort them in place; None for anything else."""
    sparse = sys.modules.get("scipy.sparse")
    if sparse is None or not sparse.issparse(value):
        return None
    entries = value.tocoo(copy=True)
    entries.sum_duplicates()
    return type(value), value.shape, np.array(entries.coords, dtype=np.int64), entries.data


def is_ours(kind: object) -> bool:
    """Whether a class or function is this library's."""
    return str(getattr(kind, "__module__", "")).partition(".")[0] in ("mclsframe", "mclsframe_plugins")
