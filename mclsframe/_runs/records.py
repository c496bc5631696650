"""The tables of a checkpoint file. docs/expensive.md describes their columns."""

import json
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.types import Array
from .._evaluation.outputs import Outputs

FORMAT_VERSION = 3
FLOAT, ROW = np.dtype("<f8"), np.dtype("<i8")


class Call(NamedTuple):
    """One opening of the file that stored something. It gets another record if its description changes.

    `version` is that of the format, which decides how `args` and `code` were digested. If no f was given,
    `args` is empty.
    """

    call: int
    version: int
    key: str
    domain: str
    args: str
    code: str
    seed: str
    names: str
    inputs: str
    output_names: str


class Asked(NamedTuple):
    """A batch of points. Its rows follow those of the earlier batches under the same key."""

    call: int
    law: str
    is_adaptive: int
    dim: int
    points: bytes
    weights: bytes

    @property
    def x(self) -> Array:
        return np.frombuffer(self.points, FLOAT).reshape(-1, self.dim)


class Told(NamedTuple):
    """The values at some rows; or, with the shape "null", the cause of their failure."""

    call: int
    row_numbers: bytes
    shape: str
    is_complex: int
    outputs: bytes
    cause: str
    seconds: float
    layout_proven: int

    @property
    def rows(self) -> Array:
        return np.frombuffer(self.row_numbers, ROW)

    @property
    def kind(self) -> Outputs | None:
        """The shape and type of one value; None for a failure."""
        shape = json.loads(self.shape)
        return None if shape is None else Outputs(tuple(shape), bool(self.is_complex))


class Choice(NamedTuple):
    """Numbers that a part chose by looking at values, at one step of a call with one purpose."""

    call: int
    purpose: str
    step: str
    numbers: bytes


Record: TypeAlias = Call | Asked | Told | Choice
TABLES: dict[type, str] = {Call: "calls", Asked: "asked", Told: "told", Choice: "choices"}
_COLUMN_TYPES = {int: "INTEGER", float: "REAL", str: "TEXT", bytes: "BLOB"}


def schema() -> list[str]:
    """The statements that give a file these tables. They change nothing that an earlier version wrote."""
    statements = [f"PRAGMA user_version = {FORMAT_VERSION}"]
    for kind, table in TABLES.items():
        columns = ", ".join(f"{name} {_COLUMN_TYPES[type_]}" for name, type_ in kind.__annotations__.items())
        statements.append(f"CREATE TABLE {table} ({columns}, checksum INTEGER)")
    return statements


def as_blob(array: Array | None) -> bytes:
    """An array's numbers as little-endian doubles, row by row."""
    return b"" if array is None else array.astype(FLOAT, copy=False).tobytes()


def last_stated(texts: Sequence[str]) -> object:
    """The last of these JSON texts that is not null, parsed."""
    return next((json.loads(text) for text in reversed(texts) if text != "null"), None)
