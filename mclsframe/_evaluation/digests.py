"""Digests of Python values that are the same in every process.

Pickles will not do: their bytes depend on object identity, on hash order, and on file names and line numbers.
"""

from __future__ import annotations

import copyreg
import dataclasses
import functools
import hashlib
import os
import random
from collections.abc import Mapping
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Known by their kind alone: a generator's state differs from run to run.
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)


class OpaqueError(Exception):
    """An object does not show what it holds."""


def digest(value: object, *, strict: bool = False) -> str:
    """Digest a value's contents. An opaque object counts by its class, or if `strict` raises OpaqueError."""
    return _Digester(strict).digest(value).hex()


def attributes(value: Any) -> dict[str, Any]:
    """An object's own attributes, without its caches."""
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
    state = object.__getstate__(value) if hasattr(value, "__slots__") else getattr(value, "__dict__", None)
    for_each = state if isinstance(state, tuple) else (state,)
    return _without_caches(value, {name: item for part in for_each if part for name, item in part.items()})


def _without_caches(owner: object, state: dict[Any, Any]) -> dict[Any, Any]:
    """Leave out attributes that merely using the object fills in."""
    return {
        name: item
        for name, item in state.items()
        if not (str(name).startswith("_") and "cache" in str(name))
        and not isinstance(getattr(type(owner), str(name), None), functools.cached_property)
    }


class _Digester:
    def __init__(self, strict: bool) -> None:
        self._strict = strict
        # By id, each with its object, which must stay alive for the id to be its own.
        self._known: dict[int, tuple[object, bytes]] = {}

    def digest(self, value: Any) -> bytes:
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item() if value.dtype.char not in "gG" else repr(value)
        if value is None or type(value) in (bool, int, float, complex, str):
            return _hash(ascii(value).encode())
        if id(value) not in self._known:
            self._known[id(value)] = (value, b"cycle")
            try:
                self._known[id(value)] = (value, _hash(*self._parts(value)))
            except Exception as error:
                if self._strict:
                    name = str(error) if isinstance(error, OpaqueError) else type(value).__name__
                    raise OpaqueError(name) from error
                self._known[id(value)] = (value, self.digest(type(value).__name__))
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[bytes]:
        if isinstance(value, bytes | bytearray):
            return [b"bytes", bytes(value)]
        if type(value) in (np.ndarray, np.memmap):
            data = self.digest(value.tolist()) if value.dtype.hasobject else value.tobytes()
            return [b"array", f"{value.dtype}{value.shape}".encode(), data]
        if isinstance(value, list | tuple):
            return [b"sequence", *map(self.digest, value)]
        if isinstance(value, set | frozenset):
            return [b"set", *sorted(map(self.digest, value))]
        if isinstance(value, Mapping):
            return [b"mapping", *sorted(self.digest(key) + self.digest(item) for key, item in value.items())]
        if isinstance(value, os.PathLike):
            return [b"path", os.fsencode(value)]
        if isinstance(value, CodeType):
            return [b"code", value.co_code, self.digest((value.co_consts, value.co_names))]
        if isinstance(value, type | FunctionType | BuiltinFunctionType | ModuleType | np.ufunc):
            return [b"name", value.__name__.encode()]
        if isinstance(value, _GENERATORS):
            return [b"generator"]
        return [b"object", self.digest(_contents(value))]


def _contents(value: Any) -> object:
    """What pickle would save of an object."""
    if dataclasses.is_dataclass(value):
        return type(value), attributes(value)
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return recipe
    maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    state = _without_caches(value, state) if isinstance(state, dict) else state
    return maker, arguments, state, list(items or ()), list(pairs or ())


def _hash(*parts: bytes) -> bytes:
    hasher = hashlib.blake2b(digest_size=16)
    for part in parts:
        hasher.update(len(part).to_bytes(8, "little"))
        hasher.update(part)
    return hasher.digest()
