"""Tables saved as text: finding the delimiter, and splitting the lines."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from .._base.cells import is_number
from .._base.errors import InputError
from .index import has_row_names
from .layout import (
    LOOKED_AT,
    MARK,
    MAX_COLUMNS,
    Layout,
    Options,
    Row,
    check_size,
    find_header,
    full_rows,
    is_marked,
    numbers_in,
    runs,
    trimmed,
    unmarked,
)
from .spaced import split_names

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}

_MAX_LINE = 2**20  # characters
_RULE = re.compile(r"[-=+:|\s]*[-=]{3}[-=+:|\s]*")
# Where a minus sign fills Fortran's field, and leaves no space after the number before it.
_JOINED = re.compile(r"(?<=\d)(?=-\d?\.\d+[EeDd][-+]\d+(?![\dij]))")


def split_lines(text: str, options: Options) -> list[str]:
    """The lines of a text, with those that are to be skipped made blank."""
    check_size(2 * text.count("\n") - 2)  # before the lines take up memory; a row has at least two cells
    lines = text.split("\n")
    if max(map(len, lines)) > _MAX_LINE:
        raise InputError(f"It has a line of more than {_MAX_LINE:,} characters, which is the limit.")
    for line in options.skipped:
        if line > len(lines):
            raise InputError(f"--skip {line} is past the end of the file.")
        lines[line - 1] = ""
    return lines


def read_delimited(lines: list[str], options: Options) -> Layout:
    delimiter = options.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], ""
    top = max((options.header or 0) - 1, 0)
    delimiter = delimiter or _find_delimiter(lines[top : top + 5 * LOOKED_AT], options)
    written = list(islice(_split(lines, delimiter, top), LOOKED_AT))
    full = full_rows([row for row in written if row.line != options.header], options)
    width = len(full[0].cells) if full else 0
    check_size(width * (len(lines) - lines.count("")) - width)
    first = written
    if delimiter == " " and full:
        sample = [lines[row.line - 1] for row in full]
        first = [
            Row(row.line, split_names(lines[row.line - 1], sample, width) or row.cells)
            if row.line < full[0].line
            else row
            for row in written
        ]
    header, start = find_header(first, options)
    original = header and written[first.index(header)]
    below = (row for row in _split(lines, delimiter, top) if row.line >= start)
    rows, left_out = runs(original and original.cells, below, options, delimiter)
    layout = Layout(None, rows, delimiter, left_out)
    if header and original:
        layout.is_by_program = is_marked(original)
        layout.names = _names(header, layout, lines, width, options)
    return layout


def _names(
    header: Row, layout: Layout, lines: Sequence[str], width: int, options: Options
) -> list[str] | None:
    """One name for each column: a header may have a comment mark too many, or a name too few."""
    names, rows = list(header.cells), layout.rows
    if MARK.fullmatch(names[0]) and len(names) > width:
        del names[0]
    names[0] = unmarked(names[0])
    if layout.delimiter == " " and len(names) > width > 0:
        if layout.is_by_program and not options.wanted:
            return None
        raise InputError(
            f"The header in row {header.line} has {len(names)} words for {width} columns, and nothing shows "
            "where a name with spaces ends. Put such names between quotes, or two spaces between names; or "
            f"give --header 0 --skip {header.line} and the columns by number."
        )
    if not names[0] and len(rows) > 1 and len(rows[0].cells) == 1 and not is_number(rows[0].cells[0]):
        names[0] = rows.pop(0).cells[0]  # pandas prints the name of the index on a line of its own.
    if len(names) < width:
        ends_blank = layout.delimiter in ",;\t" and lines[header.line - 1].rstrip(" ").endswith(
            layout.delimiter
        )
        if ends_blank or options.row_names is False:
            return names + [""] * (width - len(names))
        if len(names) == width - 1:
            is_quoted = re.match(r'\s*".*[^"\s]\s*$', lines[rows[0].line - 1]) is not None
            if options.row_names or has_row_names(names, rows, layout.delimiter, is_quoted):
                return ["", *names]
            raise InputError(
                f"The header in row {header.line} has {len(names)} names for {width} columns. Give "
                "--row-names if the first column is an index, or --no-row-names if the last has no name."
                + " Numbers with decimal commas need quotes or semicolons."
                * (layout.delimiter == ",")
            )
    return names


def _split(lines: Sequence[str], delimiter: str, start: int = 0) -> Iterator[Row]:
    """The rows that are not blank, after the first `start` lines."""
    source: Iterable[str] = islice(lines, start, None)
    if delimiter == " ":
        source = map(_spaced, source)
    elif delimiter == "|":
        source = (line.strip().removeprefix("|") for line in source)
    reader = csv.reader((line + "\n" for line in source), delimiter=delimiter, skipinitialspace=True)
    line, count = start + 1, 0
    try:
        for raw in reader:
            cells = trimmed([cell.strip() for cell in raw])
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"Row {line} has more than {MAX_COLUMNS:,} columns, which is the limit.")
            count += len(cells)
            check_size(count - MAX_COLUMNS)  # The header is not counted.
            if start + reader.line_num > line:
                _check_quotes(raw, delimiter, line)
            if cells and not (cells[-1][-1] in "-=+:|" and _RULE.fullmatch(lines[line - 1][:2000])):
                yield Row(line, cells)
            line = start + reader.line_num + 1
    except csv.Error:
        raise InputError(f"Row {line} has a quote that is not closed, or a very long cell.") from None


def _spaced(line: str) -> str:
    """A line whose cells single spaces can part, without a comment at its end."""
    line = line.replace("\t", " ").strip()
    if " # " in line and '"' not in line and is_number(line.partition(" ")[0]):
        line = line.partition(" # ")[0]
    return _JOINED.sub(" ", line) if "-" in line else line


def _check_quotes(cells: Sequence[str], delimiter: str, line: int) -> None:
    """A stray quote makes one cell of the rows that follow it, which would vanish."""
    for cell in cells:
        for inner in cell.split("\n")[1:]:
            if sum(map(is_number, inner.split(delimiter))) >= 2:
                raise csv.Error(line)


def _find_delimiter(lines: Sequence[str], options: Options) -> str:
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
            if rows and len(rows[0].cells) >= 2 and len(numbers := numbers_in(rows[0])) >= fewest:
                total += sum(map(str.isdigit, "".join(numbers))) * (len(rows[0].cells) // 50 + 1)
        return total

    fewest = 1 if options.has_categories else 2
    filled = [line[:2000] for line in lines if line.strip() and not re.match(r"\s*[#%] ", line)][:LOOKED_AT]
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
