"""A checkpoint's evaluations as a table."""

import json
import os
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from .._base import validate
from .._base.errors import CheckpointError
from .._base.types import Array
from .._evaluation.checkpoint import Checkpoint, usable_path
from .._evaluation.outputs import Outputs, unfloored
from .._evaluation.rows import FLOAT, Batch, Failed, Inputs, Run, outputs_of, points_of
from .._evaluation.simulator import input_names
from .table import Table, free_name


class _Block(NamedTuple):
    """Stored rows with one key and one cause, which is "" if they have values."""

    key: str
    points: Array
    repeats: list[int]
    outputs: dict[str, Array]
    seconds: float
    cause: str


def read_checkpoint(checkpoint: str | os.PathLike[str] | Checkpoint) -> Table:
    """Return a checkpoint's evaluations, also while its run is going on.

    Parameters
    ----------
    checkpoint : path or Checkpoint
        With a key, only the evaluations under that key are read.

    Returns
    -------
    Table
        A row for each evaluation, with the failures last. Its columns are the inputs, by the domain's names
        or as x0, x1, ...; the value, as y or as y0, y1, ..., with "_real" and "_imag" if complex; "seconds";
        "failure", which gives the cause or is empty; and "key".
    """
    from .._evaluation.reader import Snapshot

    checkpoint = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
    if not os.path.exists(path := usable_path(checkpoint)):
        raise CheckpointError(f"The checkpoint {path} does not exist.")
    with closing(Snapshot(path)) as file:
        runs = {run.run: run for run in file.read(Run)}
        if checkpoint.key is not None:
            validate.choice("key of the checkpoint", checkpoint.key, {run.key for run in runs.values()})
            runs = {number: run for number, run in runs.items() if run.key == checkpoint.key}
        named = [json.loads(row.names) for row in file.read(Inputs) if row.run in runs]
        batches = [row for row in file.read(Batch) if row.run in runs]
        failures = [row for row in file.read(Failed) if row.run in runs]
    blocks = list(_blocks(runs, batches, failures))
    dim = max((block.points.shape[1] for block in blocks), default=0)
    names = next((each for each in reversed(named) if each and (len(each) == dim or not blocks)), None)
    return _table(blocks, input_names(names, dim))


def _blocks(runs: dict[int, Run], batches: list[Batch], failures: list[Failed]) -> Iterator[_Block]:
    # Values from before f's layout was checked count if the same code passed later, or is the latest.
    sound = {runs[row.run].code for row in batches if row.layout_proven}
    latest = {run.key: run.code for run in runs.values()}
    for row in batches:
        run = runs[row.run]
        if (run.code in sound or run.code == latest[run.key]) and (outputs := outputs_of(run)):
            points, repeats = points_of(row)
            columns = unfloored(np.frombuffer(row.outputs, FLOAT)).reshape(len(points), -1).T
            values = dict(zip(_output_names(outputs), columns, strict=True))
            yield _Block(run.key, points, repeats, values, row.seconds / len(points), "")
    for each in failures:
        point = np.frombuffer(each.point, FLOAT)[None]
        yield _Block(runs[each.run].key, point, [each.repeat], {}, each.seconds, each.cause)


def _table(blocks: list[_Block], names: tuple[str, ...]) -> Table:
    sizes = [len(block.points) for block in blocks]
    # The coarser levels of a run may have fewer axes.
    padded = (
        np.pad(block.points, ((0, 0), (0, len(names) - block.points.shape[1])), constant_values=np.nan)
        for block in blocks
    )
    points = np.concatenate([np.empty((0, len(names))), *padded])
    columns = {}
    for name in dict.fromkeys(name for block in blocks for name in block.outputs) or ["y"]:
        pieces = [block.outputs.get(name, np.full(len(block.points), np.nan)) for block in blocks]
        columns[name] = np.concatenate([np.empty(0), *pieces])
    columns["seconds"] = np.repeat([block.seconds for block in blocks], sizes)
    columns["failure"] = np.repeat(np.array([block.cause for block in blocks], dtype=object), sizes)
    columns["key"] = np.repeat(np.array([block.key for block in blocks], dtype=object), sizes)
    rows = _standing_rows(blocks)
    table = Table(zip(names, points[rows].T, strict=True))
    table.update({free_name(name, names): column[rows] for name, column in columns.items()})
    return table


def _standing_rows(blocks: list[_Block]) -> list[int]:
    """A point that was evaluated again keeps its latest value, or its latest failure if it has no value."""
    values: dict[object, int] = {}
    failures: dict[object, int] = {}
    row = 0
    for block in blocks:
        for point, repeat in zip(block.points, block.repeats, strict=True):
            (values if block.outputs else failures)[block.key, point.tobytes(), repeat] = row
            row += 1
    return sorted((failures | values).values())


def _output_names(outputs: Outputs) -> list[str]:
    names = ["y" + "_".join(map(str, index)) for index in np.ndindex(outputs.shape)]
    return [f"{name}_{part}" for part in ("real", "imag") for name in names] if outputs.is_complex else names
