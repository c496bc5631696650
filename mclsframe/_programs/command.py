"""`Command`: a program as the integrand."""

import hashlib
import os
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any, TypeAlias

from .._base.categories import Categories
from .._base.errors import InputError, InputTypeError
from .._base.types import Array
from .._evaluation.digests import digest
from .._evaluation.simulator import Simulator
from .placeholders import Placeholders
from .program import Program, Setup

_Path: TypeAlias = str | os.PathLike[str]


class Command(Simulator):
    """Runs a program for each point, in a fresh folder and without a shell. Pass it to `integrate` as f.

    Parameters
    ----------
    arguments : list of str
        The program and its arguments. In each, {name} stands for that input of the domain, or {x0}, {x1}, ...
        if it has no names. A `Choice` is written as its name. The program, and a script that directly
        follows it, are found from `home`.
    templates : list of paths, or mapping, optional
        Files that are written to the folder with the inputs filled in: under their own names, or as
        ``{name in the folder: path}``.
    files : list of paths, optional
        Files and folders that are copied there as they are.
    output : str, optional
        The file in the folder that holds the value. By default it is the last line that the program prints.
        Either is numbers, parted by commas or white space, or JSON.
    fields : str or list of str, optional
        Which entries of a JSON object are the value. By default all are, in their order.
    folder : path, optional
        Where the runs' folders are made; by default among the system's temporary files. Only a failed run's
        is kept.
    home : path, optional
        Where relative paths start; by default the current folder.

    Examples
    --------
    >>> import sys
    >>> area = Command([sys.executable, "-c", "print({width} * {height})"])
    >>> float(area({"width": 1.5, "height": 4}))
    6.0
    """

    def __init__(
        self,
        arguments: Sequence[_Path | float],
        *,
        templates: Sequence[_Path] | Mapping[str, _Path] = (),
        files: Sequence[_Path] = (),
        output: str | None = None,
        fields: str | Sequence[str] | None = None,
        folder: _Path | None = None,
        home: _Path | None = None,
    ) -> None:
        start = _path("home", "." if home is None else home, Path.cwd())
        self._written = _arguments(arguments)
        if not isinstance(templates, Mapping):
            templates = _by_name("templates", templates, start)
        texts = {
            _inside("A template's name", name): _read(_path("A template", path, start))
            for name, path in templates.items()
        }
        copies = _by_name("files", files, start)
        output = None if output is None else _inside("output", output)
        if not isinstance(fields, str | None):
            if not (isinstance(fields, list | tuple) and fields and all(isinstance(f, str) for f in fields)):
                raise InputTypeError(f"fields must be a name or a list of names, not {reprlib.repr(fields)}.")
            fields = tuple(fields)
        if twice := texts.keys() & copies.keys():
            raise InputError(f"{min(twice)} is among both templates and files. Leave it out of one.")
        self._setup = Setup(
            _found(self._written, start, {*texts, *copies, output or ""}), texts, copies, output, fields,
            None if folder is None else _path("folder", folder, start),
        )  # fmt: skip

    def __repr__(self) -> str:
        return f"Command({self._written!r})"

    def key(self) -> str:
        """The default key in a checkpoint: the program's name, and a digest of how it is run."""
        setup, name = self._setup, PurePath(self._written[0]).name
        how = (self._written[1:], setup.templates, sorted(setup.files), setup.output, setup.fields)
        return f"{name.encode('ascii', 'backslashreplace').decode()} {digest(how)[:16]}"

    def ingredients(self) -> dict[str, object]:
        """What a checkpoint watches for changes: how the program is run, and the files named from `home`."""
        setup = self._setup
        own = [Path(now) for now, was in zip(setup.arguments, self._written, strict=True) if now != was]
        watched: dict[str, object] = {"the command": self.key()}
        for path in (*own, *setup.files.values()):
            with suppress(OSError), path.open("rb") as file:
                watched[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
        return watched

    def prepared(
        self, names: Sequence[str], timeout: float | None, is_log: bool, categories: Categories = ()
    ) -> Callable[[Array], Any]:
        """The function of one point that `integrate` calls."""
        placeholders = Placeholders(names, categories)
        for argument in self._written[1:]:
            placeholders.check(argument, "the command")
        for name, text in self._setup.templates.items():
            placeholders.check(text, f"the template {name}")
        if not any(map(placeholders.takes_input, (*self._written[1:], *self._setup.templates.values()))):
            raise InputError(
                "No input would reach the program, as no argument or template holds a placeholder. Write "
                f"{{{names[0]}}} where that input belongs. An input file must be among templates, not files."
            )
        is_path = [now != was for now, was in zip(self._setup.arguments, self._written, strict=True)]
        return Program(self._setup, placeholders, (True, *is_path[1:]), timeout, is_log)


def _arguments(arguments: object) -> list[str]:
    if not isinstance(arguments, list | tuple) or not arguments:
        raise InputTypeError(
            'A command must be a list of the program and each argument, such as ["./solver", "{load}"], not '
            f"{reprlib.repr(arguments)}. No shell splits it."
        )
    for each in arguments:
        if isinstance(each, bool) or not isinstance(each, str | os.PathLike | int | float):
            raise InputTypeError(f'Each part of a command must be text, like "{{load}}", not {each!r}.')
    texts = [os.fsdecode(each) if isinstance(each, os.PathLike) else str(each) for each in arguments]
    if not texts[0] or any("\0" in text for text in texts):
        raise InputError(f"A command must name a program, and can hold no null character: {texts!r}.")
    return texts


def _found(arguments: list[str], home: Path, in_folder: set[str]) -> list[str]:
    """Make the paths of the program and its script absolute, as it runs in another folder."""
    found = list(arguments)
    for k, argument in enumerate(arguments[:2]):
        path = home / os.path.expanduser(argument)
        # A bare program is looked for on PATH, as a shell does.
        is_program = k == 0 and bool(os.path.dirname(argument))
        is_script = k == 1 and os.path.isfile(path) and not re.search(r"[{}]", argument)
        if (is_program or is_script) and os.path.normpath(argument) not in in_folder:
            found[k] = str(path)
    return found


def _path(what: str, path: object, home: Path) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputTypeError(f"{what} must be a path, not {reprlib.repr(path)}.")
    return home / os.path.expanduser(os.fsdecode(path))


def _by_name(what: str, paths: object, home: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for each in paths if isinstance(paths, list | tuple) else [paths]:
        path = _path(f"Each of {what}", each, home)
        if not os.path.exists(path):
            raise InputError(f"{path}, which is among the command's {what}, does not exist.")
        if found.setdefault(path.name, path) != path:
            raise InputError(f"Two of the command's {what} are named {path.name}. Rename one.")
    return found


def _inside(what: str, name: object) -> str:
    """A path within a run's folder. Anywhere else, the runs would overwrite each other's."""
    path = PurePath(name) if isinstance(name, str | os.PathLike) and "\0" not in str(name) else PurePath()
    if not path.parts or path.anchor or ".." in path.parts:
        raise InputError(f"{what} must be a file inside the run's folder, such as 'out.txt', not {name!r}.")
    return str(path)


def _read(path: Path) -> str:
    """A template's text, with every byte and line end kept for when it is written."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the template {path}: {error.strerror}.") from None
    if b"\0" in data:
        raise InputError(
            f"The template {path} is binary or UTF-16. Save it as UTF-8, or list it under files."
        )
    return data.decode("utf-8", "surrogateescape")
