"""Data frames of any library, known by what they can do and never imported."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .errors import InputError, InputTypeError
from .names import match
from .types import Array

_BY_POSITION = "Rename them; or to take the columns in their order, pass a plain array."


def column_names(frame: Any) -> list[str] | None:
    """The names of a frame, a named series, a structured array or a mapping of columns; else None.

    Labels that are all numbers, as pandas gives by default, are not names.
    """
    labels = _labels(frame)
    if labels is None or not any(isinstance(label, str) for label in labels):
        return None
    return list(map(str, labels))


def by_name(frame: Any, axes: Sequence[str], what: str) -> Any:
    """A frame as an array, with the columns that the axes name, or else all. Anything else as it is."""
    labels, names = _labels(frame), column_names(frame)
    if labels is None or names is None:
        return frame
    order = match(axes, names, f"the columns of {what}", _BY_POSITION) if any(axes) else range(len(names))
    if _is_series(frame):
        return np.asarray(frame)
    try:
        if hasattr(frame, "iloc"):  # Its labels may repeat.
            columns = [np.asarray(frame.iloc[:, k]) for k in order]
        elif hasattr(frame, "__getitem__"):
            columns = [np.asarray(frame[labels[k]]) for k in order]
        else:
            columns = list(np.asarray(frame).T[list(order)])
    except (TypeError, ValueError, LookupError) as error:
        raise InputTypeError(
            f"The columns of {what}, a {type(frame).__name__}, cannot be read. Collect a lazy frame."
        ) from error
    for k, column in zip(order, columns, strict=True):
        _require_numbers(column, f"Column {names[k]!r} of {what}", columns[0].shape)
    return np.stack(columns, axis=-1)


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
