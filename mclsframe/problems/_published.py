"""Well-known integrals from physics, finance, geometry and engineering, few of them separable."""

from collections.abc import Callable
from functools import partial
from math import exp, factorial, gamma, log, pi, sqrt
from typing import Any

import numpy as np
from scipy import special

from .._base.types import Array
from ._families import keister
from ._options import asian, bond, digital, lookback, max_call
from ._problem import Problem
from ._reference import CLOSED, REDUCED, cube, gauss, quad


def model(name: str, f: Callable[..., Any], ranges: list[Any], counts: tuple[int, ...]) -> Problem:
    """The mean of f over ranges of its arguments. `counts` are the Gauss nodes on each axis."""
    low, high = np.transpose(ranges)

    def g(u: Array) -> Any:
        return f(*(low + (high - low) * u).T)

    return Problem(name, g, cube(len(ranges)), gauss(g, counts), 1e-9, "a product Gauss–Legendre rule")


def borehole(
    rw: Array, r: Array, tu: Array, hu: Array, tl: Array, hl: Array, length: Array, kw: Array
) -> Any:
    ratio = np.log(r / rw)
    return 2 * pi * tu * (hu - hl) / (ratio * (1 + 2 * length * tu / (ratio * rw**2 * kw) + tu / tl))


def piston(
    mass: Array, area: Array, volume: Array, spring: Array, pressure: Array, ambient: Array, gas: Array
) -> Any:
    force, energy = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * energy) - force)
    return 2 * pi * np.sqrt(mass / (spring + area**2 * energy / swept**2))


def ising_c(x: Array) -> Any:
    return 2 / ((1 + x.cumprod(axis=1).sum(axis=1)) * (1 + x[:, ::-1].cumprod(axis=1).sum(axis=1)))


def ising_d(x: Array) -> Any:
    runs = np.hstack([x[:, k:].cumprod(axis=1) for k in range(x.shape[1])])
    return ising_c(x) * ((1 - runs) / (1 + runs)).prod(axis=1) ** 2


def ising(n: int) -> Problem:
    value = (
        2**n / factorial(n) * quad(lambda s: exp(2 * s) * special.k0(exp(s)) ** n, -60, 4, points=[-n / 2])
    )
    return Problem(f"ising_c_{n - 1}", ising_c, cube(n - 1), value, 1e-12, REDUCED)


def orthant(d: int) -> Problem:
    """Genz's separation of variables for P(X < 0), with all correlations 1/2."""
    root = np.linalg.cholesky((np.eye(d + 1) + 1) / 2)

    def f(u: Array) -> Any:
        y, chances = np.zeros_like(u), np.full((len(u), d + 1), 0.5)
        for k in range(d):
            y[:, k] = special.ndtri(np.maximum(u[:, k] * chances[:, k], 1e-300))
            chances[:, k + 1] = special.ndtr(-y @ root[k + 1, :d] / root[k + 1, k + 1])
        return chances.prod(axis=1)

    return Problem(f"orthant_{d}", f, cube(d), 1 / (d + 2), source=CLOSED)


def feynman(d: int) -> Problem:
    """Feynman's parameters for a product of d + 1 propagators, with the simplex mapped to the cube."""
    masses = np.arange(1.0, d + 2)

    def f(u: Array) -> Any:
        rest = np.column_stack([np.ones(len(u)), np.cumprod(1 - u, axis=1)])
        return rest[:, :-1].prod(axis=1) / ((rest * np.column_stack([u, rest[:, 0]])) @ masses) ** (d + 1)

    return Problem(f"feynman_{d}", f, cube(d), 1 / (factorial(d) * masses.prod()), source=CLOSED)


def two_peaks(d: int) -> Problem:
    def f(x: Array) -> Any:
        return sum(np.exp(-100 * ((x - centre) ** 2).sum(axis=1)) for centre in (1 / 3, 2 / 3))

    value = 2 * (sqrt(pi) / 20 * (special.erf(10 / 3) + special.erf(20 / 3))) ** d
    return Problem(f"two_peaks_{d}", f, cube(d), value, source=CLOSED)


