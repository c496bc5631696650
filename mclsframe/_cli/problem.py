"""Problem files, and `mclsframe run`."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._base.errors import InputError, InputTypeError, MCLSError
from .._base.loading import load, local_path
from .._base.text import read_toml, respell_keys
from .._domain import Domain
from .._domain.file import read_entries
from .._evaluation import Checkpoint
from .._parts.method_spec import as_planner, respell_method
from .._run.integrate import integrate
from .output import Report

# These are the arguments of `integrate`, under the same names.
_PASSED_ON = ("max_evals", "rtol", "atol", "confidence", "vectorized", "cost", "workers")
_KEYS = ("integrand", "domain", "args", "method", "seed", "checkpoint", *_PASSED_ON)


def run_problem(options: Namespace) -> Report:
    folder = Path(options.file).expanduser().parent
    table = _read(options.file, ("integrand", "domain"))
    given = {key: value for key, value in vars(options).items() if key in _KEYS and value is not None}
    with _in_file(options.file):
        # The user's code is run last, so that a slip in the file does not wait for a slow import.
        method = as_planner(given.get("method") or _method(table.get("method", "auto"), folder))
        checkpoint = _checkpoint(table.get("checkpoint"), folder, given.get("checkpoint"))
        args, seed = table.get("args", []), table.get("seed")
        if not isinstance(args, list):
            raise InputTypeError(f"args must be a list, such as args = [1.5], not {args!r}.")
        if seed is not None and (type(seed) is not int or seed < 0):
            raise InputError(f"seed must be a whole number of at least 0, not {seed!r}.")
        if type(table.get("workers", 1)) is not int:
            raise InputTypeError(f"workers must be a whole number, not {table['workers']!r}.")
        domain = Domain(read_entries(table["domain"], folder))
        f = load(table["integrand"], folder, "integrand")
        if not callable(f):
            raise InputTypeError(f"integrand names a {type(f).__name__}, not a function.")
    result = integrate(
        f, domain, method=method, args=tuple(args), rng=given.get("seed", seed),
        checkpoint=checkpoint, progress=options.progress,
        **{key: value for key, value in (table | given).items() if key in _PASSED_ON},
    )  # fmt: skip
    return Report(result)


def read_domain(path: str) -> Domain:
    """The domain of a problem file, which needs nothing else."""
    table = _read(path, ("domain",))
    with _in_file(path):
        return Domain(read_entries(table["domain"], Path(path).expanduser().parent))


def _read(path: str, required: tuple[str, ...]) -> dict[str, Any]:
    table = read_toml(path)
    with _in_file(path):
        table = respell_keys(table, [*_KEYS, "rng"])
        if "rng" in table:
            raise InputError("rng is called seed in a problem file.")
        table = respell_keys(table, _KEYS, "key")
        for section in ("method", "checkpoint", "domain"):
            _refuse_strays(section, table.get(section))
        for key in required:
            if key not in table:
                example = '"model.py:f"' if key == "integrand" else "[[0, 1], [0, 1]]"
                raise InputError(f"It has no {key}. Add one, such as: {key} = {example}")
    return table


def _refuse_strays(section: str, value: Any) -> None:
    """In TOML, every key below a [heading] belongs to it, which is easily overlooked."""
    last = value[-1] if isinstance(value, list) and value else value
    for key in respell_keys(last, _KEYS) if isinstance(last, Mapping) else ():
        is_axis = section == "domain" and key == "cost" and isinstance(last.get(key), list | Mapping)
        if key in _KEYS and not is_axis and not (section == "method" and "name" in last):
            raise InputError(f"{key} has become part of [{section}]. Move it above the first heading.")


@contextmanager
def _in_file(path: str) -> Iterator[None]:
    try:
        yield
    except MCLSError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _method(written: Any, folder: Path) -> Any:
    if isinstance(written, str) and (written.strip().lower().endswith(".toml") or "/" in written):
        return local_path(written, folder, "method")
    return respell_method(written)


def _checkpoint(written: Any, folder: Path, given: str | None) -> Checkpoint | None:
    if not isinstance(written, Mapping):
        written = {} if written is None else {"path": written}
    fields = respell_keys(written, ["path", "key"], "key of the checkpoint")
    if given is None and not fields:
        return None
    path = local_path(fields.get("path"), folder, "checkpoint") if given is None else given
    return Checkpoint(path, fields.get("key"))
