"""Problem files, and `mclsframe run`."""

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .._base.errors import InputError, InputTypeError, located
from .._base.loading import load, local_path
from .._base.text import read_toml, respell, respell_keys
from .._domain import Domain
from .._domain.file import read_entries
from .._entry.campaign import Campaign
from .._entry.integrate import integrate
from .._entry.integrate_levels import integrate_levels
from .._entry.probabilities import QUESTIONS, asked
from .._parts.method_spec import as_planner, respell_method
from .._results.result import Result
from .._runs import Checkpoint
from .integrand import KINDS, read_args, read_integrand
from .levels import LEVEL_KEYS, read_levels
from .output import Report

# These are the arguments of `integrate`, under the same names.
_OF_THE_RUN = ("max_evals", "rtol", "atol", "confidence", "cost", "on_failure")
_OF_THE_CALLS = ("vectorized", "workers", "timeout", "retries")
_OF_LEVELS = ("max_cost", "max_levels", "seconds")  # of `integrate_levels` alone
_OF_THE_QUESTION = ("outer", "log", *QUESTIONS)  # what is asked of f, if not its integral
_NOT_OF_LEVELS = {"max_evals": "max_cost", "cost": "seconds, for one unit of the levels' costs"}
_KEYS = (
    "integrand", "levels", "domain", "args", "method", "seed", "checkpoint",
    *_OF_THE_RUN, *_OF_THE_CALLS, *_OF_LEVELS, *_OF_THE_QUESTION,
)  # fmt: skip
# Keys that are also likely names of axes.
_ALSO_AXES = (
    "cost",
    "timeout",
    "retries",
    "levels",
    "seed",
    *_OF_LEVELS,
    *_OF_THE_QUESTION,
)  # unless they are numbers
_OTHER_NAMES = {"rng": "rng is called seed in a problem file."} | {
    kind: f"{kind} belongs to the integrand. Put it below a heading [integrand]." for kind in KINDS
}
_EXAMPLES = {"integrand": '"model.py:f"', "domain": "[[0, 1], [0, 1]]"}


def run_problem(options: Namespace) -> Report:
    folder, table = Path(options.file).expanduser().parent, _read(options.file, ())
    with located(options.file):
        # The user's code is run last, so that a slip in the file does not wait for a slow import.
        settings = _settings(table, options, folder, (*_OF_THE_RUN, *_OF_THE_CALLS, *_OF_LEVELS))
        settings |= {"args": read_args(table.get("args", [])), "progress": options.progress}
        if "levels" in table:
            for key in settings.keys() & _NOT_OF_LEVELS:
                raise InputError(f"A problem with levels takes no {key}. Give {_NOT_OF_LEVELS[key]}.")
            for key in table.keys() & _OF_THE_QUESTION:
                raise InputError(f"A problem with levels gives a plain integral, and takes no {key}.")
            levels, methods = read_levels(table, folder)
            if any(each is not None for each in methods) and not options.method:
                settings["method"] = [
                    _method(each, folder) if each else settings["method"] for each in methods
                ]
            run: Callable[..., Result] = partial(integrate_levels, levels)
        else:
            for key in settings.keys() & _OF_LEVELS:
                raise InputError(f"{key} is for a problem with levels. Leave it out, or add levels.")
            _require(table, ("integrand", "domain"))
            domain = Domain(read_entries(table["domain"], folder))
            settings |= asked(domain, _question(table, folder))
            run = partial(integrate, read_integrand(table["integrand"], folder), domain)
    return Report(run(**settings))


def read_campaign(options: Namespace) -> tuple[Campaign, Domain]:
    """The campaign of a problem file. Its integrand, and how that is called, play no part."""
    folder = Path(options.file).expanduser().parent
    table = _read(options.file, ())
    with located(options.file):
        if "levels" in table:
            raise InputError("A campaign has one model, and so no levels. Use mclsframe run.")
        _require(table, ("domain",))
        settings = _settings(table, options, folder, _OF_THE_RUN)
        if settings["checkpoint"] is None:
            raise InputError('A campaign is kept in a checkpoint. Add one, such as: checkpoint = "run.db"')
        domain = Domain(read_entries(table["domain"], folder))
        settings |= asked(domain, _question(table, folder))
    return Campaign(domain, progress=False, **settings), domain


