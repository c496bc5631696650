"""The `mclsframe` command."""

import io
import os
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from .._base.errors import IntegrandError, IntegrationWarning, MCLSError
from .._base.loading import describe, importing, is_users_fault
from .._base.vocabulary import speaking
from . import campaign
from .data import integrate_table
from .output import Report, as_json, as_text, tell
from .parser import parse
from .picture import check_picture, save_picture
from .plugins import list_plugins
from .problem import run_problem

_COMMANDS: dict[str, Callable[[Namespace], Report | str]] = {
    "run": run_problem,
    "data": integrate_table,
    "ask": campaign.ask,
    "tell": campaign.take_back,
    "result": campaign.result,
    "export": campaign.export,
    "plugins": lambda options: list_plugins(options.json),
}
# The flags, commands and keys of a problem file with which messages name their cures.
_WORDS = {
    "density": "--density",
    "give_density": "give a --density column",
    "groups": "--groups",
    "give_cost": "Write cost = ",
    "give_key": "write checkpoint = {{path = ..., key = {}}}",
    "give_fill": "give --on-failure fill",
    "give_retry": "give --retry-failed",
    "give_ids": "keep the column id",
    "give_replace": "give --replace",
    "give_by_position": "name them with --output",
    "not_vectorized": "vectorized = false",
    "log": "log = true",
    "mclsa": "--method mclsa",
    "ask": "mclsframe ask",
    "ask_again": "mclsframe ask --retry-failed lists",
    "failures": "the list of failures",
    "read_checkpoint": "mclsframe export",
}
_STATUS_CODES = {"completed": 0, "converged": 0, "not_converged": 1, "unreliable": 3}
_BAD_INPUT, _INTEGRAND_FAILED, _FAULT, _INTERRUPTED, _PIPE_CLOSED = 2, 4, 5, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    options = Namespace(traceback=False)
    try:
        with warnings.catch_warnings(), importing(), speaking(**_WORDS):
            warnings.simplefilter("default", IntegrationWarning)
            warnings.showwarning = lambda message, *_, **__: tell("warning", str(message))
            options = parse(sys.argv[1:] if arguments is None else arguments)
            return _command(options)
    except BaseException as error:
        if isinstance(error, SystemExit) and not hasattr(options, "command"):
            return 0  # --help or --version
        code, message = _explain(error)
        if options.traceback or code == _FAULT:
            traceback.print_exception(error)
        if message:
            tell("error", message, has_lines=isinstance(error, IntegrandError))
        return code


def _command(options: Namespace) -> int:
    if (picture := getattr(options, "plot", None)) is not None:
        check_picture(picture)
    with _stdout_aside():
        report = _COMMANDS[options.command](options)
    if isinstance(report, str):
        if report:
            _write(report)
        return 0
    if options.sensitivity:
        report = _with_sensitivity(report)
    _write(as_json(report) if options.json else as_text(report))
    if picture is not None:
        save_picture(report, picture)
    return _STATUS_CODES[report.result.status]


def _with_sensitivity(report: Report) -> Report:
    """A run that has no Sobol' indices still has its result, which may have been costly."""
    try:
        with _stdout_aside():
            return report._replace(sensitivity=report.result.approximant.sensitivity())
    except MCLSError as error:
        tell("warning", f"--sensitivity has nothing to show. {error}")
        return report


def _write(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        # Python would try to flush the same text again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise MCLSError(f"Cannot write the result: {error.strerror}.") from None


@contextmanager
def _stdout_aside() -> Iterator[None]:
    """Send what the user's code prints to standard error, also from workers and child processes."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _explain(error: BaseException) -> tuple[int, str]:
    """The exit code and the message."""
    if isinstance(error, KeyboardInterrupt):
        return _INTERRUPTED, "Interrupted. With a checkpoint, the same command goes on from here."
    if isinstance(error, IntegrandError):
        return _INTEGRAND_FAILED, str(error)
    if is_users_fault(error):
        return _INTEGRAND_FAILED, f"Your code raised {describe(error)} --traceback shows more."
    if isinstance(error, MCLSError):
        return _BAD_INPUT, str(error)
    if isinstance(error, MemoryError):
        return _BAD_INPUT, "Out of memory. Use fewer points, or a smaller method."
    if isinstance(error, BrokenPipeError):
        return _PIPE_CLOSED, ""
    return (
        _FAULT,
        "This looks like a fault in mclsframe or a plugin. Please report it with the traceback above.",
    )
