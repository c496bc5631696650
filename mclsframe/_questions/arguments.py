"""Checks on the thresholds, levels, limits and points that questions take."""

import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import frames, validate
from .._base.errors import InputError, InputTypeError
from .._base.types import Array
from .._domain import Domain, given_names


def as_numbers(name: str, given: ArrayLike) -> Array:
    """One number or an array of them, none of which is NaN."""
    try:
        found = np.asarray(given)
    except ValueError:
        found = np.asarray(None)
    if found.dtype.kind not in "iuf":
        raise InputTypeError(f"{name} must be a number, or an array of them, not {reprlib.repr(given)}.")
    if not found.size or np.isnan(found).any():
        raise InputError(f"{name} must hold at least one number, and no NaN; got {reprlib.repr(given)}.")
    return found.astype(float)


def as_levels(name: str, given: ArrayLike) -> Array:
    """Probabilities strictly between 0 and 1."""
    levels = as_numbers(name, given)
    for each in levels.ravel().tolist():
        validate.number(name, each, 0, 1, strict=True)
    return levels


def as_thresholds(below: ArrayLike | None, above: ArrayLike | None) -> tuple[Array, Array]:
    """The ends of the event low < f < high, in one shape."""
    if below is None and above is None:
        raise InputError("A probability needs a threshold. Give below= or above=, as in below=0.")
    low = as_numbers("above", -np.inf if above is None else above)
    high = as_numbers("below", np.inf if below is None else below)
    try:
        low, high = np.broadcast_arrays(low, high)
    except ValueError:
        raise InputError(
            f"above has shape {low.shape} and below has {high.shape}. Give as many of each, or one of either."
        ) from None
    if below is not None and above is not None and (low >= high).any():
        raise InputError(
            "With both thresholds the event is above < f < below, so above must be the smaller. For f "
            "outside a range, take the probability between its ends from 1."
        )
    return low, high


def as_limits(what: str, given: object) -> tuple[float, float]:
    """A pair (low, high), in which None stands for no limit on that side."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    pair = list(given) if isinstance(given, list | tuple) else []
    if len(pair) != 2 or not all(end is None or isinstance(end, Real) for end in pair):
        raise InputTypeError(
            f"{what} must be a pair (low, high) of numbers, with None for a side that has no limit; got "
            f"{reprlib.repr(given)}."
        )
    low, high = (
        default if end is None else float(end) for end, default in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if not low <= high or (np.isinf(low) and np.isinf(high)):
        raise InputError(f"{what} need at least one finite end, and the lower end first; got {given!r}.")
    return low, high


def as_points(domain: Domain, given: Any) -> tuple[Array, bool]:
    """(N, d) points from an array, a data frame or a mapping; and whether one point was given alone.

    A category may be given by its name. A mapping may leave out the seeds, and may give a single value for an
    input that is the same in every row.
    """
    names = given_names(domain)
    if isinstance(given := frames.as_point(given, names), Mapping):
        given = {name: 1 for name, is_seed in zip(names, domain.seeds, strict=True) if is_seed} | dict(given)
        try:
            given = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
        except ValueError:
            raise InputError("The columns of x differ in length. Give each as many values, or one.") from None
    x = as_numbers("x", frames.by_name(given, names, "x", categories=domain.categories))
    # With one input, a list of one number is still a list of points, unless it came from a mapping.
    is_list = x.ndim >= 2 or (x.ndim == 1 and domain.dim == 1 and not isinstance(given, Mapping))
    is_single = x.size == domain.dim and not is_list
    if is_single or (domain.dim == 1 and x.ndim == 1):
        x = x.reshape(-1, domain.dim)
    if x.ndim != 2 or x.shape[1] != domain.dim or not np.isfinite(x).all():
        raise InputError(
            f"x must hold finite numbers in the shape (N, {domain.dim}), but has shape {x.shape}."
        )
    return x, is_single
