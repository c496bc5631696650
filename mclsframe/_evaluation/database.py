"""Writing a checkpoint file, under its lock."""

import errno
import os
import tempfile
from pathlib import Path
from random import SystemRandom
from time import monotonic, sleep

from .._base.errors import CheckpointError
from .reader import APPLICATION_ID, LOCK_SECONDS, InUseError, Reader, checksum_of
from .rows import FORMAT_VERSION, MIGRATIONS, TABLES, Batch, Failed, Row

# Evaluations worth this long are committed whatever the commit costs.
_MOST_AT_RISK_SECONDS = 0.25


class Database(Reader):
    """An open checkpoint file, locked until it is closed. An existing one is written to only by `append`.

    If another process has the file, wait up to `patience` seconds for it.
    """

    def __init__(self, path: Path, patience: float = 0) -> None:
        super().__init__(path)
        self.last_run = 0  # The highest number given to a run, by any of the stores that share the file.
        self._pending: list[Row] = []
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

    def append(self, row: Row) -> None:
        """Add a row. An evaluation is committed at once, unless commits cost more than they protect."""
        self._pending.append(row)
        if isinstance(row, Batch | Failed):
            self._at_risk += row.seconds
            affordable = self._committing < 0.25 + 0.1 * (monotonic() - self._opened)
            if affordable or self._at_risk > _MOST_AT_RISK_SECONDS:
                self.commit()

    def commit(self, *more: Row) -> None:
        """Write what is pending, and these rows: all or none. A file of an older version is upgraded."""
        start = monotonic()
        rows, self._pending, self._at_risk = [*self._pending, *more], [], 0.0
        with self._refusals("written"), self._connection:
            self._connection.execute("BEGIN")
            self._migrate()
            for row in rows:
                table, slots = TABLES[type(row)][0], "?, " * len(row)
                self._connection.execute(f"INSERT INTO {table} VALUES ({slots}?)", (*row, checksum_of(row)))
        self._version = FORMAT_VERSION
        self._committing += monotonic() - start

    def close(self) -> None:
        """Commit what is pending, and release the file."""
        try:
            if self._pending:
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
                    self._migrate()
                    execute("COMMIT")
                    self._version = FORMAT_VERSION
                else:
                    self._check()
                    execute("ROLLBACK")
        except BaseException:
            self._connection.close()
            raise

    def _migrate(self) -> None:
        for version, statements in enumerate(MIGRATIONS[self._version :], self._version + 1):
            for statement in (*statements, f"PRAGMA user_version = {version}"):
                self._connection.execute(statement)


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
