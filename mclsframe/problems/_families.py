"""Families of test integrals, each of which can be built in other dimensions."""

from collections.abc import Callable
from functools import partial
from math import comb, exp, factorial, gamma, log, pi, sqrt
from typing import Any

import numpy as np
from scipy import special, stats

from .._base.errors import InputError
from .._base.types import Array
from ._problem import Problem
from ._reference import CLOSED, REDUCED, cube, normals, quad

# What the weights of each of Genz's families sum to, which sets how hard it is.
_DIFFICULTY = {
    "oscillatory": 9.0,
    "product_peak": 7.25,
    "corner_peak": 1.85,
    "gaussian": 7.03,
    "continuous": 20.4,
    "jump": 4.3,
}


def genz(family: str, d: int, seed: int) -> Problem:
    """Genz's oscillatory, product_peak, corner_peak, gaussian, continuous or jump, with random weights."""
    if family not in _DIFFICULTY:
        raise InputError(f"Genz's families are {', '.join(_DIFFICULTY)}; got {family!r}.")
    rng = np.random.default_rng(seed)
    a, u = rng.random(d), rng.random(d)
    a *= _DIFFICULTY[family] / a.sum()

    def problem(f: Callable[[Array], Any], value: Any, source: str = CLOSED) -> Problem:
        return Problem(f"genz_{family}_{d}", f, cube(d), value, source=source)

    if family == "oscillatory":
        value = np.cos(2 * pi * u[0] + a.sum() / 2) * np.prod(2 * np.sin(a / 2) / a)
        return problem(lambda x: np.cos(2 * pi * u[0] + x @ a), value)
    if family == "product_peak":
        value = np.prod((np.arctan(a * (1 - u)) + np.arctan(a * u)) / a)
        return problem(lambda x: np.prod(1 / (1 + (a * (x - u)) ** 2), axis=1), value)
    if family == "corner_peak":
        value = quad(lambda t: t**d * exp(-t) * np.prod(special.exprel(-t * a)), 0, 200) / factorial(d)
        return problem(lambda x: (1 + x @ a) ** -(d + 1.0), value, REDUCED)
    if family == "gaussian":
        value = np.prod(sqrt(pi) / (2 * a) * (special.erf(a * (1 - u)) + special.erf(a * u)))
        return problem(lambda x: np.exp(-np.sum((a * (x - u)) ** 2, axis=1)), value)
    if family == "continuous":
        value = np.prod((2 - np.exp(-a * u) - np.exp(-a * (1 - u))) / a)
        return problem(lambda x: np.exp(-np.abs(x - u) @ a), value)
    top = np.r_[0.2 + 0.6 * u[:2], np.ones(max(d - 2, 0))]
    value = np.prod(np.expm1(a * top) / a)
    return problem(lambda x: np.where((x[:, :2] <= top[:2]).all(axis=1), np.exp(x @ a), 0.0), value)


def sin_sum(d: int) -> Problem:
    """The sine of the sum of the coordinates."""
    value = np.sin(d / 2) * (2 * np.sin(0.5)) ** d
    return Problem(f"sin_sum_{d}", lambda x: np.sin(x.sum(axis=1)), cube(d), value, source=CLOSED)


def kink_sum(d: int) -> Problem:
    """A sum of functions of one coordinate, each with a kink in the middle."""

    def f(x: Array) -> Any:
        return np.exp(-np.abs(x - 0.5)).sum(axis=1)

    return Problem(f"kink_sum_{d}", f, cube(d), 2 * d * (1 - exp(-0.5)), source=CLOSED)


def keister(d: int) -> Problem:
    """Keister's integral of cos|x| exp(−|x|²), as a mean over normal axes."""

    def f(z: Array) -> Any:
        return pi ** (d / 2) * np.cos(np.sqrt((z * z).sum(axis=1) / 2))

    radial = quad(lambda r: np.cos(r) * r ** (d - 1) * exp(-r * r), 0, 30)
    return Problem(f"keister_{d}", f, normals(d), 2 * pi ** (d / 2) / gamma(d / 2) * radial, source=REDUCED)


def geometric_asian(
    d: int, spot: float = 100.0, strike: float = 100.0, rate: float = 0.05, vol: float = 0.2
) -> Problem:
    """A call on the geometric mean of d equally spaced fixings over one year, with step-by-step paths."""
    t = np.arange(1, d + 1) / d
    loading = vol * sqrt(1 / d) * np.arange(d, 0, -1) / d
    mean, sd = log(spot) + (rate - vol**2 / 2) * t.mean(), np.linalg.norm(loading)

    def f(z: Array) -> Any:
        return exp(-rate) * np.maximum(np.exp(mean + z @ loading) - strike, 0)

    d2 = (mean - log(strike)) / sd
    value = exp(-rate) * (exp(mean + sd**2 / 2) * special.ndtr(d2 + sd) - strike * special.ndtr(d2))
    return Problem(f"geometric_asian_{d}", f, normals(d), value, source=CLOSED)


