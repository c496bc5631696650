"""Every sampler × basis × solver × stratifier either covers the truth or is refused before f is called."""

import itertools

import numpy as np
import pytest
from scipy import stats

import mclsframe
from judging import Counted, covers
from regressors import Nearest

DOMAIN, TRUTH = [(0, 1), stats.norm()], (np.e - 1) * np.exp(-0.125) + 0.29
OPTIONS = {
    "importance": {"proposal": [stats.beta(1.2, 1), stats.norm(0, 1.1)]},
    "control_variates": {"functions": lambda x: x[:, 0] * x[:, 1] ** 2, "integrals": 0.5},
    "polynomial": {"degree": 3},
    "low_rank": {"rank": 2, "degree": 3},
    "ridge": {"degree": 1, "ridges": 1},
    "regressor": {"model": Nearest(), "effort": 0.01},
    "radial": {"centres": 12},
    "adaptive_polynomial": {"max_terms": 10},
    "network": {"effort": 0.01, "log": False},
    "blend": {"candidates": [{"name": "polynomial", "degree": 3}, {"name": "kernel", "effort": 0.02}]},
    "grid": {"splits": [2, 1]},
    "adaptive": {"max_cells": 2},
}


def names(kind):
    return [entry.name for entry in mclsframe.registrations() if entry.kind == kind]


def part(name):
    return name and {"name": name, **OPTIONS.get(name, {})}


def combinations(sampler, basis, every):
    """All solvers and stratifiers; or one of each, in turns such that any two parts meet."""
    turn = names("sampler").index(sampler) + names("basis").index(basis)
    pairs = itertools.product(enumerate(names("solver")), enumerate([None, *names("stratifier")]))
    return [(solver, cutter) for (i, solver), (j, cutter) in pairs if every or (i, j) == (turn % 5, turn % 3)]


@pytest.mark.parametrize(("sampler", "basis"), list(itertools.product(names("sampler"), names("basis"))))
def test_works_or_is_refused_at_once(sampler, basis, request):
    for seed, (solver, stratifier) in enumerate(
        combinations(sampler, basis, request.config.option.exhaustive)
    ):
        f = Counted(lambda x: np.exp(x[:, 0]) * np.cos(x[:, 1] / 2) + np.abs(x[:, 0] - 0.3))
        method = {
            "sampler": part(sampler),
            "basis": part(basis),
            "solver": solver,
            "stratifier": part(stratifier),
        }
        try:
            result = mclsframe.integrate(
                f, DOMAIN, method=method, max_evals=1024, rng=seed, confidence=1 - 1e-6
            )
        except mclsframe.IncompatibleError:
            assert f.count == 0, method
            assert sampler == "christoffel" or basis == "control_variates", method
        else:
            assert f.count == result.n_evals <= 1024, method
            assert covers(result, TRUTH), method
            assert result.standard_error < TRUTH / 3, method
