"""The names of a `Choice` in a column: the same rules for a table in a file and for a data frame."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import cells
from .errors import InputError
from .names import listed
from .text import fold
from .types import Array

# For each axis, the names of its categories or None, as in `Domain.categories`. It is empty if none has any.
Categories: TypeAlias = Sequence[Sequence[str] | None]


def _unquoted(text: str) -> str:
    """Without the apostrophes that keep a spreadsheet from taking text for a formula."""
    return text.replace("'", "")


def _number(text: str) -> float | complex | None:
    """A spreadsheet or a data frame may have read the name "1.50" as a number, and saved it as 1,5."""
    value = cells.number(text, ".")
    return cells.number(text, ",") if value is None else value


_SPELLINGS: tuple[Callable[[str], object], ...] = (
    str,
    _unquoted,
    _number,
    lambda text: fold(_unquoted(text)),
)


def find_indices(entries: Sequence[str], names: Sequence[str]) -> Array:
    """The index of the category that each cell names, or NaN. Another spelling counts if it fits one name."""
    found = dict.fromkeys(entries, np.nan)
    for spelling in reversed(_SPELLINGS):
        known: dict[object, float] = {}
        for index, key in enumerate(map(spelling, names)):
            known[key] = np.nan if key in known else index
        known.pop(None, None)
        found = {entry: known.get(spelling(entry), index) for entry, index in found.items()}
    return np.array([found[entry] for entry in entries], dtype=float)


def not_a_category(entry: str, names: Sequence[str]) -> str:
    """What is wrong with a cell that `find_indices` did not find."""
    return f"{entry[:60]!r} is none of the categories {listed(names, repr)}"


def as_indices(column: Any, names: Sequence[str], what: str) -> Array:
    """A column of names as indices, with NaN where one is missing.

    Numbers are taken to be indices already, unless a name is itself a number.
    """
    values = np.asarray(column)
    has_indices = not any(map(cells.is_number, names))
    if values.dtype.kind in "iuf" and has_indices:
        return values.astype(float)
    items = values.ravel().tolist()
    entries = [cells.as_cell(item) for item in items]
    indices = find_indices(entries, names)
    for row in np.flatnonzero(np.isnan(indices)).tolist():
        if has_indices and isinstance(items[row], int | float | np.number):
            indices[row] = items[row]
        elif not cells.is_missing(entries[row]):
            raise InputError(f"{what}, row {row}: {not_a_category(entries[row], names)}. Correct the name.")
    return indices.reshape(values.shape)
