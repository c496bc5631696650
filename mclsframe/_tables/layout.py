"""Finding the header and the runs among the rows of a table, whatever format they came from."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .._base.cells import is_label, is_missing, is_number
from .._base.errors import InputError
from .._base.names import Finder
from .._base.status import says_failed
from .spans import spans

MAX_BYTES = 2**28
MAX_CELLS = 10_000_000
MAX_COLUMNS = 20_000
LOOKED_AT = 200  # Rows, from which the layout is found.

MARK = re.compile(r"(?:#+|%+|!+|//+|;+)")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/?[AVD]|[A-Z/0]+[!?]|#{3,})")
_SIZE_NOTE = re.compile(r"\[\d+ rows x \d+ columns\]")


class Options(NamedTuple):
    """Those of the command. `wanted` holds names that the header has; `header` is its row, or 0 for none."""

    wanted: Collection[str] = ()
    encoding: str | None = None
    delimiter: str | None = None
    header: int | None = None
    skipped: Collection[int] = ()
    sheet: str | None = None
    row_names: bool | None = None
    keep_suspect: bool = False
    has_categories: bool = False  # If so, a run may hold only one number.


class Row(NamedTuple):
    """The cells, trimmed and without trailing blanks, that start on a line of the file."""

    line: int
    cells: list[str]


@dataclass
class Layout:
    """A table's column names (None if it has no header) and its rows of data.

    Attributes
    ----------
    delimiter : str
        Empty if the format keeps its cells apart by itself.
    left_out : dict
        The lines that might have been runs, by the reason for leaving them out.
    is_by_program : bool
        Whether the header shows that a program wrote the numbers, and so without marks between thousands.
    guessed : bool
        Whether the code page, and so any accented letter, is uncertain.
    source : list of str
        Which part of the file was read, if it has others.
    """

    names: list[str] | None
    rows: list[Row]
    delimiter: str = ""
    left_out: dict[str, list[int]] = field(default_factory=dict)
    is_by_program: bool = False
    guessed: bool = False
    source: list[str] = field(default_factory=list)


def check_size(cells: int, columns: int = 0) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"It has more than {MAX_COLUMNS:,} columns, which is the limit.")
    if cells > MAX_CELLS:
        raise InputError(
            f"It has more than {MAX_CELLS:,} cells, which is the limit. Remove the columns that are not "
            "needed, or call mclsframe.integrate_samples from Python."
        )


def check_unpacked(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"It unpacks to more than {MAX_BYTES // 2**20} MiB, the limit for a table.")


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numbers_in(row: Row) -> list[str]:
    """Its cells that are numbers; of a very wide row, a share."""
    return [cell for cell in row.cells[:: len(row.cells) // 50 + 1] if is_number(cell)]


def is_marked(row: Row) -> bool:
    """Whether a row starts as a comment does."""
    first = row.cells[0] or next(filter(None, row.cells))
    return MARK.match(first) is not None and not _SPREADSHEET_ERROR.fullmatch(first)


def full_rows(rows: Sequence[Row], options: Options) -> list[Row]:
    """The rows that are plainly runs: they hold numbers, and as many cells as most such rows do."""
    numeric = [row for row in rows if len(numbers_in(row)) >= 2]
    if options.has_categories and 2 * len(numeric) < len(rows):
        numeric = [row for row in rows if len(row.cells) >= 2 and numbers_in(row)]
    numeric = [row for row in numeric if not is_marked(row)] or numeric
    widths = Counter(len(row.cells) for row in numeric)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    return [row for row in numeric if len(row.cells) == width]


def find_header(rows: Sequence[Row], options: Options) -> tuple[Row | None, int]:
    """Among the first rows: the header, if there is one, and the first line after it."""
    if options.header == 0:
        return None, 1
    if options.header is not None:
        if not rows or rows[0].line != options.header:
            raise InputError(
                f"--header {options.header} names a row that is blank or past the end of the file."
            )
        return rows[0], options.header + 1
    full = full_rows(rows, options)
    width, data = (len(full[0].cells), full[0].line) if full else (0, 0)
    naming = [row for row in rows if len(row.cells) >= 2 and _has_names(row, options.wanted)]
    above = [row for row in rows if row.line < data and _may_be_names(row, width)]
    if naming or above:
        # Of a title, the names and a row of units, the names are the first to span the table.
        header = max(naming, key=lambda r: (not numbers_in(r), min(len(r.cells), width)), default=None)
        header = header or above[-1]
        for row in full:
            if row.line < header.line and all(map(is_number, row.cells)):
                raise InputError(
                    f"Row {row.line} looks like data, but is above the header in row {header.line}. Give "
                    f"--header {header.line} to leave out what is above, or move the header."
                )
        return header, header.line + 1
    first = next((row for row in rows if len(row.cells) > 1 and numbers_in(row) and not is_marked(row)), None)
    if first is None:
        return None, 1
    counted = [cell for cell in first.cells if cell]
    if any(counted == [str(k + start) for k in range(len(counted))] for start in (0, 1)):
        raise InputError(
            f"Row {first.line} may be data or may number the columns. Give --header {first.line} if it is a "
            "header, or --header 0 if there is none."
        )
    return None, first.line


def _has_names(row: Row, wanted: Collection[str]) -> bool:
    words = [cell for cell in row.cells if cell and not (cell[-1].isdigit() and cell[0] in "+-.0123456789")]
    find = Finder([*words, unmarked(row.cells[0])])
    return bool(wanted) and all(map(find, wanted))


def _may_be_names(row: Row, width: int) -> bool:
    is_failed_run = all(map(is_missing, row.cells))
    return len(row.cells) >= max(width - 1, 2) and not numbers_in(row) and not is_failed_run


def unmarked(name: str) -> str:
    """A header's first name without the comment mark that NumPy, Dakota and COMSOL put before it."""
    mark = MARK.match(name)
    return name[mark.end() :].strip() or name if mark else name


