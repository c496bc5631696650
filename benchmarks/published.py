"""Integrals from physics, finance, geometry and engineering, few of them separable.

Each value is a closed form, a classical constant, or converged quadrature of a reduced form.
"""

from math import exp, factorial, gamma, log, pi, sqrt

import numpy as np
from scipy import interpolate, special

from problems import Problem, keister, quad

RATE, VOL = 0.05, 0.2


def gauss(f, counts):
    """The product Gauss–Legendre rule on the unit cube."""
    nodes, weights = zip(*map(special.roots_sh_legendre, counts), strict=True)
    grid = np.indices(counts).reshape(len(counts), -1)
    x = np.column_stack([each[index] for each, index in zip(nodes, grid, strict=True)])
    return float(f(x) @ np.prod([each[index] for each, index in zip(weights, grid, strict=True)], axis=0))


def model(name, f, ranges, counts):
    low, high = np.transpose(ranges)
    g = lambda u: f(*(low + (high - low) * u).T)
    return Problem(name, g, len(ranges), gauss(g, counts), True, floor=1e-9)


def borehole(rw, r, tu, hu, tl, hl, length, kw):
    ratio = np.log(r / rw)
    return 2 * pi * tu * (hu - hl) / (ratio * (1 + 2 * length * tu / (ratio * rw**2 * kw) + tu / tl))


def piston(mass, area, volume, spring, pressure, ambient, gas):
    force, energy = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * energy) - force)
    return 2 * pi * np.sqrt(mass / (spring + area**2 * energy / swept**2))


def ising_c(x):
    return 2 / ((1 + x.cumprod(axis=1).sum(axis=1)) * (1 + x[:, ::-1].cumprod(axis=1).sum(axis=1)))


def ising_d(x):
    runs = np.hstack([x[:, k:].cumprod(axis=1) for k in range(x.shape[1])])
    return ising_c(x) * ((1 - runs) / (1 + runs)).prod(axis=1) ** 2


def ising(n):
    value = (
        2**n / factorial(n) * quad(lambda s: exp(2 * s) * special.k0(exp(s)) ** n, -60, 4, points=[-n / 2])
    )
    return Problem(f"ising_c_{n - 1}", ising_c, n - 1, value, True, floor=1e-12)


def paths(z):
    step = 1 / z.shape[1]
    return np.exp(np.cumsum((RATE - VOL**2 / 2) * step + VOL * sqrt(step) * z, axis=1))


def call(mean, sd, strike):
    """E (exp(mean + sd Z) − strike)⁺."""
    d = (mean - np.log(np.maximum(strike, 1e-300))) / sd
    return np.exp(mean + sd**2 / 2) * special.ndtr(d + sd) - strike * special.ndtr(d)


def asian(d):
    """The sum of the prices is R₁(1 + R₂(1 + …)), so its call price obeys a recursion in the strike."""
    mean, sd, strikes = (RATE - VOL**2 / 2) / d, VOL / sqrt(d), np.linspace(-1, 3 * d, 400 * d)
    z, weights = special.roots_hermitenorm(96)
    returns, prices = np.exp(mean + sd * z), call(mean, sd, strikes)
    for _ in range(d - 1):
        spline, at = interpolate.make_interp_spline(strikes, prices, 5), strikes[:, None] / returns - 1
        prices = (
            (spline(np.clip(at, -1, 3 * d)) + np.maximum(-1 - at, 0)) @ (returns * weights) / weights.sum()
        )
    value = float(interpolate.make_interp_spline(strikes, prices, 5)(d)) / d
    return Problem(
        f"asian_{d}", lambda z: np.maximum(paths(z).mean(axis=1) - 1, 0), d, value, False, True, 1e-9
    )


def lookback(d):
    """The mean of the running maximum, by Spitzer's identity."""
    times, means = np.arange(1, d + 1) / d, [1.0]
    terms = 1 + call((RATE - VOL**2 / 2) * times, VOL * np.sqrt(times), 1.0)
    for n in range(1, d + 1):
        means.append(terms[:n] @ means[::-1] / n)
    return Problem(
        f"lookback_{d}", lambda z: np.maximum(paths(z).max(axis=1), 1) - 1, d, means[-1] - 1, False, True
    )


