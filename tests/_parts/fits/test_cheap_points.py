"""Integrals by cheap points, against closed forms."""

import numpy as np
import pytest

from mclsframe import CheapPoints, InputError, Space

SPACE, TRUTH = Space((False, True)), np.array([np.e - 1, 0.5])


def function(points):
    return np.column_stack([np.exp(points[:, 0]), points.prod(axis=1) ** 2 * 1.5])


def cheap(scrambles=16):
    return CheapPoints(function, SPACE, [np.random.default_rng(0)] * scrambles)


def test_the_points_double_until_their_error_is_negligible():
    points = cheap()
    mean, error = points.integrate(np.full(2, 1e-3), 1e7)
    assert (np.abs(mean - TRUTH) < 4 * error).all()
    assert (error <= 1.2e-4).all()
    assert 2 * 16 * points.count < 1e7


def test_the_limit_on_points_holds():
    points = cheap()
    points.integrate(np.zeros(2), 50_000)
    assert 25_000 < 16 * points.count <= 50_000


def test_one_scramble_has_no_error_and_is_refused():
    with pytest.raises(InputError, match="scrambles"):
        cheap(1)