def distance(x: Array) -> Any:
    return np.linalg.norm(np.subtract(*np.hsplit(x, 2)), axis=1)


def triangle(x: Array) -> Any:
    return np.abs((x[:, 2] - x[:, 0]) * (x[:, 5] - x[:, 1]) - (x[:, 4] - x[:, 0]) * (x[:, 3] - x[:, 1])) / 2


def walk(x: Array) -> Any:
    return np.abs(1 + np.exp(2j * pi * x).sum(axis=1))


def vandermonde(x: Array) -> Any:
    first, second = np.triu_indices(x.shape[1], 1)
    return np.abs(x[:, first] - x[:, second]).prod(axis=1)


def lattice_green(x: Array) -> Any:
    return 1.5 / (np.sin(pi * x / 2) ** 2).sum(axis=1)


BOREHOLE = [
    (0.05, 0.15),
    (100, 5e4),
    (63070, 115600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12045),
]
PISTON = [(30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 1.1e5), (290, 296), (340, 360)]
WATSON = sqrt(6) / (32 * pi**3) * np.prod([gamma(k / 24) for k in (1, 5, 7, 11)])
ROBBINS = (4 + 17 * sqrt(2) - 6 * sqrt(3) - 7 * pi) / 105 + log(1 + sqrt(2)) / 5 + 2 * log(2 + sqrt(3)) / 5
COULOMB = 0.4 * (1 + sqrt(2) - 2 * sqrt(3)) - 2 * pi / 3 + 2 * log((1 + sqrt(2)) * (2 + sqrt(3)))
MAHLER = sqrt(3) / (12 * pi) * float(special.polygamma(1, 1 / 3) - special.polygamma(1, 2 / 3))
WALK = 3 / 16 * 2 ** (1 / 3) / pi**4 * gamma(1 / 3) ** 6 + 27 / 4 * 2 ** (2 / 3) / pi**4 * gamma(2 / 3) ** 6

_CLOSED_FORMS: list[tuple[str, int, Callable[[Array], Any], Any]] = [
    ("ising_d", 3, ising_d, 4 * pi**2 / 9 - 1 / 6 - 3.5 * special.zeta(3)),
    ("watson", 3, lattice_green, WATSON),
    ("coulomb", 6, lambda x: 1 / distance(x), COULOMB),
    ("apery", 3, lambda x: 1 / (1 - x.prod(axis=1)), special.zeta(3)),
    ("mahler", 2, lambda x: np.log(walk(x)), MAHLER),
    ("walk", 2, walk, WALK),
    ("selberg", 3, vandermonde, 1 / 30),
    ("robbins", 6, distance, ROBBINS),
    ("triangle", 6, triangle, 11 / 144),
]
BUILDERS: dict[str, Callable[[], Problem]] = {
    "borehole_8": partial(model, "borehole_8", borehole, BOREHOLE, (5, 96, 5, 1, 7, 1, 7, 4)),
    "piston_7": partial(model, "piston_7", piston, PISTON, (6, 18, 14, 14, 4, 2, 3)),
    "ising_c_8": partial(ising, 9),
    "ising_c_16": partial(ising, 17),
    "feynman_4": partial(feynman, 4),
    "two_peaks_4": partial(two_peaks, 4),
    "keister_25": partial(keister, 25),
    **{
        f"{name}_{d}": partial(Problem, f"{name}_{d}", f, cube(d), value, source=CLOSED)
        for name, d, f, value in _CLOSED_FORMS
    },
    "orthant_7": partial(orthant, 7),
    "asian_16": partial(asian, 16),
    "lookback_8": partial(lookback, 8),
    "digital_12": partial(digital, 12),
    "max_call_3": partial(max_call, 3),
    "bond_20": partial(bond, 20),
}
