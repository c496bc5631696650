"""Writing a checkpoint file, under its lock."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from random import SystemRandom
from time import monotonic, sleep

from .._base.errors import CheckpointError
from .reader import APPLICATION_ID, LOCK_SECONDS, InUseError, Reader, checksum_of
from .records import FORMAT_VERSION, TABLES, Call, Record, Told, schema

# Evaluations worth this long are committed whatever the commit costs.
_MOST_AT_RISK_SECONDS = 0.25


class Database(Reader):
    """An open checkpoint file, locked until it is closed. An existing one is written to only by `commit`.

    If another process has the file, wait up to `patience` seconds for it.
    """

    def __init__(self, path: Path, patience: float = 0) -> None:
        super().__init__(path)
        self._pending: list[Record] = []
        self._at_risk = 0.0
        deadline = monotonic() + patience
        while True:
            try:
                self._open()
                break
            except InUseError as error:
                if not _has_locks(path.parent):
                    raise CheckpointError(
                        f"The checkpoint {path} is on a disk without file locks, as some network disks are. "
                        "Put it on a local disk, or have this one mounted with locks."
                    ) from error.__cause__
                if monotonic() >= deadline:
                    raise
                sleep(SystemRandom().uniform(0, LOCK_SECONDS))  # Those who wait must not all try at once.
        self._opened, self._committing = monotonic(), 0.0

    def append(self, record: Record) -> None:
        """Add a record to those that the next commit writes."""
        self._pending.append(record)
        self._at_risk += record.seconds if isinstance(record, Told) else 0

    def drop_pending(self) -> None:
        """Forget the records that have not been written."""
        self._pending, self._at_risk = [], 0.0

    def count(self, kind: type[Record]) -> int:
        """How many records of one kind there are, the pending ones included."""
        return super().count(kind) + sum(type(record) is kind for record in self._pending)

    def next_call(self) -> int:
        """A number that no call in the file has."""
        return 1 + max((record.call for record in (*self.read(Call), *self._pending)), default=0)

    def commit(self, only_if_worthwhile: bool = False) -> None:
        """Write what is pending: all or none. A file of an older version is upgraded.

        A commit is worthwhile unless commits have been costing more than the evaluations that they protect.
        """
        start = monotonic()
        is_affordable = self._committing < 0.25 + 0.1 * (start - self._opened)
        if only_if_worthwhile and not is_affordable and self._at_risk <= _MOST_AT_RISK_SECONDS:
            return
        if not self._pending:
            return
        # The records stay pending if this fails, since later ones refer to their rows.
        with self._refusals("written"), self._connection:
            self._connection.execute("BEGIN")
            self._upgrade()
            for record in self._pending:
                insert = f"INSERT INTO {TABLES[type(record)]} VALUES ({'?, ' * len(record)}?)"
                self._connection.execute(insert, (*record, checksum_of(record)))
        self._version, self._pending, self._at_risk = FORMAT_VERSION, [], 0.0
        self._committing += monotonic() - start

    def close(self) -> None:
        """Commit what is pending, and release the file."""
        try:
            self.commit()
        finally:
            self._connection.close()

    def _open(self) -> None:
        with self._refusals("opened"):
            self._connection = self._connect()
        try:
            with self._refusals("opened"):
                execute = self._connection.execute
                # The lock then outlasts each transaction, and the system drops it if the process is killed.
                execute("PRAGMA locking_mode = EXCLUSIVE")
                execute("BEGIN EXCLUSIVE")
                if self._path.stat().st_size == 0:
                    execute(f"PRAGMA application_id = {APPLICATION_ID}")
                    self._upgrade()
                    execute("COMMIT")
                    self._version = FORMAT_VERSION
                else:
                    self._check()
                    execute("ROLLBACK")
        except BaseException:
            self._connection.close()
            raise

    def _upgrade(self) -> None:
        for statement in schema() if self._version < FORMAT_VERSION else ():
            self._connection.execute(statement)


class SharedFile:
    """A checkpoint's file, which is open and locked for as long as any of those who share it holds it."""

    database: Database

    def __init__(self, path: Path, patience: float = 0) -> None:
        self.path, self._patience = path, patience

    @contextmanager
    def held(self) -> Iterator[Database]:
        """The open file. The first `with` block to start must be the last to end."""
        if hasattr(self, "database"):
            yield self.database
            return
        with closing(Database(self.path, self._patience)) as self.database:
            try:
                yield self.database
            finally:
                del self.database


def _has_locks(folder: Path) -> bool:
    """SQLite reports a disk without locks as busy. Try another file: closing this one would drop our lock."""
    if os.name != "posix":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
    return True
