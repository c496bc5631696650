"""The commands' arguments."""

import re
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from typing import Any, NoReturn

from .._base.errors import InputError
from .._parts.method_spec import respell_method
from .._tables.delimited import DELIMITERS

_EXIT_CODES = (
    "Exit codes: 0 success, 1 not converged, 2 bad input, 3 unreliable, 4 the integrand failed, "
    "5 a fault in mclsframe or a plugin, 130 interrupted."
)
_DECIMALS = {"point": ".", "comma": ","}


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
    for name, summary, add_options in (
        ("run", "Integrate the problem in a TOML file. This runs the Python file that it names.", _run),
        ("data", "Integrate a table of existing runs.", _data),
        ("plugins", "List each part with its options and provider, and what failed to load.", None),
    ):
        command = commands.add_parser(
            name, help=summary, description=summary, epilog=_EXIT_CODES, allow_abbrev=False
        )
        if add_options:
            add_options(command)
            command.add_argument("--method", type=respell_method, help="a preset, or a method file")
            command.add_argument("--plot", metavar="FILE", help="draw the run: a .png, .pdf or .svg file")
        command.add_argument("--json", action="store_true", help="print JSON")
        command.add_argument("--traceback", action="store_true", help="show the Python traceback of an error")
    return parser.parse_args(_attach_bounds(arguments))


def _run(command: ArgumentParser) -> None:
    command.add_argument("file", help="the problem file; the options below override its values")
    add = command.add_argument
    add("--max-evals", type=_whole, metavar="N", help="the most points to evaluate")
    add("--rtol", type=float, help="the relative tolerance")
    add("--atol", type=float, help="the absolute tolerance")
    add(
        "--confidence", type=float, metavar="P", help="the probability that the interval holds the true value"
    )
    add("--seed", type=_whole, metavar="N", help="makes the run repeatable")
    add("--workers", type=int, metavar="N", help="local processes; -1 for one on each core")
    add("--checkpoint", metavar="FILE", help="keep the evaluations in this file, and go on from it")
    add("--progress", action=BooleanOptionalAction, help="show a bar (default: on a terminal)")


def _data(command: ArgumentParser) -> None:
    command.add_argument(
        "file", help="the table (text, .xlsx, Parquet, .npy, .npz, gzip), or - for standard input"
    )
    add = command.add_argument_group(
        "columns", "Each by name or by number, from 1; several with commas."
    ).add_argument
    several: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMNS"}
    add("--output", required=True, help="the values to integrate", **several)
    add(
        "--inputs",
        help="the axes, in order or as AXIS=COLUMN (default: all but index, status and text)",
        **several,
    )
    add("--ignore", help="columns to leave out", **several)
    add("--density", metavar="COLUMN", help="the density that the rows were drawn from, over the domain's")
    add("--groups", metavar="COLUMN", help="labels of independent replicates")
    add = command.add_mutually_exclusive_group(required=True).add_argument
    add("--bounds", action="append", metavar="[NAME=]LOW:HIGH", help="once for all inputs, or once for each")
    add("--domain", metavar="FILE", help="take the domain from a problem file")
    add = command.add_argument_group("layout", "Needed only where the file is ambiguous.").add_argument
    add("--delimiter", type=_delimiter, help=f"{', '.join(DELIMITERS)}, or one character")
    add("--decimal", type=_decimal, help="point or comma")
    add("--encoding", help="such as cp1250 or shift_jis")
    add("--header", type=_whole, metavar="ROW", help="the row of the names; 0 if there is none")
    add("--skip", type=_rows, action="extend", default=[], metavar="ROWS", help="rows to leave out, as 2,7-9")
    add("--sheet", help="of a workbook, by name or by number")
    add("--row-names", action=BooleanOptionalAction, help="whether a header one name short lacks the first")
    add = command.add_argument_group("bad rows").add_argument
    add("--drop-failed", action="store_true", help="leave out failed and unreadable runs, and count them")
    add(
        "--keep-suspect",
        action="store_true",
        help="count the rows that only seem to be failures or summaries",
    )
    add = command.add_argument
    add("--confidence", type=float, default=0.95, metavar="P", help="that of the interval (default: 0.95)")
    add("--seed", type=_whole, default=0, metavar="N", help="deals the rows into folds (default: 0)")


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


def _whole(text: str) -> int:
    if re.fullmatch(r"\d[\d_]{0,99}(?<!_)", text):
        return int(text.replace("_", ""))
    if re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d\d?", text) and float(text).is_integer():
        return int(float(text))
    raise ArgumentTypeError(f"must be a whole number of at least 0, such as 20000 or 2e4, not {text!r}")


def _rows(text: str) -> list[int]:
    rows: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"([1-9]\d{0,6})(?:-([1-9]\d{0,6}))?", part.strip())
        if not span or int(span[2] or span[1]) < int(span[1]):
            raise ArgumentTypeError(f"must be rows counted from 1, such as 2,7-9, not {text!r}")
        rows += range(int(span[1]), int(span[2] or span[1]) + 1)
    return rows


def _delimiter(text: str) -> str:
    delimiter = (DELIMITERS | {"\\t": "\t"}).get(text.lower(), text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ArgumentTypeError(f"must be {', '.join(DELIMITERS)}, or one character, not {text!r}")
    return delimiter


def _decimal(text: str) -> str:
    if (mark := _DECIMALS.get(text.lower(), text)) not in _DECIMALS.values():
        raise ArgumentTypeError(f"must be point or comma, not {text!r}")
    return mark
