"""Finding the delimiter, the header and the rows in a table's text."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from .._base.errors import InputError
from .._base.text import fold
from .cells import is_label, is_number

MAX_CELLS = 10_000_000
MAX_COLUMNS = 20_000
_MAX_LINE = 2**20  # characters
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}

_LOOKED_AT = 200  # Rows, from which the layout is found.
_RULE = re.compile(r"[-=+:|\s]*[-=]{3}[-=+:|\s]*")


class Row(NamedTuple):
    """The cells, trimmed and without trailing blanks, that start on a line of the file."""

    line: int
    cells: list[str]


class Layout(NamedTuple):
    """A table's column names (None if it has no header), its rows of data, and its delimiter."""

    names: list[str] | None
    rows: list[Row]
    delimiter: str


def lay_out(
    text: str, wanted: Collection[str], delimiter: str | None, header: int | None, skipped: Collection[int]
) -> Layout:
    """Split a table. `wanted` holds names that its header has; `header` is its line, or 0 for none."""
    _check_size(2 * text.count("\n") - 2)  # before the lines take up memory; a row has at least two cells
    lines = text.split("\n")
    if max(map(len, lines)) > _MAX_LINE:
        raise InputError(f"It has a line of more than {_MAX_LINE:,} characters, which is the limit.")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], ""
    for line in skipped:
        if line > len(lines):
            raise InputError(f"--skip {line} is past the end of the file.")
        lines[line - 1] = ""
    top = max((header or 0) - 1, 0)
    delimiter = delimiter or _find_delimiter(lines[top : top + 5 * _LOOKED_AT])
    first = list(islice(_split(lines, delimiter, top), _LOOKED_AT))
    width = _usual_width(first)
    _check_size(width * (len(lines) - lines.count("")) - width)
    if header is None:
        names, start = _find_header(first, width, wanted)
    elif header and (not first or first[0].line != header):
        raise InputError(f"--header {header} names a row that is blank or past the end of the file.")
    else:
        names, start = (first[0].cells, header) if header else (None, 0)
    rows = [
        row for row in _split(lines, delimiter, start) if row.cells != names and not _is_comment(lines, row)
    ]
    while len(rows) > 1 and _is_note(rows[-1], rows[0]):
        rows.pop()
    if not rows:
        raise InputError("It has no rows of data.")
    if names is not None:
        names = _uncommented(names, width)
        _check_size(len(names) * len(rows))
    return Layout(names, rows, delimiter)


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"It has more than {MAX_CELLS:,} cells, which is the limit. Remove the columns that are not "
            "needed, or call mclsframe.integrate_samples from Python."
        )


def _split(lines: Sequence[str], delimiter: str, start: int = 0) -> Iterator[Row]:
    """The rows that are not blank, after the first `start` lines."""
    source: Iterable[str] = islice(lines, start, None)
    if delimiter == " ":
        source = (line.replace("\t", " ").strip() for line in source)
    elif delimiter == "|":
        source = (line.strip().removeprefix("|") for line in source)
    reader = csv.reader((line + "\n" for line in source), delimiter=delimiter, skipinitialspace=True)
    line, count = start + 1, 0
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"Row {line} has more than {MAX_COLUMNS:,} columns, which is the limit.")
            count += len(cells)
            _check_size(count - MAX_COLUMNS)  # The header is not counted.
            if start + reader.line_num > line:
                _check_quotes(raw, delimiter, line)
            if cells and not (cells[-1][-1] in "-=+:|" and _RULE.fullmatch(lines[line - 1][:2000])):
                yield Row(line, cells)
            line = start + reader.line_num + 1
    except csv.Error:
        raise InputError(f"Row {line} has a quote that is not closed, or a very long cell.") from None


def _check_quotes(cells: Sequence[str], delimiter: str, line: int) -> None:
    """A stray quote makes one cell of the rows that follow it, which would vanish."""
    for cell in cells:
        for inner in cell.split("\n")[1:]:
            if sum(map(is_number, inner.split(delimiter))) >= 2:
                raise csv.Error(line)


