"""The commands' arguments."""

import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from typing import Any, NoReturn

from .._base.errors import InputError
from .._parts.method_spec import respell_method
from .._tables.delimited import DELIMITERS
from . import values

_EXIT_CODES = (
    "Exit codes: 0 success, 1 not converged, 2 bad input, 3 unreliable, 4 the integrand failed, "
    "5 a fault in mclsframe or a plugin, 130 interrupted."
)
_TABLE = "the table (text, .xlsx, Parquet, .npy, .npz, gzip), or - for standard input"
_COLUMNS = "Each by name or by number, from 1; several with commas."


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def parse(arguments: Sequence[str]) -> Namespace:
    from importlib.metadata import version

    parser = _Parser(
        prog="mclsframe",
        description="Integrals in many dimensions, with an error bar.",
        epilog=_EXIT_CODES,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mclsframe {version('mclsframe')}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary, *groups in (
        (
            "run",
            "Integrate the problem in a TOML file. This runs the Python file or the program that it names.",
            _problem, _calls, _method, _result,
        ),
        ("data", "Integrate a table of existing runs.", _data, _method, _result),
        (
            "ask",
            "List the points that a campaign needs next, to be run elsewhere.",
            _problem, _method, _batch, _to,
        ),
        (
            "tell",
            "Hand a campaign the values at its points. After the last, print the result.",
            _problem, _tell, _method, _result,
        ),
        ("result", "Print the result of a campaign that has all its values.", _problem, _method, _result),
        ("export", "List a checkpoint's evaluations, also while its run is going on.", _export, _to),
        ("plugins", "List each part with its options and provider, and what failed to load."),
    ):  # fmt: skip
        command = commands.add_parser(
            name, help=summary, description=summary, epilog=_EXIT_CODES, allow_abbrev=False
        )
        for add_options in groups:
            add_options(command)
        command.add_argument("--json", action="store_true", help="print JSON")
        command.add_argument("--traceback", action="store_true", help="show the Python traceback of an error")
    return parser.parse_args(_attach_bounds(arguments))


def _method(command: ArgumentParser) -> None:
    command.add_argument("--method", type=respell_method, help="a preset, or a method file")


def _result(command: ArgumentParser) -> None:
    command.add_argument("--plot", metavar="FILE", help="draw the run: a .png, .pdf or .svg file")
    command.add_argument(
        "--sensitivity", action="store_true", help="show which inputs matter: their shares of the variance"
    )


def _batch(command: ArgumentParser) -> None:
    command.add_argument("--batch", type=values.whole, metavar="N", help="list at most this many points")


def _to(command: ArgumentParser) -> None:
    command.add_argument("--to", metavar="FILE", help="write the table to this file, in place of printing it")


def _problem(command: ArgumentParser) -> None:
    command.add_argument("file", help="the problem file; the options below override its values")
    add = command.add_argument
    add("--max-evals", type=values.whole, metavar="N", help="the most points to evaluate")
    add("--rtol", type=float, help="the relative tolerance")
    add("--atol", type=float, help="the absolute tolerance")
    add(
        "--confidence", type=float, metavar="P", help="the probability that the interval holds the true value"
    )
    add("--seed", type=values.whole, metavar="N", help="makes the run repeatable")
    add("--checkpoint", metavar="FILE", help="keep the evaluations in this file, and go on from it")
    add("--on-failure", choices=("raise", "fill"), help="stop at a failed run, or let the fit stand in")
    add("--retry-failed", action=BooleanOptionalAction, help="run the checkpoint's failed points again")


def _calls(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--max-cost", type=float, metavar="COST", help="the most to spend on a problem with levels")
    add("--workers", type=int, metavar="N", help="local processes; -1 for one on each core")
    add("--timeout", type=float, metavar="SECONDS", help="the most that one evaluation may take")
    add(
        "--retries",
        type=values.whole,
        metavar="N",
        help="repeats of an evaluation that raised, died or timed out",
    )
    add("--progress", action=BooleanOptionalAction, help="show a bar (default: on a terminal)")


def _export(command: ArgumentParser) -> None:
    command.add_argument("file", help="the checkpoint")
    command.add_argument("--key", help="list only the evaluations under this key")


def _tell(command: ArgumentParser) -> None:
    command.add_argument("tables", nargs="+", metavar="table", help=_TABLE)
    add = command.add_argument_group("columns", _COLUMNS).add_argument
    add("--output", help="the values (default: the one column of numbers that is left)", **_several())
    add("--id", metavar="COLUMN", help="the ids that ask gave (default: the column named id)")
    add("--inputs", help="the axes, in order (default: by their names)", **_several())
    _layout(command)
    add = command.add_argument_group("bad rows").add_argument
    add("--replace", action="store_true", help="correct values that were told before")
    add("--as-failed", action="store_true", help="store blank, unreadable and suspect values as failed runs")
    add("--keep-suspect", action="store_true", help="store the values that only seem to be failures")


def _data(command: ArgumentParser) -> None:
    command.add_argument("file", help=_TABLE)
    add = command.add_argument_group("columns", _COLUMNS).add_argument
    add("--output", required=True, help="the values to integrate", **_several())
    add(
        "--inputs",
        help="the axes, in order or as AXIS=COLUMN (default: all but index, status and text)",
        **_several(),
    )
    add("--ignore", help="columns to leave out", **_several())
    add("--density", metavar="COLUMN", help="the density that the rows were drawn from, over the domain's")
    add("--groups", metavar="COLUMN", help="labels of independent replicates")
    add = command.add_mutually_exclusive_group(required=True).add_argument
    add("--bounds", action="append", metavar="[NAME=]LOW:HIGH", help="once for all inputs, or once for each")
    add("--domain", metavar="FILE", help="take the domain from a problem file")
    _layout(command)
    add = command.add_argument_group("bad rows").add_argument
    add("--drop-failed", action="store_true", help="leave out failed and unreadable runs, and count them")
    add(
        "--keep-suspect",
        action="store_true",
        help="count the rows that only seem to be failures or summaries",
    )
    add = command.add_argument
    add("--confidence", type=float, default=0.95, metavar="P", help="that of the interval (default: 0.95)")
    add("--seed", type=values.whole, default=0, metavar="N", help="deals the rows into folds (default: 0)")


def _layout(command: ArgumentParser) -> None:
    add = command.add_argument_group("layout", "Needed only where the file is ambiguous.").add_argument
    add("--delimiter", type=values.delimiter, help=f"{', '.join(DELIMITERS)}, or one character")
    add("--decimal", type=values.decimal, help="point or comma")
    add("--encoding", help="such as cp1250 or shift_jis")
    add("--header", type=values.whole, metavar="ROW", help="the row of the names; 0 if there is none")
    add(
        "--skip",
        type=values.rows,
        action="extend",
        default=[],
        metavar="ROWS",
        help="rows to leave out, as 2,7-9",
    )
    add("--sheet", help="of a workbook, by name or by number")
    add("--row-names", action=BooleanOptionalAction, help="whether a header one name short lacks the first")


def _several() -> dict[str, Any]:
    return {"action": "append", "default": [], "metavar": "COLUMNS"}


def _attach_bounds(arguments: Sequence[str]) -> list[str]:
    """Write ``--bounds -1:1 0:2`` as ``--bounds=-1:1 --bounds=0:2``: argparse takes -1:1 for an option."""
    attached: list[str] = []
    for argument in arguments:
        last = attached[-1] if attached else ""
        if last == "--bounds" and not argument.startswith("--"):
            attached[-1] = f"--bounds={argument}"
        elif last.startswith("--bounds=") and re.fullmatch(r"([^-].*=)?[-+−\d.,eE]+:[-+−\d.,eE]+", argument):
            attached.append(f"--bounds={argument}")
        else:
            attached.append(argument)
    return attached
