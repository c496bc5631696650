"""Random integrals made to trap an integrator: one hard feature, alone or on a smooth background."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, factorial, gamma, pi
from typing import Any

import numpy as np
from scipy import special

from .._base.types import Array
from ._problem import Problem
from ._reference import CLOSED

Part = Callable[[Array], Array]

_SHOWN = 1e-3  # of a feature's height
_THINNEST = 1e-9  # layer, and distance of a jump from an end
_SMALLEST_PEAK = 1e-4  # the product of its deviations over all axes, each as a share of its axis
_ROUNDING = 4e-16  # of a feature's place, as a share of its axis
_FARTHEST = 500.0  # mode


@dataclass(frozen=True, eq=False)
class Trap:
    """A problem, the options of `integrate` to try it with, and which of (N, d) points show its feature."""

    problem: Problem
    options: dict[str, Any]
    shows: Part


@dataclass(frozen=True)
class _Axis:
    """An interval, with a smooth density on it. `unit` is its length, or a typical one if it has none."""

    low: float
    high: float
    unit: float
    slope: float

    def density(self, x: Array) -> Array:
        if self.low == -np.inf:
            return np.asarray(_bell(x / self.unit) / self.unit)
        t = (x - self.low) / self.unit
        shape = np.exp(-t) if self.high == np.inf else np.exp(self.slope * t) / special.exprel(self.slope)
        return np.asarray(shape / self.unit)

    def quantile(self, p: float) -> float:
        if self.low == -np.inf:
            return float(self.unit * special.ndtri(p))
        t = -np.log1p(-p) if self.high == np.inf else np.log1p(p * np.expm1(self.slope)) / self.slope
        return float(self.low + self.unit * t)


def trap(seed: int) -> Trap:
    """The integral with this number: a peak, layer, jump, kink or singularity in 1 to 6 dimensions.

    Its place and scale are random, and so are its axes, which may be infinite, and its budget or tolerance.
    """
    rng = np.random.default_rng([seed, 0x7A9])
    dim = int(rng.choice([1, 2, 3, 4, 5, 6], p=[0.3, 0.25, 0.2, 0.1, 0.075, 0.075]))
    kind = str(rng.choice(list(_FEATURES)))
    axes = [_axis(rng, may_be_infinite=dim < 4 and kind not in _ON_BOXES) for _ in range(dim)]
    if kind == "far mode":
        axes = [_Axis(-np.inf, np.inf, 1.0, 0.0)] * min(dim, 3)
    feature, mass, shows = _FEATURES[kind](rng, axes)
    level, amount = float(kind == "far mode" or rng.random() < 0.6), _log_uniform(rng, 0.01, 10)

    def f(x: Array) -> Array:
        return np.asarray(level * _density(axes, x) + amount * feature(x))

    options: list[dict[str, Any]] = [
        {"max_evals": 1024}, {"max_evals": 4096}, {"max_evals": 16384},
        {"rtol": 1e-2, "max_evals": 2**16}, {"rtol": 1e-3, "max_evals": 2**16},
        {"rtol": 1e-6, "max_evals": 2**14},
    ]  # fmt: skip
    domain = [(axis.low, axis.high) for axis in axes]
    value = level + amount * mass
    accuracy = 1e-13 + _ROUNDING * amount / value  # which matters if a jump leaves only a sliver of mass
    problem = Problem(f"{kind} {len(axes)}", f, domain, value, accuracy, CLOSED)
    return Trap(problem, options[rng.integers(len(options))], shows)


def _axis(rng: np.random.Generator, may_be_infinite: bool) -> _Axis:
    shape, slope = rng.integers(5 if may_be_infinite else 3), rng.uniform(-2, 2)
    length, start = _log_uniform(rng, 0.1, 100), rng.uniform(-1, 1)
    low, high = [
        (0, 1),
        (-length, length),
        (start * length, (start + 1) * length),
        (0, np.inf),
        (-np.inf, np.inf),
    ][shape]
    return _Axis(low, high, high - low if shape < 3 else _log_uniform(rng, 0.3, 3), slope)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _bell(z: Array) -> Array:
    return np.asarray(np.exp(-z * z / 2) / np.sqrt(2 * pi))


def _density(axes: list[_Axis], x: Array, without: int = -1) -> Array:
    factors = [axis.density(x[:, k]) for k, axis in enumerate(axes) if k != without]
    return np.asarray(np.prod([np.ones(len(x)), *factors], axis=0))


def _always(x: Array) -> Array:
    return np.ones(len(x), dtype=bool)


def _place(rng: np.random.Generator, axis: _Axis, may_be_end: bool = True) -> float:
    """The centre, an end, or anywhere."""
    ends = [end for end in (axis.low, axis.high) if np.isfinite(end) and may_be_end]
    centre = (axis.low + axis.high) / 2 if np.isfinite(axis.high) else axis.quantile(0.5)
    anywhere = axis.quantile(rng.uniform(0.02, 0.98))
    return float(rng.choice([anywhere, anywhere, anywhere, centre, *ends]))


def _end(rng: np.random.Generator, axes: list[_Axis]) -> tuple[int, float, float]:
    """An axis, one of its finite ends or else 0, and the length beyond that."""
    axis = axes[k := int(rng.integers(len(axes)))]
    ends = [end for end in (axis.low, axis.high) if np.isfinite(end)]
    return k, float(rng.choice(ends or [0.0])), axis.high - axis.low


def _peak(rng: np.random.Generator, axes: list[_Axis]) -> tuple[Part, float, Part]:
    scale = _log_uniform(rng, min(_SMALLEST_PEAK ** (1 / len(axes)) / 3, 0.05), 0.1)
    centre, (low, high, unit) = (
        np.array([_place(rng, a) for a in axes]),
        np.array([(a.low, a.high, a.unit) for a in axes]).T,
    )
    widths = scale * unit * rng.uniform(0.7, 1.4, len(axes))
    mass = np.prod(special.ndtr((high - centre) / widths) - special.ndtr((low - centre) / widths))
    return _bells(centre, widths, float(mass))


def _bells(centre: Array, widths: Array, mass: float) -> tuple[Part, float, Part]:
    def f(x: Array) -> Array:
        return np.asarray((_bell((x - centre) / widths) / widths).prod(axis=1))

    return f, mass, lambda x: f(x) > _SHOWN * f(centre[None])


def _far_mode(rng: np.random.Generator, axes: list[_Axis]) -> tuple[Part, float, Part]:
    direction = (
        rng.choice([-1, 1], len(axes)) * [np.eye(len(axes))[0], 1, rng.random(len(axes))][rng.integers(3)]
    )
    distance = _log_uniform(rng, 10, _FARTHEST / len(axes) ** 2)
    return _bells(distance * direction / np.abs(direction).max(), rng.uniform(0.7, 3, len(axes)), 1.0)


def _layer(rng: np.random.Generator, axes: list[_Axis]) -> tuple[Part, float, Part]:
    k, end, length = _end(rng, axes)
    width = axes[k].unit * _log_uniform(rng, _THINNEST, 1e-2)
    mass = -np.expm1(-length / width) * (2 if axes[k].low == -np.inf else 1)

    def shape(x: Array) -> Array:
        return np.asarray(np.exp(-np.abs(x[:, k] - end) / width))

    return lambda x: shape(x) / width * _density(axes, x, k), mass, lambda x: shape(x) > _SHOWN


def _jump(rng: np.random.Generator, axes: list[_Axis]) -> tuple[Part, float, Part]:
    k, is_upper = int(rng.integers(len(axes))), rng.random() < 0.5
    share = float(rng.choice([0.5, rng.random(), *[_log_uniform(rng, _THINNEST**0.75, 1e-2)] * 2]))
    at = axes[k].quantile(1 - share if is_upper else share)

    def inside(x: Array) -> Array:
        return np.asarray((x[:, k] > at) == is_upper)

    return lambda x: inside(x) * _density(axes, x), share, inside


def _kink(rng: np.random.Generator, axes: list[_Axis]) -> tuple[Part, float, Part]:
    axis = axes[k := int(rng.integers(len(axes)))]
    at, width = _place(rng, axis, may_be_end=False), axis.unit * _log_uniform(rng, 1e-3, 1)
    mass = 2 - np.exp((axis.low - at) / width) - np.exp((at - axis.high) / width)

    def shape(x: Array) -> Array:
        return np.asarray(np.exp(-np.abs(x[:, k] - at) / width))

    return lambda x: shape(x) / width * _density(axes, x, k), mass, lambda x: shape(x) > _SHOWN


def _singularity(rng: np.random.Generator, axes: list[_Axis]) -> tuple[Part, float, Part]:
    """The gamma density's shape, on each side of an end or of an inner point."""
    axis = axes[k := int(rng.integers(len(axes)))]
    at = _place(rng, axis)
    shape = 1 - rng.uniform(0.1, 0.95 if at in (axis.low, axis.high) else 0.7)
    mass = special.gammainc(shape, np.array([at - axis.low, axis.high - at]) / axis.unit).sum()

    def f(x: Array) -> Array:
        t = np.abs(x[:, k] - at) / axis.unit
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(
                t ** (shape - 1) * np.exp(-t) / (gamma(shape) * axis.unit) * _density(axes, x, k)
            )

    return f, float(mass), _always


