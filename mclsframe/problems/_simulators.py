"""The means of the small simulators over uncertain inputs.

None is separable or a function of one index, as the families mostly are. `cash_7` and the last four have
kinks or jumps. Each accuracy is twice the relative standard error of the value.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from . import _models
from ._problem import Problem

SOURCE = "the mean of 16 long Sobol' scrambles; the accuracy is twice its relative standard error"

normal = stats.norm


def uniform(low: float, high: float) -> Any:
    return stats.uniform(low, high - low)


def triangular(low: float, mode: float, high: float) -> Any:
    return stats.triang((mode - low) / (high - low), low, high - low)


def lognormal(mean: float, variation: float) -> Any:
    s = np.sqrt(np.log1p(variation**2))
    return stats.lognorm(s, scale=mean * np.exp(-s * s / 2))


def gumbel(mean: float, deviation: float) -> Any:
    scale = deviation * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


# A distribution takes a while to make, so the inputs wait until their problem is asked for.
_INPUTS: dict[str, Callable[[], list[Any]]] = {
    "aquifer": lambda: [normal()] * 16,
    "epidemic": lambda: [
        uniform(1.8, 3.2),
        uniform(3, 6),
        uniform(4, 9),
        stats.loguniform(1e-4, 1e-3),
        uniform(0, 20),
    ],
    "predator": lambda: [
        *(lognormal(m, 0.15) for m in (1, 0.5, 0.8, 0.4)),
        uniform(2.5, 4),
        uniform(0.8, 1.5),
    ],
    "drug": lambda: [
        lognormal(4, 0.3),
        lognormal(30, 0.25),
        *(lognormal(m, 0.3) for m in (1, 0.3, 2)),
        normal(70, 7),
    ],
    "duffing": lambda: [
        normal(1, 0.05),
        lognormal(0.2, 0.2),
        normal(1, 0.1),
        uniform(0.05, 0.3),
        gumbel(0.5, 0.08),
        uniform(0.8, 1.4),
    ],
    "reactor": lambda: [
        normal(6000, 300),
        normal(8000, 400),
        lognormal(1, 0.15),
        lognormal(0.3, 0.2),
        normal(350, 4),
        uniform(20, 40),
        uniform(1, 3),
    ],
    "plate": lambda: [normal(0, 0.6)] * 9 + [uniform(0.5, 2)],
    "cash": lambda: [
        lognormal(50, 0.15),
        normal(0.01, 0.015),
        triangular(8, 10, 14),
        triangular(25, 30, 42),
        lognormal(1500, 0.2),
        uniform(0.05, 0.1),
        uniform(10, 18),
    ],
    "choice": lambda: [normal()] * 5,
    "project": lambda: [triangular(0.6 * m, m, 1.9 * m) for m in (5, 9, 4, 8, 4, 7, 3, 6, 3, 2)],
    "queue": lambda: [stats.expon(), lognormal(0.88, 0.5)] * 8,
    "heston": lambda: [normal()] * 16,
    "barrier": lambda: [normal()] * 12,
}
_VALUES = {
    "aquifer_16": (0.14938675096, 3e-6),
    "epidemic_5": (0.040420243151, 5e-7),
    "predator_6": (3.4694206897, 2e-6),
    "drug_6": (0.78135030151, 2e-7),
    "duffing_6": (1.9180682756, 6e-6),
    "reactor_7": (0.39109160655, 2e-7),
    "plate_10": (1.2902150618, 3e-7),
    "cash_7": (809.90395219, 2e-7),
    "choice_5": (0.53636788298, 8e-6),
    "project_10": (27.71144224, 4e-7),
    "queue_16": (0.91018916459, 1e-5),
    "heston_16": (9.2640960534, 7e-5),
    "barrier_12": (8.8450169971, 7e-5),
}


def _build(name: str) -> Problem:
    model, _ = name.split("_")
    return Problem(name, getattr(_models, model), _INPUTS[model](), *_VALUES[name], SOURCE)


BUILDERS: dict[str, Callable[[], Problem]] = {name: partial(_build, name) for name in _VALUES}
