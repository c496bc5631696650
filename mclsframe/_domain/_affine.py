"""Finite intervals, uniform and normal distributions: all such axes of a domain, mapped at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from ._block import LOG_ROOT_2PI, Block, interior, open_unit


class AffineAxis(NamedTuple):
    """An "interval" or "uniform" axis from a to b, or a "normal" one of mean a and deviation b."""

    kind: str
    a: float
    b: float


class Affine(Block):
    """Axes on which x = shift + scale * point."""

    def __init__(self, axes: Sequence[AffineAxis]) -> None:
        self._axes = tuple(axes)
        kinds, a, b = (np.array(column) for column in zip(*axes, strict=True))
        self._normal = normal = kinds == "normal"
        self._shift = a
        self._scale = b - np.where(normal, 0, a)
        self._low = np.where(normal, -np.inf, np.minimum(a, b))
        self._high = np.where(normal, np.inf, np.maximum(a, b))
        self._interior = None if normal.all() else interior(self._low, self._high)
        self._volume = _volume(self._scale[kinds == "interval"])
        self._divisor = np.where(self._scale == 0, 1, self._scale)

    @property
    def normal(self) -> tuple[bool, ...]:
        return tuple(self._normal.tolist())

    @property
    def axes(self) -> tuple[AffineAxis, ...]:
        """Each axis alone."""
        return self._axes

    @property
    def volume(self) -> float | None:
        """The signed volume of the intervals, or None if every axis is a distribution."""
        return self._volume if any(axis.kind == "interval" for axis in self._axes) else None

    def forward(self, points: Array, earlier: Array) -> tuple[Array, float]:
        x = np.multiply(points, self._scale, order="C")
        x += self._shift
        if self._interior is not None:
            np.clip(x, *self._interior, out=x)
        return x, self._volume

    def inverse(self, x: Array, earlier: Array, rng: np.random.Generator | None) -> Array:
        points = (x - self._shift) / self._divisor
        flat = self._scale == 0
        points[:, flat] = 0.5 if rng is None else rng.random((len(x), flat.sum()))
        return np.where(self._normal, points, open_unit(points))

    def contains(self, x: Array, earlier: Array) -> Array:
        return np.asarray(((self._low <= x) & (x <= self._high)).all(axis=1))

    def log_density(self, x: Array, earlier: Array) -> Array:
        z = ((x - self._shift) / self._divisor)[:, self._normal]
        constant = np.log(np.abs(self._divisor)).sum() + z.shape[1] * LOG_ROOT_2PI
        return np.asarray(-0.5 * np.einsum("ij,ij->i", z, z) - constant)

    def identities(self) -> list[str]:
        """The `identity` of each axis alone."""
        return [f"{kind}({a + 0.0!r}, {b + 0.0!r})" for kind, a, b in self._axes]

    def identity(self) -> str:
        return " ".join(self.identities())


def _volume(widths: Array) -> float:
    """The signed product of the widths; the exponent is kept apart, so that their order cannot matter."""
    if not widths.all():
        return 0.0
    mantissa, exponent = 1.0, 0
    for width in widths.tolist():
        fraction, power = math.frexp(width)
        mantissa, carry = math.frexp(mantissa * fraction)
        exponent += power + carry
    if not -1021 <= exponent <= 1024:
        raise InputError(
            f"The volume of the domain, about 1e{exponent * math.log10(2):+.0f}, "
            f"{'overflows' if exponent > 0 else 'underflows'} double precision. Rescale the axes, or give "
            "them as scipy.stats.uniform(low, high - low) to get the mean of f instead of its integral."
        )
    return math.ldexp(mantissa, exponent)