def _question(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The keys that ask for something else than the integral of f."""
    question = {key: table[key] for key in _OF_THE_QUESTION if key in table}
    if not isinstance(question.get("log", False), bool):
        raise InputTypeError(f"log must be true or false, without quotes, not {question['log']!r}.")
    if "outer" in question:
        question["outer"] = load(question["outer"], folder, "outer")
    return question


def _settings(
    table: dict[str, Any], options: Namespace, folder: Path, passed_on: Sequence[str]
) -> dict[str, Any]:
    """The keyword arguments that the file and the options give."""
    given = {key: value for key, value in vars(options).items() if key in _KEYS and value is not None}
    method = as_planner(given.get("method") or _method(table.get("method", "auto"), folder))
    checkpoint = _checkpoint(table.get("checkpoint"), folder, given.get("checkpoint"), options.retry_failed)
    if (seed := table.get("seed")) is not None and (type(seed) is not int or seed < 0):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}.")
    if type(table.get("workers", 1)) is not int:
        raise InputTypeError(f"workers must be a whole number, not {table['workers']!r}.")
    settings = {key: value for key, value in (table | given).items() if key in passed_on}
    if "on_failure" in settings:
        settings["on_failure"] = respell(settings["on_failure"], ("raise", "fill"))
    return settings | {"method": method, "checkpoint": checkpoint, "rng": given.get("seed", seed)}


def read_domain(path: str) -> Domain:
    """The domain of a problem file, which needs nothing else."""
    table = _read(path, ("domain",))
    with located(path):
        return Domain(read_entries(table["domain"], Path(path).expanduser().parent))


def _read(path: str, required: tuple[str, ...]) -> dict[str, Any]:
    table = read_toml(path)
    with located(path):
        for key in respell_keys(table, _OTHER_NAMES):
            if key in _OTHER_NAMES:
                raise InputError(_OTHER_NAMES[key])
        table = respell_keys(table, _KEYS, "key")
        for section in ("method", "checkpoint", "domain", "integrand", "levels"):
            _refuse_strays(section, table.get(section))
        _require(table, required)
    return table


def _require(table: dict[str, Any], keys: tuple[str, ...]) -> None:
    for key in keys:
        if key not in table:
            other = ". To run the points elsewhere, see mclsframe ask." * (key == "integrand")
            raise InputError(f"It has no {key}. Add one, such as: {key} = {_EXAMPLES[key]}{other}")


def _refuse_strays(section: str, value: Any) -> None:
    """In TOML, every key below a [heading] belongs to it, which is easily overlooked."""
    last = value[-1] if isinstance(value, list) and value else value
    for key, entry in respell_keys(last, _KEYS).items() if isinstance(last, Mapping) else ():
        is_axis = section == "domain" and key in _ALSO_AXES and not isinstance(entry, int | float)
        is_axis &= not (key == "outer" and isinstance(entry, str) and ":" in entry)
        is_own = is_axis or (section == "levels" and key in LEVEL_KEYS)
        if key in _KEYS and not is_own and not (section == "method" and "name" in last):
            raise InputError(f"{key} has become part of [{section}]. Move it above the first heading.")


def _method(written: Any, folder: Path) -> Any:
    if isinstance(written, str) and (written.strip().lower().endswith(".toml") or "/" in written):
        return local_path(written, folder, "method")
    return respell_method(written)


def _checkpoint(written: Any, folder: Path, given: str | None, retry: bool | None) -> Checkpoint | None:
    if not isinstance(written, Mapping):
        written = {} if written is None else {"path": written}
    fields = respell_keys(written, ["path", "key", "retry_failed"], "key of the checkpoint")
    if given is None and not fields:
        if retry:
            raise InputError("--retry-failed repeats the failures in a checkpoint. Give --checkpoint too.")
        return None
    path = local_path(fields.get("path"), folder, "checkpoint") if given is None else given
    return Checkpoint(path, fields.get("key"), fields.get("retry_failed", False) if retry is None else retry)