def _numbers(row: Row) -> list[str]:
    """Its cells that are numbers; of a very wide row, a share."""
    return [cell for cell in row.cells[:: len(row.cells) // 50 + 1] if is_number(cell)]


def _usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows if len(_numbers(row)) >= 2)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _find_delimiter(lines: Sequence[str]) -> str:
    """The one that puts the most digits into numbers: 0,5;1,2 is two numbers, not 0 and 2 around "5;1"."""

    def digits(delimiter: str) -> int:
        total = 0
        for line in filled:
            try:
                rows = list(_split([line], delimiter))
            except InputError:
                continue
            if delimiter == " " and re.search(r"\s[,;|]|[,;|]\s", line):
                continue
            if rows and len(numbers := _numbers(rows[0])) >= 2:
                total += sum(map(str.isdigit, "".join(numbers))) * (len(rows[0].cells) // 50 + 1)
        return total

    filled = [line[:2000] for line in lines if line.strip()][:_LOOKED_AT]
    scores = {delimiter: digits(delimiter) for delimiter in DELIMITERS.values()}
    if 2 * scores["\t"] > scores[" "]:
        del scores[" "]  # It parts at tabs too, and would win by the digits in a cell such as "run 7".
    best = max(scores, key=scores.__getitem__)
    if not scores[best]:
        raise InputError(
            "It has no rows of data: none holds two numbers, an input and an output. If commas, tabs, "
            "semicolons or spaces do not part the columns, give --delimiter."
        )
    return best


def _find_header(rows: Sequence[Row], width: int, wanted: Collection[str]) -> tuple[list[str] | None, int]:
    """The names, and the number of lines before the data."""
    names = set(map(fold, wanted))
    naming = [row for row in rows if names and names <= {fold(cell.lstrip("#%")) for cell in row.cells}]
    data = next((k for k, row in enumerate(rows) if len(row.cells) == width and len(_numbers(row)) >= 2), 0)
    above = [row for row in rows[:data] if len(row.cells) >= max(width - 1, 2) and not _numbers(row)]
    if candidates := [row for row in naming if len(row.cells) >= 2] or above:
        # Of a title, the names and a row of units, the names are the first to span the table.
        header = max(candidates, key=lambda row: (not _numbers(row), min(len(row.cells), width)))
        header = header if naming else above[-1]
        for row in rows[: rows.index(header)]:
            if len(row.cells) == width and all(map(is_number, row.cells)):
                raise InputError(
                    f"Row {row.line} looks like data, but is above the header in row {header.line}. Give "
                    f"--header {header.line} to leave out what is above, or move the header."
                )
        return header.cells, header.line + sum(cell.count("\n") for cell in header.cells)
    first = next((row for row in rows if len(row.cells) > 1 and _numbers(row)), None)
    if first is None:
        return None, 0
    counted = [cell for cell in first.cells if cell]
    if any(counted == [str(k + start) for k in range(len(counted))] for start in (0, 1)):
        raise InputError(
            f"Row {first.line} may be data or may number the columns. Give --header {first.line} if it is a "
            "header, or --header 0 if there is none."
        )
    return None, first.line - 1


def _uncommented(names: list[str], width: int) -> list[str]:
    """NumPy and gnuplot write the header as a comment."""
    if names[0] in ("#", "%") and len(names) > width:
        return names[1:]
    return [names[0].lstrip("#%").strip() or names[0], *names[1:]]


def _is_comment(lines: Sequence[str], row: Row) -> bool:
    return row.cells[0].startswith("#") and (
        lines[row.line - 1].lstrip().startswith("# ") or not _numbers(row)
    )


def _is_note(row: Row, first: Row) -> bool:
    """Whether a last row is words alone, where the table has numbers."""
    return (
        len(row.cells) == 1 and is_label(row.cells[0]) and (" " in row.cells[0] or is_number(first.cells[0]))
    )
