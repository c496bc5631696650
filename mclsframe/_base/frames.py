"""Data frames of any library, known by what they can do and never imported."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import cells
from .categories import Categories, as_indices
from .errors import InputError, InputTypeError
from .names import Finder, match
from .status import bad_entries, is_status_name
from .types import Array

_BY_POSITION = "Rename them; or to take the columns in their order, pass a plain array."


class Status(NamedTuple):
    """A frame's column that says how each run went: its entries as text, and those that mark a failure."""

    name: str
    entries: list[str]
    bad: set[str]


def column_names(frame: Any) -> list[str] | None:
    """The names of a frame, a named series, a structured array or a mapping of columns; else None.

    Labels that are all numbers, as pandas gives by default, are not names.
    """
    labels = _labels(frame)
    if labels is None or not any(isinstance(label, str) for label in labels):
        return None
    return list(map(str, labels))


def by_name(
    frame: Any, axes: Sequence[str], what: str, without: Collection[int] = (), categories: Categories = ()
) -> Any:
    """A frame as an array, with the columns that the axes name, or else all. Anything else as it is.

    The columns at the places in `without` are passed over. The names of `categories` become their indices,
    in a frame and in plain rows.
    """
    labels, names = _labels(frame), column_names(frame)
    if labels is None or names is None:
        return _rows_with_indices(frame, categories, what)
    order = [k for k in range(len(names)) if k not in without]
    if any(axes):
        found = match(axes, [names[k] for k in order], f"the columns of {what}", _BY_POSITION)
        order = [order[k] for k in found]
    if _is_series(frame):
        return _rows_with_indices(np.asarray(frame), categories, what)
    try:
        columns = _columns(frame, labels, order)
    except (TypeError, ValueError, LookupError) as error:
        raise InputTypeError(
            f"The columns of {what}, a {type(frame).__name__}, cannot be read. Collect a lazy frame."
        ) from error
    for axis, own in enumerate(categories if len(categories) == len(order) else ()):
        if own:
            columns[axis] = as_indices(columns[axis], own, f"Column {names[order[axis]]!r} of {what}")
    for k, column in zip(order, columns, strict=True):
        _require_numbers(column, f"Column {names[k]!r} of {what}", columns[0].shape)
    return np.stack(columns, axis=-1)


def statuses(frame: Any, axes: Sequence[str]) -> dict[int, Status]:
    """By their places, the columns that say how the runs went, among those that are not needed as axes."""
    labels, names = _labels(frame), column_names(frame)
    if labels is None or names is None or len(names) <= len(axes):
        return {}
    find, found = Finder(names), {}
    for k in sorted(set(range(len(names))) - {k for axis in axes if axis for k in find(axis)}):
        try:
            (column,) = _columns(frame, labels, [k])
        except (TypeError, ValueError, LookupError):
            continue  # It is no plain column, so no status. If it is an input, `by_name` refuses it.
        if column.ndim != 1 or not (column.dtype.kind in "OSTU" or is_status_name(names[k])):
            continue
        values = column.tolist()
        if not any(isinstance(value, list | tuple | dict | np.ndarray) for value in values):
            entries = [cells.as_cell(value) for value in values]
            if (bad := bad_entries(names[k], entries, cells.is_text(entries))) is not None:
                found[k] = Status(names[k], entries, bad)
    return found


def as_point(row: Any, axes: Sequence[str]) -> Any:
    """One row of a pandas frame as a mapping, if its index names the axes. Anything else as it is."""
    index = _index(row)
    if index is not None and _is_series(row) and len(axes) > 1 and all(isinstance(k, str) for k in index):
        return dict(zip(index, row, strict=True))
    return row


def align(**given: Any) -> list[Any]:
    """The arguments, with those that have a pandas index put in the row order of the first argument."""
    indices = {name: index for name, value in given.items() if (index := _index(value)) is not None}
    leader = next(iter(indices), "")
    for name, index in indices.items():
        wanted = indices[leader]
        if index.equals(wanted):
            continue
        can_pair = leader == next(iter(given)) and index.is_unique and wanted.is_unique
        rows = index.get_indexer(wanted) if can_pair and len(index) == len(wanted) else None
        if rows is None or (rows < 0).any():
            raise InputError(
                f"The index of {name} is not that of {leader}, so their rows cannot be aligned. Take both "
                "from the same rows of one frame; or to pair the rows in their order, pass plain arrays."
            )
        given[name] = given[name].iloc[rows]
    return list(given.values())


def _rows_with_indices(rows: Any, categories: Categories, what: str) -> Any:
    """Rows such as [[0.5, "fifo"]] as numbers. Numbers are indices here, as they are for a Python f."""
    if not any(categories) or (isinstance(rows, np.ndarray) and rows.dtype.kind in "biuf"):
        return rows
    items = np.array(rows, dtype=object)
    if len(categories) > 1 and items.shape[-1:] != (len(categories),):
        return rows  # The caller refuses this shape.
    table = items.reshape(-1, len(categories))
    for axis, own in enumerate(categories):
        if own and any(isinstance(item, str) for item in table[:, axis]):
            table[:, axis] = as_indices(table[:, axis], own, f"Column {axis} of {what}")
    try:
        return table.astype(float).reshape(items.shape)
    except (TypeError, ValueError) as error:
        raise InputTypeError(f"{what} must hold numbers, and names only for a Choice: {error}.") from None


def _columns(frame: Any, labels: Sequence[Any], places: list[int]) -> list[Array]:
    if hasattr(frame, "iloc"):  # Its labels may repeat.
        return [np.asarray(frame.iloc[:, k]) for k in places]
    if hasattr(frame, "__getitem__"):
        return [np.asarray(frame[labels[k]]) for k in places]
    return list(np.asarray(frame).T[places])


def _index(value: Any) -> Any:
    index = getattr(value, "index", None)
    return index if hasattr(index, "get_indexer") and hasattr(value, "iloc") else None


def _is_series(value: Any) -> bool:
    return len(getattr(value, "shape", ())) == 1 and hasattr(type(value), "name")


def _labels(frame: Any) -> list[Any] | None:
    if isinstance(frame, Mapping):
        return list(frame)
    if isinstance(frame, np.ndarray | np.void):
        return None if frame.dtype.names is None else list(frame.dtype.names)
    if _is_series(frame):
        return [frame.name] if frame.name else None
    # The `columns` of an Arrow or an astropy table hold the data. A frame's own columns pose as attributes.
    for attribute in ("column_names", "colnames"):
        if hasattr(type(frame), attribute):
            return list(getattr(frame, attribute))
    if hasattr(type(frame), "collect_schema"):
        return list(frame.collect_schema())
    return list(frame.columns) if hasattr(frame, "columns") else None


def _require_numbers(column: Array, what: str, shape: tuple[int, ...]) -> None:
    if column.ndim > 1 or column.shape != shape:
        raise InputError(f"{what} has shape {column.shape}. Each column must hold one number for each row.")
    if column.dtype.kind not in "biufcO" or any(isinstance(entry, str) for entry in column.flat[:100]):
        raise InputTypeError(f"{what} does not hold numbers. Leave it out, or convert it.")
