"""Small simulators. Each maps (N, d) inputs to N outputs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._base.types import Array


def runge_kutta(rate: Callable[[Array], Any], y: Array, end: float, steps: int) -> Any:
    h = end / steps
    for _ in range(steps):
        a = rate(y)
        b = rate(y + h / 2 * a)
        c = rate(y + h / 2 * b)
        y = y + h / 6 * (a + 2 * b + 2 * c + rate(y + h * c))
    return y


def aquifer(z: Array, cells: int = 64) -> Any:
    """u(1/2), where −(a u′)′ = 1 on (0, 1), u is 0 at both ends, and a is a lognormal field."""
    x, k = (np.arange(cells) + 0.5) / cells, np.arange(1, z.shape[1] + 1)
    resistance = np.exp(-(z * 0.9 / k) @ np.sin(np.pi * np.outer(k - 0.5, x)))
    divide = (resistance * x).sum(axis=1) / resistance.sum(axis=1)
    return (resistance * (divide[:, None] - x))[:, : cells // 2].sum(axis=1) / cells


def epidemic(x: Array, steps: int = 40) -> Any:
    """The infectious share on day 60 of an SEIR model, in which people grow careful."""
    reproduction, latency, illness, start, care = x.T

    def rate(y: Array) -> Any:
        susceptible, exposed, ill = y
        new = reproduction / illness * susceptible * ill / (1 + care * ill)
        return np.array([-new, new - exposed / latency, exposed / latency - ill / illness])

    return runge_kutta(rate, np.array([1 - start, start, 0 * start]), 60, steps)[2]


def predator(x: Array, steps: int = 48) -> Any:
    """Lotka and Volterra's prey, after about one cycle."""
    birth, loss, death, gain, prey, hunters = x.T

    def rate(y: Array) -> Any:
        return np.array([y[0] * (birth - loss * y[1]), y[1] * (gain * y[0] - death)])

    return runge_kutta(rate, np.array([prey, hunters]), 8, steps)[0]


def drug(x: Array) -> Any:
    """The concentration eight hours after an oral dose, with linear and saturating clearance."""
    clearance, volume, uptake, most, half, weight = x.T

    def rate(y: Array) -> Any:
        removed = clearance / volume * y[1] + most * y[1] / (half + y[1])
        return np.array([-uptake * y[0], uptake * y[0] / (volume * weight / 70) - removed])

    return runge_kutta(rate, np.array([100 + 0 * volume, 0 * volume]), 8, 32)[1]


def duffing(x: Array) -> Any:
    """The squared amplitude of a forced, stiffening spring."""
    mass, damping, linear, cubic, force, frequency = x.T

    def rate(y: Array) -> Any:
        push = force * np.sin(frequency * y[2]) - damping * y[1] - linear * y[0] - cubic * y[0] * y[0] * y[0]
        return np.array([y[1], push / mass, 1 + 0 * mass])

    y = runge_kutta(rate, np.zeros((3, len(x))), 10, 60)
    return y[0] ** 2 + y[1] ** 2


def reactor(x: Array) -> Any:
    """The yield of B in a cooled batch of A → B → C."""
    first_energy, second_energy, first_rate, second_rate, jacket, heat, cooling = x.T

    def rate(y: Array) -> Any:
        made = first_rate * np.exp(first_energy * (1 / 350 - 1 / y[2])) * y[0]
        spoilt = second_rate * np.exp(second_energy * (1 / 350 - 1 / y[2])) * y[1]
        return np.array([-made, made - spoilt, heat * made - cooling * (y[2] - jacket)])

    return runge_kutta(rate, np.array([1 + 0 * jacket, 0 * jacket, jacket]), 3, 40)[1]


def plate(x: Array) -> Any:
    """The temperature of the heated edge of a plate of 3 × 3 blocks, each with its own conductivity."""
    matrix, nodes = np.zeros((len(x), 16, 16)), np.arange(16).reshape(4, 4)
    for block, conductivity in enumerate(np.exp(x[:, :9]).T):
        i, j = divmod(block, 3)
        corners = [nodes[i, j], nodes[i, j + 1], nodes[i + 1, j + 1], nodes[i + 1, j]]
        for a, b in zip(corners, corners[1:] + corners[:1], strict=True):
            matrix[:, [a, b, a, b], [a, b, b, a]] += np.outer(conductivity / 2, [1, 1, -1, -1])
    matrix[:, nodes[-1], nodes[-1]] += x[:, 9:]
    return np.linalg.solve(matrix, np.repeat([0.25, 0], [4, 12]))[:, :4].mean(axis=1)


def cash(x: Array) -> Any:
    """The net present value of a plant, after tax on its profitable years."""
    price, growth, volume, cost, outlay, discount, life = x.T[:, :, None]
    years = np.arange(1, 21)
    flow = (price * (1 + growth) ** years - cost) * volume * special.expit(2 * (life - years))
    flow = flow - 0.25 * np.maximum(flow - outlay / 20, 0)
    return (flow / (1 + discount) ** years).sum(axis=1) - 0.5 * outlay[:, 0]


ATTRIBUTES = 0.6 * np.random.RandomState(5).normal(size=(8, 3, 5))


def choice(z: Array) -> Any:
    """One person's likelihood, times e⁹, in a mixed logit model of eight choices."""
    utility = np.einsum("tjk,nk->ntj", ATTRIBUTES, 0.5 + 0.8 * z)
    return np.exp((utility[:, :, 0] - special.logsumexp(utility, axis=2)).sum(axis=1) + 9)


def project(durations: Array) -> Any:
    """The longest path through a network of ten tasks."""
    a, b, c, d, e, f, g, h, i, j = durations.T
    second = np.maximum(b, a + c)
    third = np.maximum(a + d, second + e)
    fourth = np.maximum(second + f, third + g)
    return np.maximum(third + h, fourth + i) + j


def queue(x: Array) -> Any:
    """The mean wait of eight customers at one server."""
    wait, total = np.zeros((2, len(x)))
    for gap, service in zip(x.T[::2], x.T[1::2], strict=True):
        wait = np.maximum(wait + service - gap, 0)
        total = total + wait
    return total / (x.shape[1] // 2)


def heston(z: Array) -> Any:
    """A call under stochastic volatility, by Euler steps."""
    h, log_price, variance = 2 / z.shape[1], np.zeros(len(z)), np.full(len(z), 0.04)
    for own, shared in zip(z.T[::2], z.T[1::2], strict=True):
        v = np.maximum(variance, 0)
        log_price = log_price + (0.03 - v / 2) * h + np.sqrt(v * h) * (np.sqrt(0.51) * own - 0.7 * shared)
        variance = variance + 2 * (0.04 - v) * h + 0.3 * np.sqrt(v * h) * shared
    return np.exp(-0.03) * np.maximum(100 * np.exp(log_price) - 100, 0)


def barrier(z: Array) -> Any:
    """A down-and-out call, watched once a month."""
    steps = z.shape[1]
    path = 100 * np.exp(np.cumsum(0.01 / steps + 0.2 / np.sqrt(steps) * z, axis=1))
    return np.maximum(path[:, -1] - 100, 0) * (path.min(axis=1) > 90)
