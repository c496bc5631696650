"""Simulators that played no part in tuning the default method: five smooth ones, then four rough ones.

Each value is the mean of 16 long Sobol' scrambles, worked out when the model is first asked for.
"""

from functools import cache

import numpy as np
from scipy import special, stats

from mclsframe.problems import Problem

SCRAMBLES, POINTS = 16, 2**16


def lognormal(median, spread):
    return stats.lognorm(spread, scale=median)


def projectile(x):
    """The place after two seconds of a ball that is thrown into the wind."""
    speed, angle, drag, wind, height = x.T
    place, velocity = 1j * height, speed * np.exp(1j * angle)
    for _ in range(40):
        velocity = velocity - 0.05 * (9.81j + drag * np.abs(velocity - wind) * (velocity - wind))
        place = place + 0.05 * velocity
    return np.abs(place)


def circuit(x):
    """The gain of a three-stage RC filter under load, at an uncertain frequency."""
    voltage, current = np.ones(len(x), complex), 1 / x[:, 6]
    for resistance, capacitance in zip(x.T[:3], x.T[3:6], strict=True):
        current = current + 1j * x[:, 7] * capacitance * voltage
        voltage = voltage + resistance * current
    return 1 / np.abs(voltage)


def building(x):
    """The lowest frequency of four storeys, each with its own stiffness and mass."""
    drift = np.eye(4) - np.eye(4, k=-1)
    stiffness, root = drift.T @ (x[:, :4, None] * drift), np.sqrt(x[:, 4:])
    return np.sqrt(np.linalg.eigvalsh(stiffness / root[:, None] / root[:, :, None])[:, 0])


def fishery(x):
    """The catch over twelve years from a stock with Ricker's growth."""
    stock, catch = x[:, 0], 0
    for year in range(12):
        taken = stock * special.expit(x[:, 1] + 0.1 * year * x[:, 2])
        stock, catch = (stock - taken) * np.exp(x[:, 3] * (1 - (stock - taken) / x[:, 4])), catch + taken
    return catch


def margin(x):
    """A slope's factor of safety less 1, which takes both signs."""
    cohesion, friction, weight, depth, slope, water = x.T
    holding = cohesion + (weight - 9.8 * water) * depth * np.cos(slope) ** 2 * np.tan(friction)
    return holding / (weight * depth * np.sin(slope) * np.cos(slope)) - 1


def reservoir(x):
    """The water delivered in nine seasons by a lake that can run dry or spill."""
    level, delivered = x[:, 9], 0
    for inflow in x.T[:9]:
        given = np.minimum(level + inflow, 1.1)
        level, delivered = np.minimum(level + inflow - given, 1.5), delivered + given
    return delivered


def bridge(x):
    """The life of a bridge network of five components."""
    a, b, c, d, e = x.T
    paths = ([a, b], [c, d], [a, e, d], [c, e, b])
    return np.max([np.min(path, axis=0) for path in paths], axis=0)


def flood(x):
    """The cost of a dyke, with a lump sum if the river comes over it."""
    flow, roughness, bed, fall, dyke = x.T
    over = bed + (flow / (300 * roughness * np.sqrt(fall / 5000))) ** 0.6 - dyke
    return 1 + 0.2 * (dyke - 53) + (over > 0) * (1 + 0.5 * over)


def stock(x):
    """The profit of a shop over six weeks of whole orders, at an uncertain price."""
    held, profit = 6.0, 0
    for demand in x.T[:6]:
        sold = np.minimum(held, demand)
        held, profit = held - sold + 4 * (held - sold < 3), profit + x[:, 6] * sold - 0.1 * held
    return profit


LAWS = {
    projectile: [
        stats.norm(25, 2),
        stats.beta(3, 3, 0.4, 0.7),
        lognormal(0.02, 0.3),
        stats.norm(-2, 3),
        stats.uniform(1, 1),
    ],
    circuit: [
        *[lognormal(1, 0.1)] * 3,
        *[stats.uniform(0.8, 0.4)] * 3,
        lognormal(10, 0.3),
        stats.loguniform(0.1, 2),
    ],
    building: [*[lognormal(100, 0.25)] * 4, *[stats.truncnorm(-2, 2, 1, 0.15)] * 4],
    fishery: [
        stats.uniform(0.5, 1),
        stats.norm(-1.2, 0.3),
        stats.norm(0, 0.4),
        stats.gamma(20, scale=0.04),
        lognormal(2, 0.2),
    ],
    margin: [
        lognormal(8, 0.3),
        stats.norm(0.55, 0.05),
        stats.norm(19, 1),
        stats.triang(0.4, 2, 3),
        stats.uniform(0.45, 0.2),
        stats.beta(2, 4),
    ],
    reservoir: [*[stats.gamma(4, scale=0.25)] * 9, stats.uniform(0, 1.5)],
    bridge: [
        stats.weibull_min(shape, scale=scale) for shape, scale in ((2, 5), (3, 4), (1.5, 6), (2, 4), (4, 3))
    ],
    flood: [
        stats.gamma(5, scale=260),
        stats.truncnorm(-2, 3, 30, 7),
        stats.triang(0.5, 49, 2),
        stats.uniform(3, 4),
        stats.uniform(53, 2),
    ],
    stock: [*[stats.poisson(3)] * 6, stats.uniform(1, 1)],
}


@cache
def models():
    found = []
    for f, laws in LAWS.items():
        draft = Problem(f"{f.__name__}_{len(laws)}", f, laws, 1.0)
        nets = (stats.qmc.Sobol(len(laws), rng=seed, bits=53).random(POINTS) for seed in range(SCRAMBLES))
        means = np.array([draft.on_cube(net).mean() for net in nets])
        accuracy = 2 * stats.sem(means) / abs(means.mean())
        found.append(Problem(draft.name, f, laws, means.mean(), accuracy, "16 long Sobol' scrambles"))
    return found
