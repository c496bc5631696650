"""Intervals with an infinite end, or an end that depends on earlier axes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from ._block import Block, interior, open_unit

Limit: TypeAlias = float | Callable[[Array], Any]

# The upper end of the unit interval is resolved no better than this; the same cut below keeps tan finite.
_EDGE = 2.0**-53


@dataclass(frozen=True)
class Limits(Block):
    """One axis from `low` to `high`. Row by row it is a segment, a half-line or the whole line.

    The maps are algebraic at infinity, so that f times the Jacobian is bounded if f decays like 1/x².
    """

    low: Limit
    high: Limit

    @property
    def normal(self) -> tuple[bool, ...]:
        return (False,)

    @property
    def independent(self) -> bool:
        return False

    @property
    def variable(self) -> bool:
        """Whether an end depends on earlier axes."""
        return callable(self.low) or callable(self.high)

    @property
    def infinite(self) -> bool:
        """Whether an end is infinite on every row."""
        return any(not callable(end) and np.isinf(end) for end in (self.low, self.high))

    def forward(self, points: Array, earlier: Array) -> tuple[Array, Array]:
        u, (a, b) = points[:, 0], self._ends(earlier)
        segment, half, line = _shapes(a, b)
        x, jacobian = np.zeros(len(u)), np.zeros(len(u))

        jacobian[segment] = np.abs(b[segment] - a[segment])
        x[segment] = a[segment] + u[segment] * (b[segment] - a[segment])

        end, direction = _ray(a[half], b[half])
        v = open_unit(u[half])
        x[half] = end + direction * v / (1 - v)
        jacobian[half] = (1 - v) ** -2

        # tan(π(u − 1/2)), written so that it is accurate at both ends.
        v = u[line]
        x[line] = np.sign(v - 0.5) / np.tan(np.pi * np.maximum(np.minimum(v, 1 - v), _EDGE))
        jacobian[line] = np.pi * (1 + x[line] ** 2)

        x = np.where(a == b, x, np.clip(x, *interior(a, b)))
        return x[:, None], np.where(b < a, -jacobian, jacobian)

    def inverse(self, x: Array, earlier: Array, rng: np.random.Generator | None) -> Array:
        t, (a, b) = x[:, 0], self._ends(earlier)
        segment, half, line = _shapes(a, b)
        segment &= a != b
        u = np.full(len(t), 0.5)
        u[segment] = (t[segment] - a[segment]) / (b[segment] - a[segment])
        end, direction = _ray(a[half], b[half])
        distance = np.clip(direction * (t[half] - end), 0, 1 / _EDGE)
        u[half] = distance / (1 + distance)
        u[line] = np.arctan2(1, -t[line]) / np.pi
        if rng is not None:
            u[a == b] = rng.random(np.count_nonzero(a == b))
        return open_unit(u)[:, None]

    def contains(self, x: Array, earlier: Array) -> Array:
        a, b = self._ends(earlier)
        return np.asarray((np.minimum(a, b) <= x[:, 0]) & (x[:, 0] <= np.maximum(a, b)))

    def log_density(self, x: Array, earlier: Array) -> Array:
        t, (a, b) = x[:, 0], self._ends(earlier)
        segment, half, line = _shapes(a, b)
        segment &= a != b
        log_jacobian = np.zeros(len(t))
        log_jacobian[segment] = np.log(np.abs(b[segment] - a[segment]))
        log_jacobian[half] = 2 * np.log1p(np.abs(t[half] - _ray(a[half], b[half])[0]))
        log_jacobian[line] = np.log(np.pi) + 2 * np.log(np.hypot(1, t[line]))
        return -log_jacobian

    def identity(self) -> str:
        return repr(["function" if callable(end) else end + 0.0 for end in (self.low, self.high)])

    def _ends(self, earlier: Array) -> tuple[Array, Array]:
        return _evaluate(self.low, earlier, "lower"), _evaluate(self.high, earlier, "upper")


def _shapes(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Masks of the segments, half-lines and whole lines. Equal infinite ends are none of these."""
    open_a, open_b = np.isinf(a), np.isinf(b)
    return ~open_a & ~open_b, open_a ^ open_b, open_a & open_b & (a != b)


def _ray(a: Array, b: Array) -> tuple[Array, Array]:
    """The finite end of each half-line, and the direction in which it leaves that end."""
    return np.where(np.isinf(a), b, a), np.sign(np.where(np.isinf(a), a, b))


def _evaluate(limit: Limit, earlier: Array, side: str) -> Array:
    """The limit on each row, (N,)."""
    n, axis = earlier.shape
    if not callable(limit):
        return np.full(n, limit)
    if n == 0:
        return np.empty(0)
    name = f"{side} limit of axis {axis}"
    usage = (
        f"A limit is called with the (N, {axis}) array of the earlier axes and returns N numbers, "
        "as in lambda x: 1 - x[:, 0] or lambda x: x.sum(axis=1)."
    )

    def call(rows: Array) -> Array:
        try:
            values = np.asarray(limit(np.array(rows, order="C")))
        except Exception as error:
            error.add_note(f"Raised by the {name}. {usage}")
            raise
        if values.dtype.kind not in "biuf":
            raise InputError(f"The {name} returned {values.dtype} values, not real numbers. {usage}")
        return values.astype(float)

    # On a square array, a function written for one point would return the right shape by accident.
    rows = np.vstack([earlier, earlier[:1]]) if n == axis else earlier
    values = call(rows)
    if values.shape not in ((), (len(rows),), (len(rows), 1)):
        raise InputError(f"The {name} returned shape {values.shape} for {len(rows)} points. {usage}")
    if values.ndim == 0 and not all(
        np.array_equal(call(row), values, equal_nan=True) for row in (rows[:1], rows[-1:])
    ):
        raise InputError(f"The {name} returned one number, not a constant, for {len(rows)} points. {usage}")
    values = np.broadcast_to(values.ravel(), len(rows))[:n]
    if (bad := np.isnan(values)).any():
        raise InputError(
            f"The {name} is NaN at {bad.sum()} of {n} points, such as {earlier[bad][0].tolist()}. "
            "It must be defined wherever the earlier axes can lie."
        )
    return values
