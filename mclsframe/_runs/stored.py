"""`StoredRuns`: the runs under one key of a checkpoint, which several processes may share."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from .._base import validate
from .._base.errors import CheckpointError
from .._base.types import Array
from .._domain import Domain
from .._evaluation.identity import default_key
from .._evaluation.outputs import Outputs
from .checkpoint import Checkpoint, usable_path
from .database import Database, SharedFile
from .problem import Problem
from .reader import Reader, Snapshot
from .records import (
    FLOAT,
    FORMAT_VERSION,
    ROW,
    TABLES,
    Asked,
    Call,
    Choice,
    Record,
    Told,
    as_blob,
    last_stated,
)
from .runs import Evaluated, Law, Runs

# How long to wait for the file, as the jobs of an array may all hand back their results at once.
PATIENCE_SECONDS = 60.0
_KEY_WITHOUT_F = "study"


class StoredRuns(Runs):
    """Runs whose every change is appended to a file. It is read by `refresh`, and locked only to write.

    Attributes
    ----------
    path : Path
    problem : Problem
    seed : SeedSequence
        The one given; else `first_seed`; else a fresh one. So read it within `locked` before drawing points.
    first_seed : SeedSequence or None
        That of the first call under this key.
    calls : list of Call
        Those under this key.
    choices : list of Choice
        Those under this key.
    changes : list of str
        What differs between f now and f when it gave the stored values.
    is_proven : bool
        Whether f, as it is now, has shown that its layout is right.
    last_timing : (int, float) or None
        How many points the latest stored values are for, and the seconds that f took.
    """

    def __init__(self, file: SharedFile, problem: Problem, seed: np.random.SeedSequence | None) -> None:
        super().__init__(problem.domain, seed)
        self.path, self.problem = file.path, problem
        self.first_seed: np.random.SeedSequence | None = None
        self.changes: list[str] = []
        self.is_proven = False
        self.last_timing: tuple[int, float] | None = None
        self._file, self._has_own_seed, self._is_locked = file, seed is not None, False
        # Taken now, since spawning from a SeedSequence changes its state.
        self._seed_text = json.dumps(self.seed.state, default=lambda array: np.asarray(array).tolist())
        if not os.path.exists(self.path):
            problem.refuse_opaque()

    def _clear(self) -> None:
        super()._clear()
        self.calls: list[Call] = []
        self.choices: list[Choice] = []
        self._all_calls: list[Call] = []
        self._own_call: Call | None = None
        self._timings: list[tuple[Array, float]] = []
        self._read_so_far = dict.fromkeys(TABLES, 0)
        self._has_run_f = False

    @property
    def inputs(self) -> dict[str, Any] | None:
        """The laws of the domain that was given; without one, those in the file, if it has any."""
        if self.problem.domain is not None:
            return super().inputs
        return cast("dict[str, Any] | None", last_stated([call.inputs for call in self.calls]))

    @property
    def seconds(self) -> Array:
        """(N,) each run's share of the time in f, for those that were read from the file."""
        seconds = np.zeros(len(self))
        for rows, total in self._timings:
            seconds[rows] = total / len(rows)
        return seconds

    def record(self, outputs: Outputs | None, *outcomes: Evaluated) -> None:
        with self.locked():
            if outcomes:
                call, is_from_f = self._call(), all(outcome.seconds for outcome in outcomes)
                if is_from_f and not self._has_run_f:  # Only now can f's working state be told from its code.
                    self._has_run_f = True
                    self._write_call(self._describe(call))
                self._write(*(_told(call, outputs, outcome) for outcome in outcomes), may_wait=is_from_f)
            super().record(outputs, *outcomes)

    def save(self, output_names: Sequence[str] | None = None) -> None:
        with self.locked():
            super().save(output_names)
            now = self._describe(0)
            if not self.calls or now[-3:] != self.calls[-1][-3:]:
                self._write_call(now._replace(call=self._call()))
                self._write()

    def add_choice(self, purpose: str, step: str, numbers: bytes) -> None:
        """Store a choice. It is written with the next commit, or as the lock is released."""
        with self.locked():
            self.choices.append(Choice(self._call(), purpose, step, numbers))
            self._file.database.append(self.choices[-1])

    def refresh(self) -> None:
        if not self._is_locked and os.path.exists(self.path) and os.path.getsize(self.path):
            with closing(Snapshot(self.path)) as reader:
                self.read(reader)

    @contextmanager
    def locked(self) -> Iterator[None]:
        if self._is_locked:
            yield
            return
        was_open = False
        try:
            with self._file.held() as database:
                self.read(database)
                self._is_locked = was_open = True
                try:
                    yield
                except CheckpointError:
                    database.drop_pending()  # A file that is refused stays as it was.
                    raise
                finally:
                    self._finish(database)
        except CheckpointError:
            # Memory may now hold rows that the file lacks, and whose numbers another process may give out.
            if was_open:
                self._clear()
                with suppress(CheckpointError):
                    self.refresh()
            raise

    def _finish(self, database: Database) -> None:
        self._is_locked = False
        # Some objects change inside as they are used. The same call may come again with those.
        if self._own_call is not None and self._has_run_f:
            self._write_call(self._own_call._replace(args=self.problem.args_now()))
        self._read_so_far = {kind: database.count(kind) for kind in TABLES}

    def read(self, reader: Reader) -> None:
        """Take in the records that are new, or refuse them if they belong to another problem."""
        if any(reader.count(kind) < count for kind, count in self._read_so_far.items()):
            raise CheckpointError(
                f"The checkpoint {self.path} has been deleted or replaced since it was opened. Put it back, "
                "or open it again."
            )
        new: list[Any] = [list(reader.read(kind, self._read_so_far[kind])) for kind in TABLES]
        self._take(*new)
        for kind, records in zip(TABLES, new, strict=True):
            self._read_so_far[kind] += len(records)

    def _take(self, calls: list[Call], asked: list[Asked], told: list[Told], choices: list[Choice]) -> None:
        if calls or not self._all_calls:
            self.problem.refuse_another(self.path, self._all_calls + calls)
        self._all_calls += calls
        self._take_calls([call for call in calls if call.key == self.problem.key])
        by_number = {call.call: call for call in self.calls}
        self.choices += [choice for choice in choices if choice.call in by_number]
        for batch in (batch for batch in asked if batch.call in by_number):
            self.dim, weights = batch.dim, np.frombuffer(batch.weights, FLOAT) if batch.weights else None
            self._add_batch(batch.x, json.loads(batch.law), bool(batch.is_adaptive), weights)
        told = self._believed([each for each in told if each.call in by_number], by_number)
        for each in told:
            columns = np.frombuffer(each.outputs, FLOAT).reshape(len(each.rows), -1) if each.outputs else None
            self._add_outcome(each.kind, Evaluated(each.rows, columns, each.cause))
            self._timings.append((each.rows, each.seconds))
            if columns is not None:
                self.last_timing = (len(columns), each.seconds)

    def _take_calls(self, calls: list[Call]) -> None:
        if calls and not self.calls:
            self.first_seed = np.random.SeedSequence(**json.loads(calls[0].seed))
            if not self._has_own_seed:
                self.seed, self._seed_text = self.first_seed, calls[0].seed
        self.calls += calls
        names: Any = last_stated([call.output_names for call in calls])
        self.output_names = self.output_names if names is None else tuple(names)
        if self.problem.domain is None and (names := last_stated([call.names for call in calls])):
            self.names = tuple(cast("list[str]", names))

    def _believed(self, told: list[Told], calls: dict[int, Call]) -> list[Told]:
        """Those of these records that count.

        A first batch can look right by chance when f has the wrong layout. It is believed if the same code
        went on to prove its layout, or is about to be put to that test again. So are failures, as a wrong
        layout can fail everywhere.
        """
        changes = {k: self.problem.changes_since(calls[k], self.calls[-1]) for k in {t.call for t in told}}
        proofs = {each.call for each in told if each.layout_proven and each.seconds and each.outputs}
        sound = {calls[call].code for call in proofs}

        def is_trusted(each: Told) -> bool:
            return bool(each.layout_proven) or calls[each.call].code in sound

        def is_believed(each: Told) -> bool:
            if each.outputs:
                return is_trusted(each) or not (changes[each.call] or sound)
            return is_trusted(each) or not (changes[each.call] and self.problem.has_f)

        told = list(filter(is_believed, told))
        values = [each for each in told if each.outputs]
        outputs = self.outputs or (max(reversed(values), key=is_trusted).kind if values else None)
        if self.problem.has_f:
            self.is_proven |= any(not changes[call] for call in proofs)
            self.changes = sorted(
                {*self.changes, *(label for each in values for label in changes[each.call])}
            )
        return [each for each in told if not each.outputs or each.kind == outputs]

    def _write_batch(self, x: Array, law: Law, adaptive: bool, weights: Array | None) -> None:
        text = json.dumps(law, default=lambda array: np.asarray(array).tolist())
        # The record is written with the next one that is committed, or as the lock is released.
        self._file.database.append(
            Asked(self._call(), text, int(adaptive), self.dim, as_blob(x), as_blob(weights))
        )

    def _write(self, *records: Record, may_wait: bool = False) -> None:
        """Write all these records or none. Those of f's own runs may wait, if they were cheap to make."""
        for record in records:
            self._file.database.append(record)
        self._file.database.commit(only_if_worthwhile=may_wait)

    def _call(self) -> int:
        """The number of this object's record in `calls`, which is written with the first thing it stores."""
        if self._own_call is None:
            self._write_call(self._describe(self._file.database.next_call()))
        return cast(Call, self._own_call).call

    def _write_call(self, call: Call) -> None:
        if call != self._own_call:
            self._file.database.append(call)
            self._own_call = call
            self.calls.append(call)
            self._all_calls.append(call)

    def _describe(self, number: int) -> Call:
        problem = self.problem
        return Call(
            number, FORMAT_VERSION, problem.key, problem.fingerprint or self.calls[0].domain, problem.args,
            problem.lasting_code(), self._seed_text, json.dumps(self.names), self._inputs_text,
            json.dumps(self.output_names),
        )  # fmt: skip

    @cached_property
    def _inputs_text(self) -> str:
        return json.dumps(self.inputs)


