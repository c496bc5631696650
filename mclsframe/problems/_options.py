"""Prices of options and bonds, as means over standard normal axes."""

from math import exp, log, sqrt
from typing import Any

import numpy as np
from scipy import interpolate, special

from .._base.types import Array
from ._problem import Problem
from ._reference import CLOSED, REDUCED, normals, quad

RATE, VOL = 0.05, 0.2  # the yearly interest rate and volatility


def paths(z: Array) -> Any:
    step = 1 / z.shape[1]
    return np.exp(np.cumsum((RATE - VOL**2 / 2) * step + VOL * sqrt(step) * z, axis=1))


def call(mean: Any, sd: Any, strike: Any) -> Any:
    """E (exp(mean + sd Z) − strike)⁺."""
    d = (mean - np.log(np.maximum(strike, 1e-300))) / sd
    return np.exp(mean + sd**2 / 2) * special.ndtr(d + sd) - strike * special.ndtr(d)


def asian(d: int) -> Problem:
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
        f"asian_{d}",
        lambda z: np.maximum(paths(z).mean(axis=1) - 1, 0),
        normals(d),
        value,
        1e-9,
        "Gauss–Hermite quadrature of a recursion in the strike",
    )


def lookback(d: int) -> Problem:
    """The mean of the running maximum, by Spitzer's identity."""
    times, means = np.arange(1, d + 1) / d, [1.0]
    terms = 1 + call((RATE - VOL**2 / 2) * times, VOL * np.sqrt(times), 1.0)
    for n in range(1, d + 1):
        means.append(terms[:n] @ means[::-1] / n)
    return Problem(
        f"lookback_{d}",
        lambda z: np.maximum(paths(z).max(axis=1), 1) - 1,
        normals(d),
        means[-1] - 1,
        source="Spitzer's identity",
    )


def digital(d: int) -> Problem:
    mean, sd = (RATE - VOL**2 / 2) * (d + 1) / (2 * d), VOL * np.linalg.norm(np.arange(1, d + 1)) / d**1.5
    return Problem(
        f"digital_{d}",
        lambda z: np.log(paths(z)).mean(axis=1) > 0,
        normals(d),
        special.ndtr(mean / sd),
        source=CLOSED,
    )


def max_call(d: int) -> Problem:
    value = quad(lambda s: 1 - special.ndtr(log(s) / VOL) ** d, 1, 8)
    return Problem(
        f"max_call_{d}",
        lambda z: np.maximum(np.exp(VOL * z.max(axis=1)) - 1, 0),
        normals(d),
        value,
        source=REDUCED,
    )


def bond(d: int) -> Problem:
    """A zero-coupon bond under Vasicek's short rate, in yearly steps."""
    loading = 0.02 * (1 - 0.8 ** np.arange(d, 0, -1)) / 0.2
    value = exp(loading @ loading / 2 - 0.04 * d)
    return Problem(f"bond_{d}", lambda z: np.exp(-0.04 * d - z @ loading), normals(d), value, source=CLOSED)