def _unit_cube(axes: list[_Axis]) -> tuple[Part, float]:
    low, unit = np.array([(axis.low, axis.unit) for axis in axes]).T
    return lambda x: (x - low) / unit, float(unit.prod())


def _oblique(rng: np.random.Generator, axes: list[_Axis]) -> tuple[Part, float, Part]:
    """A jump or a kink across the diagonal."""
    (cube, volume), dim, power = _unit_cube(axes), len(axes), int(rng.integers(2))
    level = dim * rng.uniform(0.25, 0.75)
    terms = ((-1) ** j * comb(dim, j) * (level - j) ** (dim + power) for j in range(int(level) + 1))

    def f(x: Array) -> Array:
        gap = level - cube(x).sum(axis=1)
        return np.asarray((gap > 0) * gap**power / volume)

    return f, sum(terms) / factorial(dim + power), lambda x: f(x) > 0


def _round(rng: np.random.Generator, axes: list[_Axis]) -> tuple[Part, float, Part]:
    """Within a ball, a constant, a smooth bump or a singular point; 0 outside."""
    (cube, volume), dim = _unit_cube(axes), len(axes)
    radius = _log_uniform(rng, min((10 * _SMALLEST_PEAK) ** (1 / dim), 0.4), 0.45)
    centre = np.full(dim, 0.5) if rng.random() < 0.25 else rng.uniform(radius, 1 - radius, dim)
    power, smoothness = [(0, 0), (0, 2), (rng.uniform(0.1, 0.6) * dim, 2)][rng.integers(3)]
    whole = pi ** (dim / 2) / gamma(dim / 2) * special.beta((dim - power) / 2, smoothness + 1) * radius**dim

    def f(x: Array) -> Array:
        square = (((cube(x) - centre) / radius) ** 2).sum(axis=1)
        with np.errstate(divide="ignore"):
            return np.asarray(
                (square < 1) * square ** (-power / 2) * (1 - square) ** smoothness / (whole * volume)
            )

    return f, 1.0, lambda x: f(x) * whole * volume > _SHOWN


_FEATURES = {
    "peak": _peak, "far mode": _far_mode, "layer": _layer, "jump": _jump, "kink": _kink,
    "singularity": _singularity, "oblique": _oblique, "round": _round,
}  # fmt: skip
_ON_BOXES = ("oblique", "round")