def runs(
    header: Sequence[str] | None, rows: Iterable[Row], options: Options, delimiter: str = ""
) -> tuple[list[Row], dict[str, list[int]]]:
    """The rows below a header that are runs, and the lines of those that might have been, by the reason."""
    kept, marked, skipped = list[Row](), list[Row](), set(options.skipped)
    names = sorted(header or ())
    for row in rows:
        if row.line in skipped or not row.cells or row.cells == header:
            continue
        if len(row.cells) == len(names) and sorted(row.cells) == names and not numbers_in(row):
            raise InputError(
                f"Row {row.line} repeats the header in another order. Put the columns in one order."
            )
        if not is_marked(row):
            kept.append(row)
        elif len(numbers_in(row)) >= 2 or (numbers_in(row) and len(row.cells) == len(names)):
            marked.append(row)
    units = list[int]()
    while header and len(kept) > 1 and len(units) < LOOKED_AT and _is_units(kept[0], kept[1:LOOKED_AT]):
        units.append(kept.pop(0).line)
    notes = []
    while len(kept) > 1 and _is_note(kept[-1], kept[0], delimiter):
        notes.append(kept.pop().line)
    labelled = [row for row in marked if re.fullmatch(r"#\w+", row.cells[0])]
    if len(labelled) > len(kept):
        if kept and not options.keep_suspect:
            raise InputError(
                f"Most rows start with #, as row {labelled[0].line} does, which may number a run or comment "
                f"it out. Give --keep-suspect to count them, or --skip {spans(row.line for row in labelled)}."
            )
        kept = sorted(kept + [Row(line, [cells[0][1:], *cells[1:]]) for line, cells in labelled])
        marked = [row for row in marked if not re.fullmatch(r"#\w+", row.cells[0])]
    if not kept:
        raise InputError("It has no rows of data.")
    return kept, {"units": units, "commented out": [row.line for row in marked], "a note": notes[::-1]}


def _is_units(row: Row, below: Sequence[Row]) -> bool:
    """Whether a first row has words above numbers, and nothing of a run: no number and no word of failure."""
    if len(row.cells) < 2:  # pandas puts the name of an index there.
        return False
    words = {k: cell for k, cell in enumerate(row.cells) if not is_missing(cell)}
    if not all(is_label(cell.removeprefix("1/")) and not says_failed(cell) for cell in words.values()):
        return False
    return any(is_number(each.cells[k]) for each in below for k in words if k < len(each.cells))


def _is_note(row: Row, first: Row, delimiter: str) -> bool:
    """Whether a last row is words alone, where the table has numbers."""
    filled = [cell for cell in row.cells if cell]
    text = " ".join(filled)
    if len(filled) > 1 and (delimiter != " " or not all(map(is_label, filled))):
        return _SIZE_NOTE.fullmatch(text) is not None
    return is_label(text) and (" " in text or is_number(next(filter(None, first.cells))))