def open_runs(
    checkpoint: str | os.PathLike[str] | Checkpoint,
    domain: Domain | None = None,
    *,
    seed: np.random.SeedSequence | None = None,
    f: Callable[..., Any] | None = None,
    args: Sequence[Any] = (),
    vectorized: bool = True,
) -> StoredRuns:
    """The runs in a checkpoint. Nothing is written, and no file is made, until something is stored.

    Without a `domain`, the file must exist, and its `inputs` are used if it has any. With one, a file of
    another domain is refused, and `save` gives its laws to a file that has none. `f`, `args` and `vectorized`
    are compared with the file's as in `integrate`. A file's only key need not be named, unless it belongs to
    another f.
    """
    checkpoint = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
    path, calls = usable_path(checkpoint), list[Call]()
    if os.path.exists(path) and os.path.getsize(path):
        with closing(Snapshot(path)) as reader:
            calls = list(reader.read(Call))
    if domain is None and not calls:
        raise CheckpointError(f"The checkpoint {path} does not exist, or holds nothing yet.")
    key = checkpoint.key or _default_key(path, calls, f)
    if domain is None:
        validate.choice("key of the checkpoint", key, {call.key for call in calls})
        data: Any = last_stated([call.inputs for call in calls if call.key == key])
        domain = None if data is None else Domain.from_data(data)
        fingerprint = next(call.domain for call in calls if call.key == key)
    else:
        fingerprint = None
    prefix = key if any(call.key == key for call in calls) else ""  # Other levels have other domains.
    problem = Problem(key, domain, f, args, vectorized, checkpoint.key is not None, prefix, fingerprint)
    runs = StoredRuns(SharedFile(path, PATIENCE_SECONDS), problem, seed)
    runs.refresh()
    return runs


def _default_key(path: Path, calls: list[Call], f: object) -> str:
    keys = sorted({call.key for call in calls})
    is_made_elsewhere = len(keys) == 1 and json.loads(calls[0].code) == {}
    if f is not None and not is_made_elsewhere:
        return default_key(f)
    if len(keys) > 1:
        raise CheckpointError(
            f"The checkpoint {path} holds the runs of {', '.join(map(repr, keys))}. Choose among them, as in "
            f"Checkpoint(path, key={keys[0]!r})."
        )
    return keys[0] if keys else _KEY_WITHOUT_F


def _told(call: int, outputs: Outputs | None, outcome: Evaluated) -> Told:
    rows, columns, cause, seconds, is_proven = outcome
    shape, is_complex = (outputs.shape, outputs.is_complex) if outputs and columns is not None else (None, 0)
    return Told(
        call, rows.astype(ROW).tobytes(), json.dumps(shape), int(is_complex), as_blob(columns), cause,
        float(seconds), int(is_proven),
    )  # fmt: skip
