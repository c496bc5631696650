"""The checkpoint file: its format, its lock, and its checksums. docs/expensive.md describes the tables."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from .._base.errors import CheckpointError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"MCLS", "big")

_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    """CREATE TABLE runs (run INTEGER PRIMARY KEY, key TEXT, domain TEXT, args TEXT, code TEXT, seed TEXT,
        shape TEXT, is_complex INTEGER, checksum INTEGER)""",
    """CREATE TABLE batches (run INTEGER, layout_proven INTEGER, seconds REAL, points BLOB, repeats BLOB,
        outputs BLOB, checksum INTEGER)""",
)

# Evaluations worth this long are committed whatever the commit costs.
_MOST_AT_RISK_SECONDS = 0.25


class Run(NamedTuple):
    """A row of `runs`: one call of `integrate` that stored something."""

    run: int
    key: str
    domain: str
    args: str
    code: str
    seed: str
    shape: str
    is_complex: int


class Batch(NamedTuple):
    """A row of `batches`."""

    run: int
    layout_proven: int
    seconds: float
    points: bytes
    repeats: bytes
    outputs: bytes


class Database:
    """An open checkpoint file, locked until it is closed. An existing one is written to only by `append`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._pending: list[Run | Batch] = []
        self._at_risk = 0.0
        self._opened, self._committing = monotonic(), 0.0
        with self._refusals("opened"):
            # An absolute path, since SQLite gives ":memory:" and "file:..." meanings of their own.
            self._connection = sqlite3.connect(
                path.absolute(), timeout=0.2, isolation_level=None, check_same_thread=False
            )
        try:
            with self._refusals("opened"):
                self._lock_and_check()
        except BaseException:
            self._connection.close()
            raise

    def runs(self) -> list[Run]:
        """Every run, oldest first."""
        return [Run(*row) for row in self._read("runs")]

    def batches(self) -> Iterator[Batch]:
        """Every batch, oldest first."""
        return (Batch(*row) for row in self._read("batches"))

    def append(self, row: Run | Batch) -> None:
        """Add a row. A batch is committed at once, unless commits cost more than they protect."""
        self._pending.append(row)
        if isinstance(row, Batch):
            self._at_risk += row.seconds
            affordable = self._committing < 0.25 + 0.1 * (monotonic() - self._opened)
            if affordable or self._at_risk > _MOST_AT_RISK_SECONDS:
                self._commit()

    def close(self) -> None:
        """Commit what is pending, and release the file."""
        try:
            if any(isinstance(row, Batch) for row in self._pending):
                self._commit()
        finally:
            self._connection.close()

    def _lock_and_check(self) -> None:
        execute = self._connection.execute
        # The lock then outlasts each transaction, and the system drops it if the process is killed.
        execute("PRAGMA locking_mode = EXCLUSIVE")
        execute("BEGIN EXCLUSIVE")
        if self._path.stat().st_size == 0:
            for statement in _SCHEMA:
                execute(statement)
            execute("COMMIT")
            return
        if execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise self._foreign()
        (version,) = execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise CheckpointError(
                f"The checkpoint {self._path} has format version {version}, from a newer mclsframe; this one "
                f"reads version {FORMAT_VERSION}. Upgrade mclsframe, or choose another file."
            )
        if version < 1 or execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise self._damaged("its structure is broken")
        execute("ROLLBACK")

    def _read(self, table: str) -> Iterator[list[Any]]:
        with self._refusals("read"):
            for *row, checksum in self._connection.execute(f"SELECT * FROM {table} ORDER BY rowid"):
                if checksum != _checksum(row):
                    raise self._damaged("a checksum is wrong")
                yield row

    def _commit(self) -> None:
        start = monotonic()
        with self._refusals("written"), self._connection:
            self._connection.execute("BEGIN")
            rows, self._pending, self._at_risk = self._pending, [], 0.0
            for row in rows:
                table, slots = "runs" if isinstance(row, Run) else "batches", "?, " * len(row)
                self._connection.execute(f"INSERT INTO {table} VALUES ({slots}?)", (*row, _checksum(row)))
        self._committing += monotonic() - start

    @contextmanager
    def _refusals(self, action: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise CheckpointError(
                    f"The checkpoint {self._path} is in use by another run. "
                    "Wait for that to end, or choose another file."
                ) from error
            if code == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from error
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR) and not isinstance(error, OSError):
                raise self._damaged(str(error)) from error
            raise CheckpointError(
                f"The checkpoint {self._path} cannot be {action}: {error}. Check that the disk is not full "
                "and that you may write there. What was stored is safe; the same call goes on from it."
            ) from error

    def _foreign(self) -> CheckpointError:
        return CheckpointError(
            f"{self._path} is not an mclsframe checkpoint, or its header is damaged. Choose another file."
        )

    def _damaged(self, how: str) -> CheckpointError:
        return CheckpointError(
            f"The checkpoint {self._path} is damaged: {how}. Restore a copy of it, or choose another file."
        )


def _checksum(row: Any) -> int:
    """SQLite checks its own structure, but would not notice a changed bit in a value."""
    checksum = 0
    for field in row:
        checksum = zlib.crc32(field if isinstance(field, bytes) else str(field).encode(), checksum)
    return checksum
