"""Models that come at several accuracies, with the values that they should give."""

from functools import partial

import numpy as np

from mclsframe import BrownianMotion, Level, problems

START, STRIKE, RATE, VOLATILITY = 100, 100, 0.05, 0.2  # of Giles's options, over one year
OVERSHOOT = 0.5826  # −ζ(1/2)/√(2π): how far a path goes beyond its lowest step, in standard deviations of one


def prices(increments):
    """Milstein's steps of a geometric Brownian motion, with the start."""
    step = 1 / increments.shape[1]
    factors = 1 + RATE * step + VOLATILITY * increments + VOLATILITY**2 * (increments**2 - step) / 2
    return START * np.cumprod(np.insert(factors, 0, 1, axis=1), axis=1)


def european(increments):
    return np.exp(-RATE) * np.maximum(prices(increments)[:, -1] - STRIKE, 0)


def digital(increments):
    return np.exp(-RATE) * 100 * (prices(increments)[:, -1] > STRIKE)


def lookback(increments):
    path = prices(increments)
    lowest = path.min(axis=1) * (1 - OVERSHOOT * VOLATILITY / np.sqrt(increments.shape[1]))
    return np.exp(-RATE) * (path[:, -1] - lowest)


OPTIONS = {  # The payoff, and its price in closed form.
    "european": (european, 10.4505835722),
    "lookback": (lookback, 17.2168022374),
    "digital": (digital, 53.2324815454),
}
ENSEMBLES = {  # The problem, the argument that refines it, its values, and the power of it that is the cost.
    "aquifer": ("aquifer_16", "cells", (8, 16, 64), 2),
    "predator": ("predator_6", "steps", (8, 16, 48), 3),
}


def option(name):
    """The function of k, at a cost of one for each time step."""
    return lambda k: Level(OPTIONS[name][0], BrownianMotion(2**k), cost=2**k)


def ensemble(name):
    """The finest model as a problem, and the list of levels."""
    title, argument, sizes, power = ENSEMBLES[name]
    problem = problems.get(title)
    return problem, [
        Level(partial(problem.f, **{argument: n}), problem.domain, (n / sizes[-1]) ** power) for n in sizes
    ]


def useless(name):
    """The same, with one cheap level that has nothing to do with the finest."""
    problem, levels = ensemble(name)
    return problem, [Level(lambda x: np.sin(1000 * x.sum(axis=1)), problem.domain, 0.05), levels[-1]]
