"""Keeping a problem's evaluations in a checkpoint, and finding them again."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._base.errors import CheckpointError
from .._base.types import Array
from .checkpoint import Checkpoint
from .database import Batch, Database, Run
from .digests import OpaqueError, digest
from .identity import default_key, describe_code
from .integrand import Integrand
from .outputs import Outputs

_FLOAT, _COUNT = np.dtype("<f8"), np.dtype("<u4")


class Store:
    """The evaluations of one integrand, each known by its point and by how often the run had asked for it.

    The count matters for a noisy f on a discrete domain: one value reused for every visit to a point would
    make the error bar too small.

    Attributes
    ----------
    seed : SeedSequence
        The one given; else that of the first run under this key; else a fresh one.
    outputs : Outputs or None
        Those of the stored values.
    changes : list of str
        What differs between f now and f when it gave the stored values.
    last_batch : (int, float) or None
        The size and duration of the latest stored batch.
    """

    def __init__(
        self, checkpoint: Checkpoint, integrand: Integrand, domain: str, seed: np.random.SeedSequence | None
    ) -> None:
        self.path = _usable_path(checkpoint)
        self.key = checkpoint.key or default_key(integrand.f)
        self.outputs: Outputs | None = None
        self.changes: list[str] = []
        self.last_batch: tuple[int, float] | None = None
        self._integrand = integrand
        self._problem = (domain, _digest_of_args(integrand, strict=checkpoint.key is None))
        self._code = describe_code(integrand)
        self._asked: dict[bytes, int] = {}
        self._rows: dict[tuple[bytes, int], int] = {}
        self._values = np.empty((0, 0))
        self._has_run_row = False
        self._database = Database(self.path)
        try:
            runs = self._database.runs()
            self._run = runs[-1].run + 1 if runs else 1
            self._refuse_other_problem(runs, may_add_key=checkpoint.key is not None)
            runs = [run for run in runs if run.key == self.key]
            self.seed = seed or np.random.SeedSequence(**(json.loads(runs[0].seed) if runs else {}))
            # Taken now, since spawning from a SeedSequence changes its state.
            self._seed_text = json.dumps(self.seed.state, default=lambda array: np.asarray(array).tolist())
            self._load(runs)
        except BaseException:
            self.close()
            raise

    def look_up(self, x: Array) -> tuple[Array, Array, Array]:
        """Return each point's count of earlier requests, (N,); which are stored, (N,); and those values."""
        repeats, rows = [], []
        for name in _names(x):
            repeat = self._asked.get(name, 0)
            self._asked[name] = repeat + 1
            repeats.append(repeat)
            rows.append(self._rows.pop((name, repeat), -1))
        index = np.array(rows)
        return np.array(repeats), index >= 0, self._values[index[index >= 0]]

    def add(
        self, x: Array, repeats: Array, columns: Array, *, outputs: Outputs, seconds: float, proven: bool
    ) -> None:
        """Keep one batch. `proven` says whether f's layout is beyond doubt by now."""
        if not self._has_run_row:
            self._database.append(self._run_row(outputs))
            self._has_run_row = True
        blobs = (x.astype(_FLOAT), repeats.astype(_COUNT), columns.astype(_FLOAT))
        self._database.append(Batch(self._run, int(proven), seconds, *(blob.tobytes() for blob in blobs)))

    def close(self) -> None:
        """Write what is pending, and release the file."""
        self._database.close()

    def _run_row(self, outputs: Outputs) -> Run:
        # What has changed since f was first called is its working state, such as a counter, and not its code.
        now = describe_code(self._integrand)
        code = {label: value for label, value in self._code.items() if now.get(label) == value}
        seed, shape = self._seed_text, json.dumps(outputs.shape)
        return Run(
            self._run, self.key, *self._problem, json.dumps(code), seed, shape, int(outputs.is_complex)
        )

    def _refuse_other_problem(self, runs: list[Run], may_add_key: bool) -> None:
        if not runs:
            return
        keys = sorted({run.key for run in runs})
        if runs[0].domain != self._problem[0]:
            difference = "its domain differs. Choose another file"
        elif runs[0].args != self._problem[1]:
            difference = "its args differ. Choose another file"
        elif self.key not in keys and not may_add_key:
            difference = (
                f"it holds {', '.join(map(repr, keys))}, not {self.key!r}. Choose another file; or if f has "
                f"only been renamed, pass checkpoint=Checkpoint(path, key={keys[0]!r})"
            )
        else:
            return
        raise CheckpointError(f"The checkpoint {self.path} belongs to another problem: {difference}.")

    def _load(self, runs: list[Run]) -> None:
        # A first batch can look right by chance when f has the wrong layout. It is believed if the same code
        # went on to prove its layout, or is about to be put to that test again.
        proven = {batch.run for batch in self._database.batches() if batch.layout_proven}
        sound = {run.code for run in runs if run.run in proven}
        runs = [run for run in runs if run.code in sound] or [r for r in runs if not self._changes_since(r)]
        if not runs:
            return
        self.outputs = _outputs_of(runs[-1])
        wanted = {run.run for run in runs if _outputs_of(run) == self.outputs}
        self.changes = sorted({label for run in runs for label in self._changes_since(run)})
        blocks, start = [np.empty((0, self.outputs.columns))], 0
        for batch in self._database.batches():
            if batch.run in wanted:
                repeats = np.frombuffer(batch.repeats, _COUNT).tolist()
                n = len(repeats)
                names = _names(np.frombuffer(batch.points, _FLOAT).reshape(n, -1))
                self._rows.update(zip(zip(names, repeats, strict=True), range(start, start + n), strict=True))
                blocks.append(np.frombuffer(batch.outputs, _FLOAT).reshape(n, -1))
                self.last_batch, start = (n, batch.seconds), start + n
        self._values = np.concatenate(blocks)

    def _changes_since(self, run: Run) -> list[str]:
        return [label for label, value in json.loads(run.code).items() if self._code.get(label) != value]


def _outputs_of(run: Run) -> Outputs:
    return Outputs(tuple(json.loads(run.shape)), bool(run.is_complex))


def _names(x: Array) -> Iterator[bytes]:
    """Each point's exact bytes; for a long point, a 128-bit digest of them, to spare memory."""
    data, width = x.astype(_FLOAT, copy=False).tobytes(), _FLOAT.itemsize * x.shape[1]
    points = (data[start : start + width] for start in range(0, len(data), width))
    return points if width <= 64 else (hashlib.blake2b(point, digest_size=16).digest() for point in points)


def _usable_path(checkpoint: Checkpoint) -> Path:
    path = Path(os.path.expanduser(os.fsdecode(checkpoint.path)))
    if os.path.exists(path) and not os.path.isfile(path):
        raise CheckpointError(f"The checkpoint {path} is a folder or a device. Name a file, such as run.db.")
    if not os.path.isdir(path.parent):
        raise CheckpointError(f"The checkpoint's folder, {path.parent}, does not exist. Create it first.")
    return path


def _digest_of_args(integrand: Integrand, strict: bool) -> str:
    try:
        return digest(integrand.args, strict=strict)
    except OpaqueError as error:
        raise CheckpointError(
            f"args holds a {error} object, whose contents cannot be compared with a checkpoint's. Pass "
            "checkpoint=Checkpoint(path, key=...), and change the key whenever that object changes."
        ) from error
