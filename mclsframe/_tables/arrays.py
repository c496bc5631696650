"""Formats that hold typed columns: NumPy's and Parquet. Sizes are checked before anything is unpacked."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from .._base.cells import as_cell
from .._base.errors import InputError
from .._base.extras import require
from .._base.names import Finder, listed
from .._base.types import Array
from .layout import MAX_BYTES, Layout, Options, Row, check_size, check_unpacked, runs, trimmed

_ROWS_AT_ONCE = 2**13


def read_npy(data: bytes, options: Options) -> Layout:
    (array,) = _load([partial(io.BytesIO, data)])
    if array.dtype.names is None and array.ndim != 2:
        raise InputError(f"It holds an array of shape {array.shape}. Save one with a row for each run.")
    columns = _columns("", array)
    names = [name for name, _ in columns] if array.dtype.names else None
    return _layout(names, [column.tolist() for _, column in columns], options)


def read_npz(archive: ZipFile, options: Options) -> Layout:
    members = archive.namelist()
    check_size(0, len(members))
    loaded = _load([partial(archive.open, member) for member in members])
    arrays = {member.removesuffix(".npy"): array for member, array in zip(members, loaded, strict=True)}
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    find = Finder(list(lengths))
    wanted = {list(lengths.values())[k] for name in options.wanted for k in find(name)} or {*lengths.values()}
    if len(wanted) != 1:
        shapes = listed([f"{name} {array.shape}" for name, array in arrays.items()])
        raise InputError(
            f"Its arrays do not all have one row for each run: {shapes}. Save only those that do."
        )
    kept = [name for name, length in lengths.items() if length in wanted]
    columns = [column for name in kept for column in _columns(name, arrays[name])]
    layout = _layout([name for name, _ in columns], [column.tolist() for _, column in columns], options)
    layout.source = [f"arrays {listed(kept)}"] * (len(kept) < len(arrays))
    return layout


def _load(sources: Sequence[Callable[[], IO[bytes]]]) -> Iterable[Array]:
    """The arrays, once all their headers are known to be harmless."""
    cells = size = 0
    for source in sources:
        with source() as file:
            is_first = np.lib.format.read_magic(file) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
            shape, _, dtype = read(file)
        if dtype.hasobject:
            raise InputError(
                "It holds pickled Python objects, which are never loaded. Save arrays of numbers."
            )
        count = math.prod(max(length, 1) for length in shape)
        check_size(cells := cells + count * _fields(dtype))
        check_unpacked(size := size + count * dtype.itemsize)
    for source in sources:
        with source() as file:
            yield np.lib.format.read_array(file, allow_pickle=False)


def _fields(dtype: Any) -> int:
    """The cells in one element."""
    if dtype.subdtype:
        return int(math.prod(dtype.shape)) * _fields(dtype.base)
    return sum(_fields(dtype[name]) for name in dtype.names) if dtype.names else 1


def _columns(name: str, array: Array) -> list[tuple[str, Array]]:
    """An array's fields by their names, and its columns numbered from 1."""
    if array.dtype.names:
        return [column for field in array.dtype.names for column in _columns(field, array[field])]
    if array.ndim == 0 or not array.size:
        raise InputError("It has no rows of data.")
    flat = array.reshape(len(array), -1)
    check_size(0, flat.shape[1])
    if flat.dtype.kind in "mM":
        flat = flat.astype(str)
    return [(f"{name} {k + 1}" if flat.shape[1] > 1 else name, flat[:, k]) for k in range(flat.shape[1])]


def read_parquet(data: bytes, options: Options) -> Layout:
    parquet = require("pyarrow.parquet", "Parquet files", "tables")
    file = parquet.ParquetFile(io.BytesIO(data))
    about, schema = file.metadata, file.schema_arrow
    check_size(about.num_rows * about.num_columns, about.num_columns)
    # The sizes of single columns are not asked for: pyarrow aborts the process if their record is damaged.
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    check_unpacked(sum(group.total_byte_size for group in groups))
    names = [field.name for field in schema if not field.type.num_fields]
    leaves = [leaf for leaf in file.schema if not leaf.max_repetition_level and leaf.path == leaf.name]
    check_unpacked(about.num_rows * sum(leaf.length for leaf in leaves))
    # A text is stored once however often it occurs, and is kept so until its whole size is known.
    texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    chosen = None if len(names) == len(schema) else names
    try:
        columns = _read(parquet.ParquetFile(io.BytesIO(data), read_dictionary=texts), chosen, _ROWS_AT_ONCE)
    except OSError:
        # Some encodings cannot be kept so. No text is longer than its row group, which bounds a batch.
        longest = max([1, *(group.total_byte_size for group in groups)])
        columns = _read(file, chosen, min(max(MAX_BYTES // longest, 1), _ROWS_AT_ONCE))
    layout = _layout(names, columns, options)
    layout.source = ["the columns that hold no lists or records"] * (chosen is not None)
    return layout


def _read(file: Any, names: list[str] | None, at_once: int) -> list[list[Any]]:
    columns, size = [list[Any]() for _ in (file.schema_arrow if names is None else names)], 0
    for batch in file.iter_batches(at_once, columns=names, use_threads=False):
        batch.validate(full=True)
        for column, values in zip(columns, batch.columns, strict=True):
            entries, more = _unpacked(values)
            check_unpacked(size := size + more)
            column += entries
            check_size(len(column) * len(columns))
    return columns


def _unpacked(values: Any) -> tuple[list[Any], int]:
    """The entries of an Arrow array, and the bytes that they would take if equal ones were not shared."""
    if hasattr(values, "dictionary"):
        used = values.indices.unique().drop_null()
        levels = dict(zip(used.to_pylist(), _unpacked(values.dictionary.take(used))[0], strict=True))
        entries = [levels.get(index) for index in values.indices.to_pylist()]
        return entries, sum(len(entry) for entry in entries if isinstance(entry, str | bytes))
    is_time = str(values.type).startswith(("time", "date"))  # Python's own dates cannot hold all of Arrow's.
    return (values.cast("string") if is_time else values).to_pylist(), values.nbytes


def _layout(names: list[str] | None, columns: Sequence[list[Any]], options: Options) -> Layout:
    """Rows are counted from 1, as there is no line for a header."""
    check_size(0, len(columns))
    values = enumerate(zip(*columns, strict=True), 1)
    # A row of nulls is a run that failed, and not a blank line.
    rows = (Row(line, trimmed(list(map(as_cell, each))) or ["NaN"]) for line, each in values)
    kept, left_out = runs(names, rows, options)
    return Layout(names, kept, left_out=left_out)
