"""A stored run, and the problem that it belongs to, are found again although rounding differs."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import interpolate, stats

from evaluating import Counted, evaluate, evaluator, points
from mclsframe import CheckpointError, Domain, integrate
from mclsframe._runs.signatures import agree, signature


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def nudged(x, ulps=3):
    return x + np.spacing(x) * np.random.default_rng(1).integers(-ulps, ulps + 1, np.shape(x))


@pytest.mark.parametrize("dim", [1, 3, 40])
@pytest.mark.parametrize(("centre", "scale"), [(0, 1), (-0.5, 1), (0, 1e-30), (1e9, 1)])
def test_points_that_differ_in_their_last_bits_are_not_paid_for_again(path, dim, centre, scale):
    x, again = centre + scale * points(200, dim), Counted()
    first = evaluate(Counted(), x, checkpoint=path)
    np.testing.assert_array_equal(evaluate(again, nudged(x, 1)[::-1], checkpoint=path), first[::-1])
    assert again.count == 0


@pytest.mark.parametrize("step", [1e-6, 1e-8, 1e-12])
def test_the_points_of_a_finite_difference_stay_apart(path, step):
    x, f = 1 + points(20), lambda x: x[:, 0]
    evaluate(f, x, checkpoint=path)
    with evaluator(f, checkpoint=path) as run:
        centres = run(nudged(x))
        slopes = (run(x + step) - centres) / step
    np.testing.assert_allclose(slopes, 1, rtol=1e-3)
    again = evaluate(f, nudged(np.r_[x + step, x]), checkpoint=path)
    np.testing.assert_array_equal(again[:, 0], np.r_[x + step, x][:, 0])


def test_a_point_is_not_taken_for_a_close_one_where_f_may_be_singular(path):
    f, unit = (lambda x: np.log(x * (1 - x))), Domain([(0, 1)])
    evaluate(f, np.c_[[1e-20, 0.5, 1 - 1e-13]], checkpoint=path, domain=unit)
    x = np.c_[[1e-21, 0.5 + 1e-9, 1 - 1e-14]]
    np.testing.assert_array_equal(evaluate(f, x, checkpoint=path, domain=unit), f(x))


def test_repeats_of_a_noisy_f_keep_their_own_values(path):
    rng = np.random.default_rng(0)
    noisy, x = (lambda x: rng.random(len(x))), points(5)
    first = evaluate(noisy, np.tile(x, (6, 1)), checkpoint=path)
    second = evaluate(noisy, np.tile(nudged(x), (8, 1)), checkpoint=path)
    np.testing.assert_array_equal(second[:30], first)
    assert len(np.unique(second)) == 40


def holders(y):
    """Values of several kinds that hold these numbers."""
    x = np.arange(len(y), dtype=float)
    splines = [interpolate.interp1d(x, y), interpolate.UnivariateSpline(x, y, k=1, s=0)]
    laws = [stats.gamma(y[5]), Domain([stats.norm(y[5])]), stats.multivariate_normal(y[4:6])]
    return [y[5], y, y + 1j, y.tolist(), dict(enumerate(y.tolist())), *splines, *laws]


@pytest.mark.parametrize("size", [8, 5000])
def test_a_signature_ignores_last_bits_but_not_a_small_change_in_one_number(size):
    y = 1 + points(size, 1)[:, 0]
    changed, swapped = y * (1 + 1e-10 * (np.arange(size) == 5)), y[[0, 1, 2, 3, 5, 4, *range(6, size)]]
    for own, same, *others in zip(*map(holders, (y, nudged(y), changed, swapped, y / 2)), strict=True):
        assert agree(signature(own), signature(same))
        assert not any(agree(signature(own), signature(other)) for other in others)


def test_a_signature_knows_where_each_number_stands():
    a, b = [1.5], [2.5]
    different = [[a, b, a], [a, b, b], {"a": 1.5, "b": 2.5}, {"b": 1.5, "a": 2.5}, 1.5, -1.5, 0.0, 1, 1.0]
    different += [np.array([each]) for each in (0, 1.0, -1.0, np.inf, -np.inf, np.nan)]
    signatures = [signature(value) for value in different]
    assert sum(agree(one, other) for one in signatures for other in signatures) == len(different)
    assert signature([a, b, a]) == signature([a, b, list(a)])
    assert signature({"a": 1.5, "b": 2.5}) == signature({"b": 2.5, "a": 1.5})


def test_a_problem_is_the_same_if_its_args_and_laws_differ_in_their_last_bits(path):
    def run(rate, spread):
        f = Counted()
        model = lambda x, rate: f(rate * x)
        options = {"method": "qmc", "max_evals": 64, "rng": 0, "checkpoint": path}
        integrate(model, [stats.lognorm(spread)], args=(rate,), **options)
        return f.count

    assert (run(0.3, 0.7), run(np.nextafter(0.3, 1), np.nextafter(0.7, 1))) == (64, 0)
    for rate, spread, match in [(0.3 + 1e-11, 0.7, "args differ"), (0.3, 0.7 + 1e-11, "domain differs")]:
        with pytest.raises(CheckpointError, match=match):
            run(rate, spread)


SCRIPT = """
import sys, numpy as np, mclsframe
from scipy import stats
from evaluating import Counted
f, laws = Counted(), [stats.lognorm(0.3), stats.weibull_min(2), stats.norm()]
mclsframe.integrate(f, laws, method="qmcls", max_evals=256, rng=0, checkpoint=sys.argv[1])
print(f.count)
"""


@pytest.mark.slow
def test_a_processor_without_vector_instructions_pays_for_no_run_again(path):
    def paid(**settings):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | settings
        return int(subprocess.check_output([sys.executable, "-c", SCRIPT, path], env=environment))

    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    assert (paid(), paid(NPY_DISABLE_CPU_FEATURES=" ".join(found))) == (256, 0)