def basket(
    d: int = 6,
    spot: float = 10.0,
    strike: float = 10.0,
    rate: float = 0.05,
    vol: float = 0.2,
    rho: float = 0.1,
) -> Problem:
    """A one-year call on the mean of d equicorrelated assets. Its value takes 9^(d − 1) nodes."""
    correlation = np.full((d, d), rho) + (1 - rho) * np.eye(d)
    root, drift = np.linalg.cholesky(correlation), log(spot) + rate - vol**2 / 2

    def f(z: Array) -> Any:
        return exp(-rate) * np.maximum(np.exp(drift + vol * z @ root.T).mean(axis=1) - strike, 0)

    # Given the other factors, the common one has a Black-Scholes price; the rest is smooth.
    variances, vectors = np.linalg.eigh(correlation)
    nodes, weights = special.roots_hermitenorm(9)
    grid = np.indices((9,) * (d - 1)).reshape(d - 1, -1).T
    level = np.exp(drift + vol * nodes[grid] @ (vectors * np.sqrt(variances))[:, :-1].T).mean(axis=1)
    sd = vol * sqrt(variances[-1] / d)
    d2 = np.log(level / strike) / sd
    prices = level * exp(sd**2 / 2) * special.ndtr(d2 + sd) - strike * special.ndtr(d2)
    value = exp(-rate) * prices @ (weights / weights.sum())[grid].prod(axis=1)
    return Problem(
        f"basket_{d}", f, normals(d), value, 1e-10, "Gauss–Hermite quadrature of conditional prices"
    )


def rotated_bump(d: int, seed: int = 0) -> Problem:
    """A Gaussian bump whose axes are not the coordinate axes."""
    turn = stats.ortho_group.rvs(d, random_state=seed)
    curvature, centre = 1 / np.arange(1, d + 1), np.linspace(0.8, -0.4, d)

    def f(z: Array) -> Any:
        return np.exp(-((z @ turn - centre) ** 2) @ curvature / 2)

    value = np.prod(np.exp(-curvature * centre**2 / (2 + 2 * curvature)) / np.sqrt(1 + curvature))
    return Problem(f"rotated_bump_{d}", f, normals(d), value, source=CLOSED)


def diagonal_kink(d: int, cut: float) -> Problem:
    """The distance of the sum of the coordinates from `cut`, which lies between 0 and d."""
    below = sum((-1) ** k * comb(d, k) * (cut - k) ** (d + 1) for k in range(int(cut) + 1)) / factorial(d + 1)
    value = d / 2 - cut + 2 * below
    return Problem(f"diagonal_kink_{d}", lambda x: np.abs(x.sum(axis=1) - cut), cube(d), value, source=CLOSED)


def decaying_reciprocal(d: int) -> Problem:
    """1 / (1 + sum x_j / j^2): the shape of a parametric PDE's output."""
    a = 1 / np.arange(1, d + 1) ** 2.0
    value = quad(lambda t: exp(-t) * np.prod(special.exprel(-t * a)), 0, 60)
    return Problem(f"decaying_reciprocal_{d}", lambda x: 1 / (1 + x @ a), cube(d), value, source=REDUCED)


def box_norm(d: int) -> Problem:
    """The mean distance from the origin in the unit cube."""

    def tail(t: float) -> Any:
        s = t * t
        if t < 0.5:  # a series, as the difference below would cancel
            series = sum((-s) ** k / (factorial(k) * (2 * k + 1)) for k in range(1, 20))
            return -np.expm1(d * np.log1p(series)) / s
        return (1 - (sqrt(pi) * special.erf(t) / (2 * t)) ** d) / s

    value = (quad(tail, 0, 0.5) + quad(tail, 0.5, np.inf)) / sqrt(pi)
    return Problem(f"box_norm_{d}", lambda x: np.sqrt((x * x).sum(axis=1)), cube(d), value, source=REDUCED)


def root_product(d: int) -> Problem:
    """The geometric mean of the coordinates, scaled to integrate to 1. Its slope is infinite on d faces."""

    def f(x: Array) -> Any:
        return (1 + 1 / d) ** d * np.prod(x ** (1 / d), axis=1)

    return Problem(f"root_product_{d}", f, cube(d), 1.0, source=CLOSED)


def peak(d: int, width: float) -> Problem:
    """A Gaussian peak in the middle of the cube, scaled to integrate to 1."""
    one = sqrt(pi) * width * special.erf(0.5 / width)

    def f(x: Array) -> Any:
        return np.exp(-(((x - 0.5) / width) ** 2).sum(axis=1)) / one**d

    return Problem(f"peak_{d}", f, cube(d), 1.0, source=CLOSED)


def ball(d: int) -> Problem:
    """The volume of the unit ball's positive orthant."""
    volume = pi ** (d / 2) / gamma(d / 2 + 1) / 2**d
    return Problem(f"ball_{d}", lambda x: 1.0 * ((x * x).sum(axis=1) <= 1), cube(d), volume, source=CLOSED)


BUILDERS: dict[str, Callable[[], Problem]] = {
    "sin_sum_6": partial(sin_sum, 6),
    "kink_sum_6": partial(kink_sum, 6),
    **{f"genz_{family}_8": partial(genz, family, 8, seed) for seed, family in enumerate(_DIFFICULTY)},
    "keister_9": partial(keister, 9),
    "geometric_asian_12": partial(geometric_asian, 12),
    "basket_6": basket,
    "rotated_bump_8": partial(rotated_bump, 8),
    "diagonal_kink_6": partial(diagonal_kink, 6, 2.5),
    "decaying_reciprocal_50": partial(decaying_reciprocal, 50),
    "box_norm_5": partial(box_norm, 5),
    "root_product_10": partial(root_product, 10),
    "peak_4": partial(peak, 4, 0.1),
    "ball_4": partial(ball, 4),
}
