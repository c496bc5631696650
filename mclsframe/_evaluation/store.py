"""Keeping a problem's evaluations in a checkpoint, and finding them again."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.types import Array
from .checkpoint import Checkpoint, usable_path
from .database import Database
from .outputs import Outputs
from .problem import Problem
from .rows import COUNT, FLOAT, Batch, Failed, Inputs, Request, Row, Run, outputs_of, points_of

_Visit: TypeAlias = tuple[bytes, int]


class Found(NamedTuple):
    """What a checkpoint has for N points.

    Attributes
    ----------
    repeats, is_stored : (N,) arrays
        Each point's count of earlier requests, and whether it has a value.
    values : array
        Those values, as columns.
    causes : dict
        For each row that has only failed, why.
    """

    repeats: Array
    is_stored: Array
    values: Array
    causes: dict[int, str]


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
    is_proven : bool
        Whether f, as it is now, has shown that its layout is right.
    is_of_first_release : bool
        Whether the first release began these evaluations.
    last_batch : (int, float) or None
        The size and duration of the latest stored batch.
    """

    def __init__(
        self,
        checkpoint: Checkpoint,
        problem: Problem,
        seed: np.random.SeedSequence | None,
        patience: float = 0,
        opened: list[Database] | None = None,
    ) -> None:
        self.path = usable_path(checkpoint)
        self.outputs: Outputs | None = None
        self.changes: list[str] = []
        self.is_proven = False
        self.last_batch: tuple[int, float] | None = None
        self._problem = problem
        self._asked: dict[bytes, int] = {}
        self._rows: dict[_Visit, int] = {}
        self._causes: dict[_Visit, str] = {}
        self._values = np.empty((0, 0))
        self._own_run: Run | None = None
        if not os.path.exists(self.path):
            problem.refuse_opaque()
        opened = [] if opened is None else opened
        self._is_owner = not opened
        if self._is_owner:
            opened.append(Database(self.path, patience))
        self._database = opened[0]
        try:
            runs, inputs = list(self._database.read(Run)), list(self._database.read(Inputs))
            self._database.last_run = max(self._database.last_run, runs[-1].run if runs else 0)
            problem.refuse_another(self.path, runs, inputs)
            runs = [run for run in runs if run.key == problem.key]
            self._earlier_runs = {run.run for run in runs}
            self.is_of_first_release = bool(runs) and runs[0].run not in {each.run for each in inputs}
            self.seed = seed or np.random.SeedSequence(**(json.loads(runs[0].seed) if runs else {}))
            # Taken now, since spawning from a SeedSequence changes its state.
            self._seed_text = json.dumps(self.seed.state, default=lambda array: np.asarray(array).tolist())
            self._load(runs, inputs, checkpoint.retry_failed)
        except BaseException:
            self.close()
            raise

    def look_up(self, x: Array) -> Found:
        """Count a request for these points, and return what is stored for it."""
        repeats = []
        for name in _names(x):
            repeats.append(self._asked.get(name, 0))
            self._asked[name] = repeats[-1] + 1
        return self.find(x, repeats)

    def unused(self) -> int:
        """How many of the stored values the run has not asked for."""
        return sum(repeat >= self._asked.get(name, 0) for name, repeat in self._rows)

    def find(self, x: Array, repeats: Sequence[int]) -> Found:
        """What was stored for these visits to these points when the file was opened."""
        visits = list(zip(_names(x), repeats, strict=True))
        index = np.array([self._rows.get(visit, -1) for visit in visits], dtype=int)
        failed = [row for row in np.flatnonzero(index < 0).tolist() if visits[row] in self._causes]
        causes = {row: self._causes[visits[row]] for row in failed}
        return Found(np.array(repeats), index >= 0, self._values[index[index >= 0]], causes)

    def add(
        self, x: Array, repeats: Array, columns: Array, *, outputs: Outputs, seconds: float, proven: bool
    ) -> None:
        """Keep one batch. `proven` says whether f's layout is beyond doubt by now."""
        run = self._run(outputs)
        self._database.append(Batch(run, int(proven), seconds, *_blobs(x, repeats), _blob(columns)))

    def add_failure(self, point: Array, repeat: int, cause: str, seconds: float) -> None:
        """Keep the fact that f gave no value at a point."""
        self._database.append(Failed(self._run(None), float(seconds), _blob(point), int(repeat), cause))

    def add_together(
        self, x: Array, repeats: Array, columns: Array, outputs: Outputs | None, cause: str
    ) -> None:
        """Keep all these rows or none. Those whose values are not finite have failed."""
        good = np.isfinite(columns).all(axis=1)
        run = self._run(outputs if good.any() else None)
        rows: list[Row] = [
            Failed(run, 0.0, _blob(x[i]), int(repeats[i]), cause) for i in np.flatnonzero(~good)
        ]
        if good.any():
            rows.append(Batch(run, 1, 0.0, *_blobs(x[good], repeats[good]), _blob(columns[good])))
        self._database.commit(*rows)

    def handed_out(self, dim: int) -> tuple[Array, list[int]]:
        """The points that a campaign has handed out, and their repeats. Row k has the id k + 1."""
        rows = [points_of(row) for row in self._database.read(Request) if row.run in self._earlier_runs]
        points = np.concatenate([np.empty((0, dim)), *(x for x, _ in rows)])
        return points, [repeat for _, repeats in rows for repeat in repeats]

    def hand_out(self, x: Array, repeats: Array) -> Array:
        """Return the ids of these points, and record those that had none."""
        points, counts = self.handed_out(x.shape[1])
        ids = {visit: k for k, visit in enumerate(zip(_names(points), counts, strict=True), 1)}
        visits = zip(_names(x), repeats.tolist(), strict=True)
        found = np.array([ids.setdefault(visit, len(ids) + 1) for visit in visits])
        if (new := found > len(points)).any():
            self._database.commit(Request(self._run(None), *_blobs(x[new], repeats[new])))
        return found

    def close(self) -> None:
        """Write what is pending, and release the file."""
        try:
            # Some objects change inside as they are used. The same call may come again with those.
            if self._own_run and (now := self._problem.inputs(self._own_run.run)).args != self._problem.args:
                self._database.append(now)
        finally:
            if self._is_owner:
                self._database.close()

    def _run(self, outputs: Outputs | None) -> int:
        """The number of this run's row. If the first had no shape to give, there is a second."""
        if self._own_run is None or (outputs is not None and outputs_of(self._own_run) is None):
            self._database.last_run += 1
            problem, number = self._problem, self._database.last_run
            shape, is_complex = (outputs.shape, outputs.is_complex) if outputs else (None, False)
            self._own_run = Run(
                number, problem.key, problem.domain, problem.args, problem.lasting_code(),
                self._seed_text, json.dumps(shape), int(is_complex),
            )  # fmt: skip
            self._database.append(self._own_run)
            self._database.append(problem.inputs(number))
        return self._own_run.run

    def _load(self, runs: list[Run], inputs: list[Inputs], retry_failed: bool) -> None:
        # A first batch can look right by chance when f has the wrong layout. It is believed if the same code
        # went on to prove its layout, or is about to be put to that test again. So are failures, as a wrong
        # layout can fail everywhere.
        changes = {run.run: self._problem.changes_since(run, inputs) for run in runs}
        proven = {batch.run for batch in self._database.read(Batch) if batch.layout_proven}
        sound = {run.code for run in runs if run.run in proven}
        believed = {run.run for run in runs if run.code in sound or not changes[run.run]}
        self.is_proven = any(run.run in proven and not changes[run.run] for run in runs)
        for row in () if retry_failed else self._database.read(Failed):
            if row.run in believed:
                (name,) = _names(np.frombuffer(row.point, FLOAT)[None])
                self._causes[name, row.repeat] = row.cause
        runs = [run for run in runs if outputs_of(run) is not None]
        runs = [run for run in runs if run.code in sound] or [run for run in runs if run.run in believed]
        if runs:
            self.outputs = outputs_of(runs[-1])
            self.changes = sorted({label for run in runs for label in changes[run.run]})
            self._load_values({run.run for run in runs if outputs_of(run) == self.outputs})

    def _load_values(self, wanted: set[int]) -> None:
        assert self.outputs is not None
        blocks, start = [np.empty((0, self.outputs.columns))], 0
        for batch in self._database.read(Batch):
            if batch.run in wanted:
                x, repeats = points_of(batch)
                n = len(x)
                self._rows.update(
                    zip(zip(_names(x), repeats, strict=True), range(start, start + n), strict=True)
                )
                blocks.append(np.frombuffer(batch.outputs, FLOAT).reshape(n, -1))
                self.last_batch, start = (n, batch.seconds), start + n
        self._values = np.concatenate(blocks)


def _blob(array: Array) -> bytes:
    return array.astype(FLOAT, copy=False).tobytes()


def _blobs(x: Array, repeats: Array) -> tuple[bytes, bytes]:
    return _blob(x), repeats.astype(COUNT).tobytes()


def _names(x: Array) -> Iterator[bytes]:
    """Each point's exact bytes; for a long point, a 128-bit digest of them, to spare memory."""
    data, width = _blob(x), FLOAT.itemsize * x.shape[1]
    points = (data[start : start + width] for start in range(0, len(data), width))
    return points if width <= 64 else (hashlib.blake2b(point, digest_size=16).digest() for point in points)
