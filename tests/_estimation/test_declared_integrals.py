"""A basis that declares a wrong integral is caught, however it comes to be used."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special

from judging import SQUARE, SURE, covers
from mclsframe import IntegrationWarning, integrate, integrate_samples

WAVE = special.sici(30)[0] / 30  # the integral of cos(30 x₀x₁)


def f(x):
    return 1 + np.cos(30 * x.prod(axis=1)) + 1e-4 * x[:, 0]


@dataclass
class Misdeclared:
    """Nearly f, with an integral that is too large by `excess`."""

    excess: float
    learns: bool = True
    chooses_points: bool = False

    def prepare(self, context):
        if self.learns:
            context.training(32)
        return self

    @property
    def integrals(self):
        return np.array([1, WAVE + self.excess])

    def __call__(self, points):
        return np.column_stack([np.ones(len(points)), np.cos(30 * points.prod(axis=1))])


METHODS = {
    "fixed": lambda e: {"basis": Misdeclared(e, learns=False)},
    "learned": lambda e: {"basis": Misdeclared(e)},
    "cross-fitted": lambda e: {"basis": Misdeclared(e), "estimator": "cross_fit"},
    "with a pilot": lambda e: {"sampler": "sobol", "basis": Misdeclared(e), "pilot": 0.5},
    "in a blend": lambda e: {"basis": {"name": "blend", "candidates": [Misdeclared(e), "polynomial"]}},
    "on the net of auto": lambda e: {"name": "auto", "candidates": ["polynomial"], "extra": [Misdeclared(e)]},
    "in the race of auto": lambda e: {"name": "auto", "candidates": [Misdeclared(e, chooses_points=True)]},
}


@pytest.mark.parametrize("excess", [0.5, 0.03, 0.01])
@pytest.mark.parametrize("where", METHODS)
def test_it_is_caught(where, excess):
    with pytest.warns(IntegrationWarning, match="check_basis"):
        result = integrate(f, SQUARE, method=METHODS[where](excess), max_evals=1024, rng=0)
    assert result.status == "unreliable"


@pytest.mark.parametrize("where", METHODS)
def test_a_right_one_is_not(where):
    result = integrate(f, SQUARE, method=METHODS[where](0), max_evals=1024, rng=0, confidence=SURE)
    assert result.status == "completed"
    assert covers(result, 1 + WAVE + 5e-5)


def test_among_the_bundled_candidates():
    method = {"name": "auto", "extra": [Misdeclared(0.5)]}

    with pytest.warns(IntegrationWarning, match="check_basis"):
        assert integrate(f, SQUARE, method=method, max_evals=100, rng=0).status == "unreliable"


def test_it_meets_no_tolerance():
    with pytest.warns(IntegrationWarning, match="check_basis"):
        result = integrate(f, SQUARE, method=METHODS["learned"](0.03), rtol=1e-3, max_evals=2048, rng=0)
    assert result.status == "unreliable"


@pytest.mark.parametrize("where", ["fixed", "in a blend", "on the net of auto"])
def test_on_given_samples(where):
    x = np.random.default_rng(0).random((200, 2))
    with pytest.warns(IntegrationWarning, match="check_basis"):
        assert integrate_samples(x, f(x), SQUARE, method=METHODS[where](0.03)).status == "unreliable"


@dataclass
class Unsure(Misdeclared):
    """It spans f exactly, and says how far off its integral may be."""

    @property
    def integral_covariance(self):
        return np.diag([0, self.excess**2])


def test_a_stated_covariance_survives_a_blend():
    method = {"basis": {"name": "blend", "candidates": [Unsure(1e-3)]}}
    result = integrate(lambda x: np.cos(30 * x.prod(axis=1)), SQUARE, method=method, max_evals=256, rng=0)
    assert result.status == "completed"
    assert covers(result, WAVE)
