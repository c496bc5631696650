"""Reading a checkpoint file: its version, its checksums, and what is said when it cannot be used."""

import sqlite3
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from time import sleep
from typing import Any, TypeVar

from .._base.errors import CheckpointError
from .._compat.checkpoints import earlier_records
from .records import FORMAT_VERSION, TABLES, Record

R = TypeVar("R", bound=Record)

APPLICATION_ID = int.from_bytes(b"MCLS", "big")
LOCK_SECONDS = 0.2  # How long one try waits for the lock.

_LOCK_FAULTS = (sqlite3.SQLITE_IOERR_LOCK, sqlite3.SQLITE_IOERR_RDLOCK)
_TRIES = 40  # Commits take about a tenth of a run's time at most, so one of these many copies misses them.


class InUseError(CheckpointError):
    """The file's lock cannot be had."""


class Reader:
    """Reads a checkpoint through a connection."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._version = 0
        self._connection: sqlite3.Connection

    def read(self, kind: type[R], start: int = 0) -> Iterator[R]:
        """The records of one kind, oldest first, without the first `start` of them."""
        make: Any = kind
        earlier = self._earlier.get(TABLES[kind], [])
        yield from (make(*record) for record in earlier[start:])
        if self._version == FORMAT_VERSION:
            yield from (make(*row) for row in self._rows(TABLES[kind], max(start - len(earlier), 0)))

    def count(self, kind: type[Record]) -> int:
        """How many records of one kind the file has."""
        count = len(self._earlier.get(TABLES[kind], []))
        if self._version == FORMAT_VERSION:
            with self._refusals("read"):
                count += self._connection.execute(f"SELECT count(*) FROM {TABLES[kind]}").fetchone()[0]
        return count

    @cached_property
    def _earlier(self) -> dict[str, list[tuple[Any, ...]]]:
        """The records in the tables of earlier versions, which an upgraded file still has."""
        with self._refusals("read"):
            tables = {name for (name,) in self._connection.execute("SELECT name FROM sqlite_master")}
        version = self._version if self._version < FORMAT_VERSION else len(tables & {"runs", "inputs"})
        return earlier_records(self._rows, version) if version else {}

    def _rows(self, table: str, start: int = 0) -> Iterator[tuple[Any, ...]]:
        with self._refusals("read"):
            query = f"SELECT * FROM {table} ORDER BY rowid LIMIT -1 OFFSET ?"
            for *row, checksum in self._connection.execute(query, (start,)):
                if checksum != checksum_of(row):
                    raise self._damaged("a checksum is wrong")
                yield tuple(row)

    def _connect(self, options: str = "") -> sqlite3.Connection:
        # An absolute path, since SQLite gives ":memory:" and "file:..." meanings of their own.
        path = self._path.absolute()
        return sqlite3.connect(
            f"{path.as_uri()}?{options}" if options else path, timeout=LOCK_SECONDS, isolation_level=None,
            check_same_thread=False, uri=bool(options),
        )  # fmt: skip

    def _check(self) -> None:
        execute = self._connection.execute
        if execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
            raise self._foreign()
        (self._version,) = execute("PRAGMA user_version").fetchone()
        if self._version > FORMAT_VERSION:
            raise CheckpointError(
                f"The checkpoint {self._path} has format version {self._version}, from a newer mclsframe; "
                f"this one reads up to version {FORMAT_VERSION}. Upgrade mclsframe, or choose another file."
            )
        if self._version < 1 or execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise self._damaged("its structure is broken")

    @contextmanager
    def _refusals(self, action: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
            if code & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED) or code in _LOCK_FAULTS:
                raise InUseError(
                    f"The checkpoint {self._path} is in use by another run. "
                    "Wait for that to end, or choose another file."
                ) from error
            if code & 0xFF == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from error
            if code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR) and not isinstance(
                error, OSError
            ):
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


class Snapshot(Reader):
    """A copy in memory of a checkpoint, which a run may be writing to."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            self._copy("mode=rw")  # Nothing is written, unless a commit that a crash broke off is undone.
            return
        except InUseError:
            pass
        # A run holds the lock, so read without it. A copy made during a commit fails its checks.
        for tries_left in reversed(range(_TRIES)):
            try:
                self._copy("immutable=1")
                return
            except CheckpointError:
                if not tries_left:
                    raise
                sleep(LOCK_SECONDS / 4)

    def close(self) -> None:
        """Drop the copy."""
        self._connection.close()

    def _copy(self, options: str) -> None:
        self._connection = sqlite3.connect(":memory:")
        try:
            with self._refusals("read"), closing(self._connect(options)) as source:
                # Take the lock here, as `backup` would wait for it without end.
                source.execute("BEGIN")
                source.execute("SELECT count(*) FROM sqlite_master")
                source.backup(self._connection)
            with self._refusals("read"):
                self._check()
            for kind in TABLES:
                deque(self.read(kind), maxlen=0)
        except BaseException:
            self.close()
            raise


def checksum_of(row: Any) -> int:
    """SQLite checks its own structure, but would not notice a changed bit in a value."""
    checksum = 0
    for field in row:
        checksum = zlib.crc32(field if isinstance(field, bytes) else str(field).encode(), checksum)
    return checksum
