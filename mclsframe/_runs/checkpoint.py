"""The `checkpoint` argument."""

import os
import reprlib
from dataclasses import dataclass
from pathlib import Path

from .._base.errors import CheckpointError, InputError, InputTypeError


@dataclass(frozen=True)
class Checkpoint:
    """A file that keeps every evaluation, with the key that they are kept under.

    Pass one as `checkpoint` to choose the key; a bare path means `Checkpoint(path)`.

    Parameters
    ----------
    path : str or path-like
        The SQLite file. It is created if need be; its folder must exist.
    key : str, optional
        Names the integrand within the file. By default it is the function's name, and a file written under
        another name is refused. A key given here that the file has not seen starts afresh, and leaves the
        values under other keys in place.
    retry_failed : bool
        Whether to evaluate again the points at which f failed in earlier runs. A run that stops at failures
        does so anyway, having no other way to go on.
    """

    path: str | os.PathLike[str]
    key: str | None = None
    retry_failed: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise InputTypeError(
                f"checkpoint must be the path of a file, such as 'run.db', not {reprlib.repr(self.path)}."
            )
        if not os.fspath(self.path) or "\0" in os.fsdecode(self.path):
            raise InputError(f"checkpoint must be the path of a file, such as 'run.db', not {self.path!r}.")
        if not isinstance(self.key, str | None):
            raise InputTypeError(f"A checkpoint's key must be a string, not {reprlib.repr(self.key)}.")
        if self.key is not None and not (self.key and self.key.isprintable()):
            raise InputError(f"A checkpoint's key must be printable and not empty, unlike {self.key!r}.")
        if not isinstance(self.retry_failed, bool):
            raise InputTypeError(
                f"retry_failed must be True or False, not {reprlib.repr(self.retry_failed)}."
            )


def usable_path(checkpoint: Checkpoint) -> Path:
    """The checkpoint's path, if a file can be there."""
    path = Path(os.path.expanduser(os.fsdecode(checkpoint.path)))
    if os.path.exists(path) and not os.path.isfile(path):
        raise CheckpointError(f"The checkpoint {path} is a folder or a device. Name a file, such as run.db.")
    if not os.path.isdir(path.parent):
        raise CheckpointError(f"The checkpoint's folder, {path.parent}, does not exist. Create it first.")
    return path
