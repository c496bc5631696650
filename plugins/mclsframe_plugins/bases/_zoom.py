"""Locating a jump, a kink or a singular point of a function of one variable, by its fourth differences."""

from collections.abc import Callable

import numpy as np

from mclsframe import Array

_SMOOTH_FALL, _SMOOTH_HALVINGS = 11, 2  # Where f is smooth, a fourth difference falls 16-fold a halving.


class Zoom:
    """The five equally spaced points with the largest fourth difference, at first among `x`.

    f gives (N,) or (N, m) values like `y`, or None if it cannot.

    Attributes
    ----------
    window, values : arrays
        Those points, and f there.
    size : float
        That difference. Misplacing a cut by a `step` costs the integral about the step times this.
    is_smooth : bool
        Whether the last search ended because f proved smooth.
    """

    def __init__(self, f: Callable[[Array], Array | None], x: Array, y: Array) -> None:
        self._f, self.is_smooth = f, False
        self._choose(x, y)

    @property
    def step(self) -> float:
        return float(self.window[1] - self.window[0])

    def close_in(self, most: int, is_found: Callable[[], bool]) -> int:
        """Halve the window at most so often, and return how many halvings passed before f looked smooth."""
        smooth = 0
        for done in range(most):
            between, before = (self.window[1:] + self.window[:-1]) / 2, self.size
            self.is_smooth = smooth == _SMOOTH_HALVINGS
            if self.is_smooth or is_found() or (new := self._f(between)) is None:
                return done - smooth
            places = range(1, 5)
            self._choose(np.insert(self.window, places, between), np.insert(self.values, places, new, axis=0))
            smooth = smooth + 1 if self.size < before / _SMOOTH_FALL else 0
        return most

    def _choose(self, x: Array, y: Array) -> None:
        sizes = np.abs(np.diff(y.reshape(len(y), -1), 4, axis=0)).max(axis=1)
        start = int(sizes.argmax())
        self.window, self.values, self.size = x[start : start + 5], y[start : start + 5], float(sizes[start])
