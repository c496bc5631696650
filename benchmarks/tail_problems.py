"""Integrals that sit in a small part of the domain: failure probabilities, and Bayesian evidence.

`FAILURES` holds P[f < 0]. Those named rp are from TNO's reliability problem repository; each value comes from
a closed form, or from quadrature of a conditional probability. `EVIDENCE` holds log E[exp f], from a closed
form or from importance sampling on 16 Sobol' scrambles, which is good to 1e-4.
"""

import numpy as np
from scipy import special, stats

from mclsframe.problems import Problem
from mclsframe.problems._models import runge_kutta
from mclsframe.problems._simulators import gumbel, lognormal, normal, uniform

ROOT2 = np.sqrt(2)


def failure(name, margin, laws, value):
    return Problem(name, lambda x: margin(*x.T), laws, value, 1e-4)


def four_branch(a, b):
    return np.minimum(3 + 0.1 * (a - b) ** 2 - abs(a + b) / ROOT2, 6 / ROOT2 - abs(a - b))


def shaft(a, b, c, d, e):
    return a - 32 / (np.pi * b**3) * np.hypot(c * d / 4, e)


def two_slopes(a, b):
    """Failure seems near along b and far along a, until both slopes change."""
    return np.minimum(np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a), np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b))


PLANE = [normal()] * 2
FRAME = [lognormal(120, 0.1)] * 4 + [lognormal(50, 0.2), lognormal(40, 0.2)]
SHAFT = [uniform(70, 80), normal(39, 0.1), gumbel(1500, 350), normal(400, 0.1), normal(2.5e5, 3.5e4)]
FAILURES = [
    failure("four_branch", four_branch, PLANE, 4.4573315e-3),
    failure("rp8", lambda a, b, c, d, e, f: a + 2 * b + 2 * c + d - 5 * e - 5 * f, FRAME, 7.89794e-4),
    failure("rp14", shaft, SHAFT, 7.72848e-4),
    failure("rp25", lambda a, b: np.maximum(a**2 - 8 * b + 16, 32 - 16 * a + b), PLANE, 4.1485663e-5),
    failure(
        "rp28", lambda a, b: a * b - 146.14, [normal(78064, 11710), normal(0.0104, 0.00156)], 1.4532947e-7
    ),
    failure(
        "rp53",
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
        [normal(1.5), normal(2.5)],
        3.1320486e-2,
    ),
    failure("rp54", lambda *x: sum(x) - 8.951, [stats.expon()] * 20, 9.9060307e-4),
    failure("rp107", lambda *x: 5 * np.sqrt(10) - sum(x), [normal()] * 10, 2.8665157e-7),
    failure("rp110", two_slopes, PLANE, 3.1957884e-5),
    failure("rp111", lambda a, b: 12.5 - abs(a * b), PLANE, 8.0350860e-7),
]

_data = np.random.RandomState(1)
COVARIATES = _data.normal(size=(300, 6))
SIGNS = np.where(_data.uniform(size=300) < special.expit(COVARIATES @ [1, -0.5, 0.3, 0, 1.5, -1]), 1, -1)


def logistic(x):
    return special.log_expit(x @ (COVARIATES * SIGNS[:, None]).T).sum(axis=1)


def bananas(x):
    a, b = x[:, 0::2], x[:, 1::2]
    return (-0.5 * a**2 - 2 * (b - 0.5 * a**2 + 2) ** 2 - np.log(np.pi)).sum(axis=1)


def two_modes(x):
    modes = [stats.norm.logpdf(x, centre, width).sum(axis=1) for centre, width in ((-1.5, 0.5), (2, 0.7))]
    return np.logaddexp(*modes) - 1000


def outbreak_curve(x):
    contact, recovery, start = x.T

    def rate(y):
        return np.array([-contact * y[0] * y[1], (contact * y[0] - recovery) * y[1]])

    state, ill = np.array([1 - start, start]), []
    for _ in range(10):
        state = runge_kutta(rate, state, 3, 4)
        ill.append(state[1])
    return np.transpose(ill)


CASES = outbreak_curve(np.array([[0.6, 0.2, 0.01]])) + 0.01 * _data.normal(size=10)


def outbreak(x):
    return stats.norm.logpdf(CASES, outbreak_curve(x), 0.01).sum(axis=1)


EVIDENCE = [
    Problem("bananas_4", bananas, [uniform(-10, 10)] * 4, -4 * np.log(20)),
    Problem("two_modes_3", two_modes, [uniform(-6, 6)] * 3, np.log(2 / 12**3) - 1000),
    Problem("logistic_6", logistic, [normal(0, 2)] * 6, -132.37540),
    Problem(
        "outbreak_3",
        outbreak,
        [uniform(0.2, 1.2), uniform(0.05, 0.5), stats.loguniform(1e-3, 0.05)],
        25.50530,
    ),
]
