"""Numbers in a domain file. An infinite one may be text, as strict JSON has no other way to hold it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputTypeError
from .._base.types import Array

INFINITE = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "-inf": -np.inf, "-infinity": -np.inf}


def read_numbers(key: str, value: Any, ndim: int) -> Array:
    """The value of this key, as an array with `ndim` axes."""
    try:
        array = np.array(INFINITE.get(value.strip().lower()) if isinstance(value, str) else value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "if" or array.ndim != ndim or not array.size or np.isnan(array).any():
        wanted = ("a number", "a list of numbers", "a list of rows of numbers")[ndim]
        raise InputTypeError(f"{key} must be {wanted}, not {value!r}.")
    return array


def written(value: ArrayLike) -> Any:
    """A number or an array as `read_numbers` takes it."""
    array = np.asarray(value)
    if array.dtype.kind != "i":
        array = array.astype(float)
    return str(array) if array.ndim == 0 and np.isinf(array) else array.tolist()
