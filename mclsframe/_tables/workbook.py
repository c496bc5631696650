"""Excel workbooks, through openpyxl."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any
from zipfile import ZipFile

from .._base.cells import as_cell
from .._base.errors import InputError
from .._base.extras import require
from .._base.names import Finder, listed
from .layout import (
    LOOKED_AT,
    Layout,
    Options,
    Row,
    check_size,
    check_unpacked,
    find_header,
    full_rows,
    runs,
    trimmed,
    unmarked,
)

_LAST_ROW = 2**20  # of a worksheet
_CHUNK = 2**22  # bytes
_CELL_OR_TEXT = re.compile(rb"<(?:\w{1,9}:)?(?:c|si)[\s/>]")


def read_workbook(data: bytes, archive: ZipFile, options: Options) -> Layout:
    openpyxl = require("openpyxl", "Workbooks", "tables")
    _check_parts(archive)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheet = _choose(book.worksheets, options)
        rows = (row for row in _rows(sheet) if row.line >= (options.header or 0))
        skipped = set(options.skipped)
        first = list(islice((row for row in rows if row.line not in skipped), LOOKED_AT))
        header, start = find_header(first, options)
        below = (row for row in chain(first, rows) if row.line >= start)
        kept, left_out = runs(header and header.cells, below, options)
    names = None if header is None else [unmarked(header.cells[0]), *header.cells[1:]]
    return Layout(
        names, kept, left_out=left_out, source=[f"sheet {sheet.title}"] * (len(book.worksheets) > 1)
    )


def _check_parts(archive: ZipFile) -> None:
    """Count the cells before they are parsed, which is far slower."""
    for member in archive.infolist():
        with archive.open(member) as part:
            count = 0
            while chunk := part.read(_CHUNK):
                if b"<!ENTITY" in chunk:
                    raise InputError("It defines XML entities, which may unpack to any size. Save it again.")
                check_size(count := count + len(_CELL_OR_TEXT.findall(chunk)))


def _choose(sheets: list[Any], options: Options) -> Any:
    titles = [sheet.title for sheet in sheets]
    if (name := options.sheet) is not None:
        found = Finder(titles)(name)
        if not found and name.isdecimal() and 1 <= int(name[:9]) <= len(sheets):
            found = [int(name) - 1]
        if len(found) != 1:
            raise InputError(f"It has no one sheet {name!r}. Its sheets are {listed(titles, repr)}.")
        return sheets[found[0]]
    tables = [sheet for sheet in sheets if len(full_rows(list(islice(_rows(sheet), LOOKED_AT)), options)) > 1]
    if len(tables) > 1:
        raise InputError(
            f"It has {len(tables)} sheets with numbers: {listed([sheet.title for sheet in tables], repr)}. "
            "Choose one with --sheet."
        )
    if not tables:
        raise InputError(
            "No sheet has rows of data. If its cells are formulas, open and save it in a spreadsheet, which "
            "stores their values."
        )
    return tables[0]


def _rows(sheet: Any) -> Iterator[Row]:
    """The rows that are not blank, numbered as the spreadsheet shows them."""
    sheet.reset_dimensions()  # Some programs state them wrongly.
    count = size = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        check_size(count := count + len(values))
        if line > _LAST_ROW:
            raise InputError(f"It has a row beyond {_LAST_ROW:,}, which is a worksheet's last.")
        if cells := trimmed(["" if value is None else as_cell(value) for value in values]):
            check_unpacked(size := size + sum(map(len, cells)))  # A text is stored once for all its cells.
            yield Row(line, cells)
