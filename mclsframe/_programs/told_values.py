"""Values that were computed elsewhere, in which a blank marks a failed run."""

from typing import Any

import numpy as np

from .._base import cells
from .._base.types import Array
from .._evaluation.outputs import as_values


def told_values(y: Any, log: bool = False) -> Array:
    """The values as an array. None and pandas' NA become NaN, and a single blank a whole row of NaN."""
    if hasattr(y, "iloc"):
        y = np.asarray(y)
    if isinstance(y, list | tuple) or getattr(y, "dtype", None) == np.dtype(object):
        shape = next((np.shape(value) for value in y if np.ndim(value)), ())
        y = [np.full(shape, np.nan) if _is_blank(value, log) else _filled(value, log) for value in y]
    return as_values(y, "y")


def _filled(value: Any, log: bool) -> Any:
    if isinstance(value, list | tuple) or (getattr(value, "dtype", None) == np.dtype(object) and value.ndim):
        return [np.nan if _is_blank(entry, log) else _filled(entry, log) for entry in value]
    return value


def _is_blank(value: Any, log: bool) -> bool:
    if isinstance(value, float):
        return not np.isfinite(value) and not (log and value == -np.inf)
    return not isinstance(value, str) and not np.ndim(value) and cells.is_missing(cells.as_cell(value))
