"""One run of a command's program."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import EvaluationError
from .._base.types import Array
from .._evaluation.failures import NotFiniteError, SetupError
from .._evaluation.killing import exit_text, kill_tree
from .placeholders import Placeholders
from .replies import as_numbers, parse, picked

_STDOUT, _STDERR = "mclsframe-stdout.txt", "mclsframe-stderr.txt"
_MOST_BYTES = 2**24  # Of a value's text: ample for the most outputs that an integrand may have.
_LAST_LINES, _LONGEST_LINE = 8, 200  # What a message shows of each stream.


class Setup(NamedTuple):
    """A command's checked arguments. `templates` holds texts, and `files` paths, by name in the folder."""

    arguments: list[str]
    templates: dict[str, str]
    files: dict[str, Path]
    output: str | None
    fields: str | tuple[str, ...] | None
    folder: Path | None


@dataclass
class Program:
    """A command as a function of one point. `is_path` marks the arguments that take no inputs."""

    setup: Setup
    placeholders: Placeholders
    is_path: Sequence[bool]
    timeout: float | None
    is_log: bool
    _order: list[str] | None = None

    def __call__(self, point: Array) -> Array:
        values = self.placeholders.values(point.tolist())
        arguments = [
            argument if is_path else self.placeholders.fill(argument, values)
            for argument, is_path in zip(self.setup.arguments, self.is_path, strict=True)
        ]
        folder, is_kept = self._new_folder(), False
        try:
            self._furnish(folder, values)
            return self._value(arguments, folder)
        except (EvaluationError, NotFiniteError) as error:
            is_kept = True
            raise type(error)(_report(arguments, str(error), folder)) from None
        finally:
            if not is_kept:
                shutil.rmtree(folder, ignore_errors=True)

    def _new_folder(self) -> Path:
        try:
            if self.setup.folder is not None:
                self.setup.folder.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix="mclsframe-run-", dir=self.setup.folder))
        except OSError as error:
            raise SetupError(f"Cannot make a folder for the command to run in: {error}.") from None

    def _furnish(self, folder: Path, values: dict[str, str]) -> None:
        try:
            for name, source in self.setup.files.items():
                (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / name)
            for name, text in self.setup.templates.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                filled = self.placeholders.fill(text, values)
                (folder / name).write_bytes(filled.encode("utf-8", "surrogateescape"))
        except OSError as error:
            raise SetupError(f"Cannot put the command's files in its folder: {error}.") from None

    def _value(self, arguments: list[str], folder: Path) -> Array:
        if code := self._run(arguments, folder):
            raise EvaluationError(f"ended with {exit_text(code)}")
        source = self.setup.output or "its last line"
        try:
            if self.setup.output is None:
                text = _end(folder / _STDOUT).strip().rpartition("\n")[2].rpartition("\r")[2]
            elif (folder / source).stat().st_size > _MOST_BYTES:
                raise ValueError(f"it is larger than {_MOST_BYTES // 2**20} MiB")
            else:
                text = _end(folder / source)
            value = as_numbers(self._chosen(parse(text)))
        except SetupError:
            raise
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", error)
            raise EvaluationError(f"ended with exit code 0, but {source} gives no value: {why}") from None
        if not (np.isfinite(value) | (self.is_log & (value == -np.inf))).all():
            raise NotFiniteError("ended with exit code 0, but gave NaN or infinity")
        return value

    def _chosen(self, record: Any) -> Any:
        if self.setup.fields is not None:
            return picked(record, self.setup.fields)
        if not isinstance(record, dict):
            return record
        as_numbers(list(record.values()))  # An object that reports an error is a failed run.
        self._order = self._order or list(record)
        if list(record) != self._order:
            raise SetupError(
                f"The command gave the fields {self._order} at first, and {list(record)} now. "
                "Name those that you want, with fields=[...]."
            )
        return picked(record, self._order if len(record) > 1 else self._order[0])

    def _run(self, arguments: list[str], folder: Path) -> int:
        """Return the exit code. Output goes to files, since a pipe stays open as long as any child lives."""
        import subprocess

        try:
            with (folder / _STDOUT).open("wb") as out, (folder / _STDERR).open("wb") as errors:
                process = subprocess.Popen(
                    arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=errors,
                    env=os.environ | {"PWD": str(folder)}, start_new_session=self.timeout is not None,
                )  # fmt: skip
        except OSError as error:
            raise SetupError(
                f"Cannot run the program {arguments[0]}: {error.strerror}. Check that it is executable, and "
                'give its path, as in "./solver", unless it is on PATH.'
            ) from None
        try:
            return process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise EvaluationError(
                f"timed out, and was ended after timeout={self.timeout:g} seconds"
            ) from None
        finally:
            if process.returncode != 0:
                kill_tree(process.pid, is_running=process.returncode is None)
                process.wait()


def _report(arguments: list[str], what: str, folder: Path) -> str:
    import shlex

    lines = [f"The program {what}. Its folder is kept: {folder}", f"It was run as: {shlex.join(arguments)}"]
    for name, stream in ((_STDOUT, "output"), (_STDERR, "error")):
        if (folder / name).is_file() and (last := _end(folder / name).strip().splitlines()[-_LAST_LINES:]):
            lines.append(f"The last lines of its standard {stream}:")
            for line in last:  # Without the codes by which a program steers a terminal.
                lines.append("  " + "".join(c if c.isprintable() else " " for c in line[:_LONGEST_LINE]))
    return "\n".join(lines)


def _end(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, os.fstat(file.fileno()).st_size - _MOST_BYTES))
        return file.read().decode("utf-8-sig", "replace")
