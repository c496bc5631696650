"""A checkpoint's evaluations as a table."""

import os
from contextlib import closing, suppress

import numpy as np

from .._base import validate
from .._base.errors import CheckpointError, MCLSError
from .._base.types import Array
from .._domain import Domain
from .._evaluation.outputs import Outputs
from .._evaluation.simulator import input_names
from .._runs.checkpoint import Checkpoint, usable_path
from .._runs.runs import Runs
from .table import Table, free_name

_LAST_COLUMNS = ("seconds", "failure", "key")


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
        or as x0, x1, ...; the value, by its names, as y or as y0, y1, ..., with "_real" and "_imag"
        if complex; "seconds"; "failure", which gives the cause or is empty; and "key".
    """
    from .._runs.database import SharedFile
    from .._runs.problem import Problem
    from .._runs.reader import Snapshot
    from .._runs.records import Call
    from .._runs.stored import StoredRuns

    checkpoint = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
    if not os.path.exists(path := usable_path(checkpoint)):
        raise CheckpointError(f"The checkpoint {path} does not exist.")
    with closing(Snapshot(path)) as reader:
        keys = list(dict.fromkeys(call.key for call in reader.read(Call)))
        if checkpoint.key is not None:
            keys = [validate.choice("key of the checkpoint", checkpoint.key, keys)]
        stores = [StoredRuns(SharedFile(path), Problem(key, None), None) for key in keys]
        for runs in stores:
            runs.read(reader)
    # The coarser levels of a run may have fewer axes.
    dim = max((runs.dim for runs in stores), default=0)
    names = input_names(next((r.names for r in stores[::-1] if r.names and len(r.names) >= dim), None), dim)
    parts = [
        _columns(runs, np.flatnonzero(is_shown), names, runs.seconds, runs.problem.key)
        for has_values in (True, False)
        for runs in stores
        if (is_shown := runs.is_done if has_values else runs.has_failed).any()
    ]
    table = _joined(parts, names)
    if data := next((runs.inputs for runs in stores[::-1] if runs.dim == dim), None):
        with suppress(MCLSError):  # This version of SciPy may lack a law. Categories then stay indices.
            columns = Domain.from_data(data).columns(np.column_stack([table[name] for name in names]))
            table.update(zip(names, columns, strict=True))
    return table


def _columns(runs: Runs, rows: Array, names: tuple[str, ...], seconds: Array, key: str) -> dict[str, Array]:
    """The table of these rows."""
    outputs = output_labels(runs.outputs, runs.output_names) if runs.outputs else []
    columns = dict(zip(names, runs.x[rows].T, strict=False))
    texts = [runs.causes.get(row, "") for row in rows.tolist()], [key] * len(rows)
    others = [*runs.values[rows].T[: len(outputs)], seconds[rows], *np.array(texts, dtype=object)]
    last = [free_name(name, names) for name in _LAST_COLUMNS]
    labels = [*(free_name(name, (*names, *last)) for name in outputs), *last]
    return columns | dict(zip(labels, others, strict=True))


def _joined(parts: list[dict[str, Array]], names: tuple[str, ...]) -> Table:
    """These tables one below the other, with NaN where one lacks a column."""
    last = [free_name(name, names) for name in _LAST_COLUMNS]
    outputs = dict.fromkeys(name for part in parts for name in part if name not in (*names, *last))
    table = Table()
    for name in (*names, *(outputs or [free_name("y", names)]), *last):
        pieces = [part.get(name, np.full(len(part[last[0]]), np.nan)) for part in parts]
        table[name] = np.concatenate([np.empty(0, object if name in last[1:] else float), *pieces])
    return table


def output_labels(outputs: Outputs, given: tuple[str, ...] | None) -> list[str]:
    """The name of each column of values: the given ones if they are as many, or else y or y0, y1, ..."""
    names = ["y" + "_".join(map(str, index)) for index in np.ndindex(outputs.shape)]
    names = list(given) if given and len(given) == len(names) else names
    return [f"{name}_{part}" for part in ("real", "imag") for name in names] if outputs.is_complex else names
