"""The test integrals: their values, and how they are found by name."""

import numpy as np
import pytest
from scipy import stats

from mclsframe import InputError, InputTypeError, problems


@pytest.mark.parametrize("name", problems.names())
def test_each_value_agrees_with_scipys_sobol_points(name):
    problem = problems.get(name)
    assert name == problem.name and name.endswith(f"_{problem.dim}") and problem.source
    nets = [stats.qmc.Sobol(problem.dim, bits=53, rng=seed).random(512) for seed in range(16)]
    u, power = np.vstack(nets), 3 if name == "watson_3" else 1  # x = u³ gives its 1/r² a finite variance
    values = problem.on_cube(u**power) * (power * u ** (power - 1)).prod(axis=1)
    means = values.reshape(16, -1).mean(axis=1)
    # Student's t with 15 degrees of freedom passes 5 once in 6,000 times.
    assert abs(means.mean() - problem.value) <= 5 * stats.sem(means) + problem.accuracy * problem.scale


def test_the_groups_share_out_the_names():
    assert [name for group in problems.groups() for name in problems.names(group)] == problems.names()
    assert [len(problems.names(group)) for group in ("families", "published", "simulators")] == [18, 22, 13]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: problems.get("drug6"), "Did you mean 'drug_6'"),
        (lambda: problems.get("simulators"), "is a group"),
        (lambda: problems.get(3), "name of a problem"),
        (lambda: problems.names("models"), "simulators"),
        (lambda: problems.genz("peak", 2, 0), "product_peak"),
        (lambda: problems.Problem(np.sin, "", [(0, 1)], 1), "name and its integrand"),
        (lambda: problems.Problem("", np.sin, [], 1), "domain is empty"),
        (lambda: problems.Problem("", np.sin, [(0, 1)], np.nan), "finite number"),
        (lambda: problems.Problem("", np.sin, [(0, 1)], 1, "closed form"), "accuracy"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((InputError, InputTypeError), match=words):
        call()


def test_on_cube_keeps_the_volume():
    problem = problems.Problem("", lambda x: x, [(0, 2), stats.norm(3)], [2, 6])
    assert problem.on_cube([[0.5, 0.5]]).tolist() == [[2, 6]]
