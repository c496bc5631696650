"""Digests of Python values that are the same in every process.

Pickles will not do: their bytes depend on object identity, on hash order, and on file names and line numbers.
"""

from __future__ import annotations

import hashlib
import os
import random
from collections.abc import Mapping
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .contents import Inspector, sparse_contents

# Known by their kind alone: a generator's state differs from run to run.
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)


class OpaqueError(Exception):
    """An object does not show what it holds."""


def digest(value: object, *, strict: bool = False) -> str:
    """Digest a value's contents. An opaque object counts by its class, or if `strict` raises OpaqueError."""
    return Digester(strict).digest(value).hex()


def functions_in(value: object) -> list[FunctionType]:
    """The Python functions anywhere inside a value. Its digest knows them by name alone."""
    digester = Digester()
    digester.digest(value)
    return digester.functions


class Digester:
    """Digests values in every bit, and lists the Python functions that it meets."""

    inspector = Inspector()

    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self.functions: list[FunctionType] = []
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
        return self._object_parts(value)

    def _object_parts(self, value: Any) -> list[bytes]:
        if (entries := sparse_contents(value)) is not None:
            return [b"sparse", self.digest(entries)]
        parts = self._plain_parts(value)
        # A subclass of a container may hold more than its items.
        if isinstance(value, list | tuple | set | frozenset | dict) and (
            more := self.inspector.attributes(value)
        ):
            parts.append(self.digest(more))
        return parts

    def _plain_parts(self, value: Any) -> list[bytes]:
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
            self.functions += [value] if isinstance(value, FunctionType) else []
            return [b"name", self.inspector.name_of(value).encode()]
        if isinstance(value, _GENERATORS):
            return [b"generator"]
        return [b"object", self.digest(self.inspector.contents(value))]


def _hash(*parts: bytes) -> bytes:
    hasher = hashlib.blake2b(digest_size=16)
    for part in parts:
        hasher.update(len(part).to_bytes(8, "little"))
        hasher.update(part)
    return hasher.digest()