def digital(d):
    mean, sd = (RATE - VOL**2 / 2) * (d + 1) / (2 * d), VOL * np.linalg.norm(np.arange(1, d + 1)) / d**1.5
    return Problem(
        f"digital_{d}", lambda z: np.log(paths(z)).mean(axis=1) > 0, d, special.ndtr(mean / sd), False, True
    )


def max_call(d):
    value = quad(lambda s: 1 - special.ndtr(log(s) / VOL) ** d, 1, 8)
    return Problem(
        f"max_call_{d}", lambda z: np.maximum(np.exp(VOL * z.max(axis=1)) - 1, 0), d, value, False, True
    )


def bond(d):
    """A zero-coupon bond under Vasicek's short rate, in yearly steps."""
    loading = 0.02 * (1 - 0.8 ** np.arange(d, 0, -1)) / 0.2
    value = exp(loading @ loading / 2 - 0.04 * d)
    return Problem(f"bond_{d}", lambda z: np.exp(-0.04 * d - z @ loading), d, value, True, True)


def orthant(d):
    """Genz's separation of variables for P(X < 0), with all correlations 1/2."""
    root = np.linalg.cholesky((np.eye(d + 1) + 1) / 2)

    def f(u):
        y, chances = np.zeros_like(u), np.full((len(u), d + 1), 0.5)
        for k in range(d):
            y[:, k] = special.ndtri(np.maximum(u[:, k] * chances[:, k], 1e-300))
            chances[:, k + 1] = special.ndtr(-y @ root[k + 1, :d] / root[k + 1, k + 1])
        return chances.prod(axis=1)

    return Problem(f"orthant_{d}", f, d, 1 / (d + 2), False)


def feynman(d):
    """Feynman's parameters for a product of d + 1 propagators, with the simplex mapped to the cube."""
    masses = np.arange(1.0, d + 2)

    def f(u):
        rest = np.column_stack([np.ones(len(u)), np.cumprod(1 - u, axis=1)])
        return rest[:, :-1].prod(axis=1) / ((rest * np.column_stack([u, rest[:, 0]])) @ masses) ** (d + 1)

    return Problem(f"feynman_{d}", f, d, 1 / (factorial(d) * masses.prod()), True)


def two_peaks(d):
    f = lambda x: sum(np.exp(-100 * ((x - centre) ** 2).sum(axis=1)) for centre in (1 / 3, 2 / 3))
    value = 2 * (sqrt(pi) / 20 * (special.erf(10 / 3) + special.erf(20 / 3))) ** d
    return Problem(f"two_peaks_{d}", f, d, value, True)


def distance(x):
    return np.linalg.norm(np.subtract(*np.hsplit(x, 2)), axis=1)


def triangle(x):
    return np.abs((x[:, 2] - x[:, 0]) * (x[:, 5] - x[:, 1]) - (x[:, 4] - x[:, 0]) * (x[:, 3] - x[:, 1])) / 2


def walk(x):
    return np.abs(1 + np.exp(2j * pi * x).sum(axis=1))


def vandermonde(x):
    first, second = np.triu_indices(x.shape[1], 1)
    return np.abs(x[:, first] - x[:, second]).prod(axis=1)


def lattice_green(x):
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

SUITE = [
    model("borehole_8", borehole, BOREHOLE, (5, 96, 5, 1, 7, 1, 7, 4)),
    model("piston_7", piston, PISTON, (6, 18, 14, 14, 4, 2, 3)),
    ising(9),
    ising(17),
    Problem("ising_d_3", ising_d, 3, 4 * pi**2 / 9 - 1 / 6 - 3.5 * special.zeta(3), True),
    feynman(4),
    two_peaks(4),
    keister(25),
    Problem("watson_3", lattice_green, 3, WATSON, False),
    Problem("coulomb_6", lambda x: 1 / distance(x), 6, COULOMB, False),
    Problem("apery_3", lambda x: 1 / (1 - x.prod(axis=1)), 3, special.zeta(3), False),
    Problem("mahler_2", lambda x: np.log(walk(x)), 2, MAHLER, False),
    Problem("walk_2", walk, 2, WALK, False),
    Problem("selberg_3", vandermonde, 3, 1 / 30, False),
    Problem("robbins_6", distance, 6, ROBBINS, False),
    Problem("triangle_6", triangle, 6, 11 / 144, False),
    orthant(7),
    asian(16),
    lookback(8),
    digital(12),
    max_call(3),
    bond(20),
]
