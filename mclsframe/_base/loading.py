"""Importing the Python objects that a problem file names."""

import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from . import validate
from .errors import InputError, InputTypeError
from .notes import WorkerTraceback, frames_of, raised_by_f

_PREFIX = "_mclsframe_file_"
_FOREIGN = (
    "<frozen",
    "site-packages",
    "dist-packages",
    os.path.join(Path(__file__).parents[1], ""),
    os.path.dirname(traceback.__file__),
)


class _Source(SourceFileLoader):
    def path_stats(self, path: str) -> dict[str, Any]:
        # Without them no bytecode is cached, which could outlive a quick edit and would litter the folder.
        raise OSError


def local_path(written: object, folder: Path, what: str) -> Path:
    """A path from a problem file, relative to that file's folder."""
    if not isinstance(written, str) or not written.strip():
        raise InputTypeError(f"{what} must be the path of a file, between quotes, not {written!r}.")
    if not written.isprintable():
        raise InputError(
            f"{what} is {written!r}, with a control character. Between double quotes a backslash starts an "
            "escape: write the path with / or between single quotes."
        )
    try:
        return folder / Path(written.strip().replace("\\", "/")).expanduser()
    except RuntimeError:
        raise InputError(f"{what} is {written!r}, in a home folder that does not exist.") from None


@contextmanager
def importing() -> Iterator[None]:
    """Undo, at the end, what `load` does to the import system."""
    import cloudpickle

    before, loaded = list(sys.path), set(sys.modules)
    try:
        yield
    finally:
        sys.path[:] = before
        for name in [name for name in sys.modules if name.startswith(_PREFIX) and name not in loaded]:
            cloudpickle.unregister_pickle_by_value(sys.modules.pop(name))


def load(reference: object, folder: Path, what: str) -> Any:
    """The object that "file.py:name" or "module:name" stands for. The file or module is run."""
    source, _, name = (part.strip() for part in str(reference).rpartition(":"))
    if not (isinstance(reference, str) and source and all(map(str.isidentifier, name.split(".")))):
        raise InputError(
            f'{what} must be "file.py:name" or "module:name", not {reference!r}. Formulas are not evaluated: '
            "put one in a Python function."
        )
    path = local_path(source, folder, what) if source.lower().endswith(".py") else None
    if path is not None and not path.is_file():
        raise InputError(
            f"{what} names {path}, which is not a file. Paths start from the problem file's folder."
        )
    if path is None and not all(map(str.isidentifier, source.split("."))):
        raise InputError(f"{what} names {source!r}, which is neither a module nor a file that ends in .py.")
    # As for a script, the modules beside it can be imported, here and on workers.
    sys.path.insert(0, str((path.parent if path else folder).resolve()))
    try:
        found: Any = _run_file(path) if path else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"Importing {source} failed. {describe(error)}") from error
    for step in name.split("."):
        if not hasattr(found, step):
            validate.choice(f"name in {source}", step, [n for n in dir(found) if not n.startswith("_")][:200])
        found = getattr(found, step)
    return found


def _run_file(path: Path) -> ModuleType:
    import cloudpickle

    # The file's own name may be taken, as random.py's is.
    name, file = _PREFIX + path.stem.replace(".", "_"), str(path.resolve())
    while name in sys.modules:
        if sys.modules[name].__file__ == file:
            return sys.modules[name]
        name += "_"
    loader = _Source(name, file)
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    cloudpickle.register_pickle_by_value(module)
    loader.exec_module(module)
    return module


def is_users_fault(error: BaseException) -> bool:
    """Whether an exception came out of f, or out of a limit or a distribution in a file that `load` ran."""
    modules = [frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)]
    return (
        isinstance(error, SystemExit)
        or raised_by_f(error)
        or any(str(name).startswith(_PREFIX) for name in modules)
    )


def describe(error: BaseException) -> str:
    """An exception from the user's code, with the last of their own lines that it passed through."""
    notes = getattr(error, "__notes__", ())
    remote = [note for note in notes if isinstance(note, WorkerTraceback)]
    frames = [*frames_of(error.__traceback__), *(frame for note in remote for frame in note.frames)]
    own = [frame for frame in frames if not any(part in frame[0] for part in _FOREIGN)]
    place = ""
    if own and not isinstance(error, SyntaxError):
        file, number, function = own[-1]
        line = f"line {number}, in {function}"
        place = f" ({line})" if file.startswith("<") else f" ({file}, {line})"  # A parcel has no file name.
    return " ".join([f"{type(error).__name__}: {error}{place}.", *(str(n) for n in notes if n not in remote)])
