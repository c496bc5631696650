"""The tables of a checkpoint file. docs/expensive.md describes their columns."""

import json
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.types import Array
from .outputs import Outputs

FORMAT_VERSION = 2

# The statements that lead from each version to the next, starting from an empty file. Nothing that an older
# version wrote is changed.
MIGRATIONS = (
    (
        """CREATE TABLE runs (run INTEGER PRIMARY KEY, key TEXT, domain TEXT, args TEXT, code TEXT, seed TEXT,
        shape TEXT, is_complex INTEGER, checksum INTEGER)""",
        """CREATE TABLE batches (run INTEGER, layout_proven INTEGER, seconds REAL, points BLOB, repeats BLOB,
        outputs BLOB, checksum INTEGER)""",
    ),
    (
        "CREATE TABLE inputs (run INTEGER, names TEXT, args TEXT, checksum INTEGER)",
        """CREATE TABLE failures (run INTEGER, seconds REAL, point BLOB, repeat INTEGER, cause TEXT,
        checksum INTEGER)""",
        "CREATE TABLE requests (run INTEGER, points BLOB, repeats BLOB, checksum INTEGER)",
    ),
)

FLOAT, COUNT = np.dtype("<f8"), np.dtype("<u4")


class Run(NamedTuple):
    """One call of `integrate` that stored something. Its shape is "null" if it had no value yet."""

    run: int
    key: str
    domain: str
    args: str
    code: str
    seed: str
    shape: str
    is_complex: int


class Batch(NamedTuple):
    """Points and their values."""

    run: int
    layout_proven: int
    seconds: float
    points: bytes
    repeats: bytes
    outputs: bytes


class Inputs(NamedTuple):
    """A run's names for the axes, and a digest of its args; a second row if using the args changed them."""

    run: int
    names: str
    args: str


class Failed(NamedTuple):
    """A point at which f gave no value."""

    run: int
    seconds: float
    point: bytes
    repeat: int
    cause: str


class Request(NamedTuple):
    """Points that a campaign has handed out."""

    run: int
    points: bytes
    repeats: bytes


Row: TypeAlias = Run | Batch | Inputs | Failed | Request

# Each kind of row, with its table and the version that brought it.
TABLES: dict[type, tuple[str, int]] = {
    Run: ("runs", 1),
    Batch: ("batches", 1),
    Inputs: ("inputs", 2),
    Failed: ("failures", 2),
    Request: ("requests", 2),
}


def points_of(row: Batch | Request) -> tuple[Array, list[int]]:
    """A row's (N, d) points, and how often the run had asked for each before."""
    repeats = np.frombuffer(row.repeats, COUNT).tolist()
    return np.frombuffer(row.points, FLOAT).reshape(len(repeats), -1), repeats


def outputs_of(run: Run) -> Outputs | None:
    """What f returned for one point in a run."""
    shape = json.loads(run.shape)
    return None if shape is None else Outputs(tuple(shape), bool(run.is_complex))
