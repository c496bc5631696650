"""Closing in on a jump, a kink or a singular point of a function of one variable."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mclsframe import Array

from ._pieces import EPS

_FINEST = 16  # floats between two points of the window
_SMOOTH_FALL, _SMOOTH_HALVINGS = 11, 2  # Where f is smooth, a fourth difference falls 16-fold a halving.
_MOST_HALVINGS = 60
_SINGULAR_GROWTH = 4  # of f over the whole zoom


@dataclass(frozen=True)
class Spot:
    """Where the trouble is, to within `step`. `loss` bounds what a cut there costs the integral."""

    at: float
    step: float
    is_smooth: bool
    loss: float


def locate(
    f: Callable[[Array], Array | None], low: float, high: float, grain: float, negligible: float
) -> Spot | None:
    """Follow the largest fourth difference down the scales. f gives (N, m) values, or None if it cannot."""
    x = low + (high - low) * np.linspace(1e-9, 1 - 3e-9, 9)  # lopsided, to miss round numbers
    if (y := f(x)) is None:
        return None
    size, smooth, height = np.inf, 0, np.abs(y).max()
    for _ in range(_MOST_HALVINGS):
        sizes = np.abs(np.diff(y, 4, axis=0)).max(axis=1)
        start = int(sizes.argmax())
        smooth = smooth + 1 if sizes[start] < size / _SMOOTH_FALL and size < np.inf else 0
        x, y, size = x[start : start + 5], y[start : start + 5], sizes[start]
        step = x[1] - x[0]
        is_found = step * size <= negligible or step <= _FINEST * max(grain, EPS * abs(x[2]))
        if is_found or smooth == _SMOOTH_HALVINGS or (new := f(between := (x[1:] + x[:-1]) / 2)) is None:
            break
        x, y = np.insert(x, range(1, 5), between), np.insert(y, range(1, 5), new, axis=0)
    # At a singular point the power laws on both sides take in all that a misplaced cut would lose.
    is_singular = np.abs(y).max() > _SINGULAR_GROWTH * height
    return Spot(float(x[2]), float(step), smooth == _SMOOTH_HALVINGS, 0 if is_singular else step * size / 4)
