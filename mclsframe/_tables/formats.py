"""Knowing a table's format by its first bytes, whatever the file is called."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from .._base.errors import InputError, MCLSError
from .._base.text import decode
from .arrays import read_npy, read_npz, read_parquet
from .delimited import read_delimited, split_lines
from .layout import MAX_BYTES, Layout, Options, check_unpacked
from .tecplot import find_variables, read_tecplot
from .workbook import read_workbook

_TEXT_ONLY = ("delimiter", "encoding", "row_names")


def read_layout(data: bytes, options: Options) -> Layout:
    """The names and the rows of the table in a file's bytes."""
    if data.startswith(b"\x1f\x8b"):
        with _reading("gzip file"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        check_unpacked(len(data))
    if data.startswith(b"PK\x03\x04"):
        with _reading("workbook or .npz archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _read_archive(data, archive, options)
    if data.startswith(b"\x93NUMPY"):
        _refuse(options, "a NumPy array", *_TEXT_ONLY, "header", "sheet")
        with _reading("NumPy array"):
            return read_npy(data, options)
    if data.startswith(b"PAR1") and b"\0" in data:  # A text's first column may well be called PAR1.
        _refuse(options, "a Parquet file", *_TEXT_ONLY, "header", "sheet")
        with _reading("Parquet file"):
            return read_parquet(data, options)
    _refuse(options, "text", "sheet")
    text = decode(data, "It", options.encoding, "CSV, or as .xlsx, Parquet or .npz")
    if not text.content.strip():
        raise InputError("It is empty.")
    lines = split_lines(text.content, options)
    start = find_variables(lines) if options.header is None else None
    layout = read_delimited(lines, options) if start is None else read_tecplot(lines, start, options)
    layout.guessed = text.guessed
    return layout


def _read_archive(data: bytes, archive: zipfile.ZipFile, options: Options) -> Layout:
    # No more than the stated size of a member is ever unpacked.
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    members = archive.namelist()
    if all(member.endswith(".npy") for member in members):
        _refuse(options, "an .npz archive", *_TEXT_ONLY, "header", "sheet")
        return read_npz(archive, options)
    if not any(member.startswith("xl/") and member.endswith(".xml") for member in members):
        raise InputError(
            "It is a zip archive, but no .xlsx workbook or .npz. Unpack it, or save it as one of those."
        )
    _refuse(options, "a workbook", *_TEXT_ONLY)
    return read_workbook(data, archive, options)


def _refuse(options: Options, kind: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(
                f"It is {kind}, to which --{name.replace('_', '-')} does not apply. Leave it out."
            )


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """A damaged file makes the libraries raise exceptions of every kind."""
    try:
        yield
    except (MCLSError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"It starts like a {kind}, but is damaged or cut short ({reason}). Save it again."
        ) from None
