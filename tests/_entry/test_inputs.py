"""Kinds of input that trip integrators, under every preset."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

import mclsframe
from judging import PRESETS, SQUARE, SURE, Counted, covers, never, polynomial
from mclsframe import InputError, IntegrandError, IntegrationWarning, MCLSError, integrate

INF, K = np.inf, np.arange(1, 2001)
BUFFER = np.empty(2**14)
every_preset = pytest.mark.parametrize("method", PRESETS)


def plus(x):
    return x[:, 0] + x[:, 1]


def times(x):
    return x[:, 0] * x[:, 1]


def in_disc(x):
    return (x * x).sum(axis=1) < 1


def overwrites(x):
    x -= 0.5
    return x[:, 0] ** 2


RIGHT = {
    "constant": (lambda x: np.full(len(x), 0.1), [(-7.3, 7.3)] * 4, 0.1 * 14.6**4),
    "exact fit": (lambda x: x[:, 0] ** 2 * x[:, 1], SQUARE, 1 / 6),
    "offset": (lambda x: 1e12 + plus(x), SQUARE, 1e12 + 1),
    "huge": (lambda x: 1e300 * plus(x), SQUARE, 1e300),
    "tiny": (lambda x: 1e-300 * plus(x), SQUARE, 1e-300),
    "mixed outputs": (lambda x: x[:, [0, 1, 1]] * [1, 1e60, 0], SQUARE, np.array([0.5, 5e59, 0])),
    "many outputs": (lambda x: x[:, :1] * K, SQUARE, K / 2),
    "matrix output": (lambda x: x[:, :, None] * x[:, None], SQUARE, np.array([[4, 3], [3, 4]]) / 12),
    "complex": (lambda x: np.exp(1j * plus(x)), SQUARE, ((np.exp(1j) - 1) / 1j) ** 2),
    "bool": (in_disc, SQUARE, np.pi / 4),
    "int list": (lambda x: in_disc(x).astype(int).tolist(), SQUARE, np.pi / 4),
    "float32": (lambda x: times(x).astype(np.float32), SQUARE, 0.25),
    "column": (lambda x: 1 / (1 + x * x), (0, 1), np.array([np.pi / 4])),
    "step": (lambda x: x[:, 0] < 0.3001, (0, 1), 0.3001),
    "0/0 at an end": (lambda x: np.sin(x[:, 0]) / x[:, 0], (0, 1), 0.946083070367183),
    "log at the ends": (lambda x: np.log(x).prod(axis=1), SQUARE, 1),
    "reversed": (plus, [(1, 0), (0, 1)], -1),
    "integer limits": (times, np.array([[0, 1], [0, 3]]), 2.25),
    "half line": (lambda x: np.exp(x[:, 0]), (-INF, 0), 1),
    "reversed half line": (lambda x: np.exp(-x[:, 0]), (INF, 0), -1),
    "plane": (lambda x: np.exp(-(x * x).sum(axis=1)), [(-INF, INF)] * 2, np.pi),
    "triangle": (times, [(0, 1), (0, lambda x: x[:, 0])], 1 / 8),
    "far and narrow": (lambda x: x[:, 0], [stats.norm(1000, 0.01)], 1000),
    "mixed axes": (
        lambda x: 1e14 * times(x),
        [stats.uniform(1e-18, 1e-14 - 1e-18), stats.uniform(1, 9)],
        2.750275,
    ),
    "correlated": (times, stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]), 0.6),
    "singular": (times, stats.multivariate_normal([0, 0], [[1, 1], [1, 1]], allow_singular=True), 1),
    "discrete": (lambda x: x[:, 0] + x[:, 1] ** 2, [stats.poisson(3), stats.norm()], 4),
    "overwrites": (overwrites, SQUARE, 1 / 12),
    "one buffer": (lambda x: np.multiply(*x.T, out=BUFFER[: len(x)]), SQUARE, 0.25),
}


@every_preset
@pytest.mark.parametrize("kind", RIGHT)
def test_right_answer(kind, method):
    f, domain, truth = RIGHT[kind]
    result = integrate(f, domain, method=method, max_evals=1024, rng=0, confidence=SURE)
    assert result.status == "completed"
    assert np.shape(result.estimate) == np.shape(truth)
    assert covers(result, truth)
    assert np.all(result.standard_error <= 0.1 * np.abs(truth))


@every_preset
def test_equal_limits_give_zero_and_a_warning(method):
    with pytest.warns(IntegrationWarning, match="equal limits"):
        result = integrate(plus, [(2, 2), (0, 1)], method=method, max_evals=1024, rng=0)
    assert (result.estimate, result.standard_error) == (0, 0)


@every_preset
def test_one_point_at_a_time_with_args(method):
    f = lambda x, a: math.exp(a * (x[0] + x[1]))
    result = integrate(
        f, SQUARE, method=method, max_evals=600, vectorized=False, args=(1,), rng=0, confidence=SURE
    )
    assert covers(result, (math.e - 1) ** 2)


@every_preset
def test_noise(method):
    noise = np.random.default_rng(1)
    f = lambda x: plus(x) + noise.standard_normal(len(x))
    result = integrate(f, SQUARE, method=method, max_evals=2048, rng=0, confidence=SURE)
    assert covers(result, 1)
    assert 0.3 < result.standard_error * 2048**0.5 < 3


@every_preset
@pytest.mark.parametrize("budget", [10, 255, 1001])
def test_budget_and_seed(method, budget):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    f = Counted(lambda x: np.exp(times(x)))
    first, second = (integrate(f, SQUARE, method=method, max_evals=budget, rng=0) for _ in range(2))
    assert 0.75 * budget <= f.count / 2 == first.n_evals <= budget
    assert (first.estimate, first.interval) == (second.estimate, second.interval)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_high_degree_on_a_far_narrow_axis():
    method = {"basis": polynomial(6)}
    result = integrate(lambda x: x[:, 0], [stats.norm(1000, 0.01)], method=method, max_evals=1000, rng=0)
    assert result.estimate == pytest.approx(1000, rel=1e-14)


@every_preset
def test_nan_is_counted_and_located(method):
    f = lambda x: np.where(x[:, 0] < 0.01, np.nan, x[:, 0])
    with pytest.raises(IntegrandError, match=r"NaN.* of .*x = \["):
        integrate(f, SQUARE, method=method, max_evals=2048, rng=0)


@every_preset
def test_an_exception_stays_the_users_own(method):
    with pytest.raises(ZeroDivisionError) as caught:
        integrate(lambda x: 1 / 0, SQUARE, method=method, rng=0)
    assert caught.value.__notes__


@every_preset
@pytest.mark.parametrize("f", [lambda x: x.sum(), lambda x: x[0] * x[1], lambda x: x.T])
def test_wrong_layout(f, method):
    with pytest.raises((IntegrandError, IndexError), match="shape"):  # f's own error gets the cure as a note
        integrate(f, SQUARE, method=method, rng=0)


def test_wrong_layout_with_as_many_points_as_axes():
    with pytest.raises(IntegrandError, match="shape"):
        integrate(lambda x: x.sum(axis=0), [(0, 1)] * 8, method="mc", max_evals=8, rng=0)


HIDDEN = {
    "spike": (lambda x: stats.norm(0.4, 1e-3).pdf(x).prod(axis=1), [(0, 1)] * 4, 1),
    "far bump": (lambda x: stats.norm(500).pdf(x[:, 0]), (-INF, INF), 1),
    "rare event": (lambda x: x[:, 0] > 4, [stats.norm()], stats.norm.sf(4)),
    "divergent": (lambda x: 1 / x[:, 0], (0, 1), INF),
}


@every_preset
@pytest.mark.parametrize("kind", HIDDEN)
def test_what_is_barely_seen_is_covered_or_flagged(kind, method):
    f, domain, truth = HIDDEN[kind]
    for seed in range(2):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", IntegrationWarning)
            result = integrate(f, domain, method=method, max_evals=2048, rng=seed, confidence=0.99)
        assert (result.status == "unreliable" and caught) or covers(result, truth)


@pytest.mark.parametrize("method", ["auto", "mc", "qmcls"])
def test_a_zero_integral_asks_for_atol(method):
    with pytest.warns(IntegrationWarning, match="give atol"):
        result = integrate(lambda x: x[:, 0], [(-1, 1)] * 2, method=method, rtol=1e-3, max_evals=8192, rng=0)
    assert result.status == "not_converged"


def test_too_many_terms():
    with pytest.raises(InputError, match="9,366,819 terms"):
        integrate(never, [(0, 1)] * 40, method={"basis": polynomial(6)})


def test_too_few_points():
    with pytest.raises(mclsframe.BudgetError, match="462 terms needs at least 465"):
        integrate(never, [(0, 1)] * 6, method={"basis": polynomial(5)}, max_evals=100)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"domain": [(0, np.nan)]}, "NaN"),
        ({"max_evals": -5}, "max_evals"),
        ({"max_evals": 10**12}, "GiB"),
        ({"max_evals": "many"}, "max_evals"),
        ({"confidence": 95}, "confidence.*0.95"),
        ({"rtol": 0}, "tolerance of 0"),
        ({"atol": -1}, "atol"),
        ({"rng": 1.5}, "rng"),
        ({"method": "mclas"}, "Did you mean 'mcls"),
        ({"method": {"bassis": "constant"}}, "Did you mean 'basis'"),
        ({"method": {"basis": "polynomal"}}, "Did you mean 'polynomial'"),
        ({"method": {"basis": {"name": "polynomial", "degre": 2}}}, "Did you mean 'degree'"),
        ({"method": {"basis": polynomial(2.5)}}, "degree must be a whole number"),
        ({"method": {"sampler": "importance"}}, "proposal"),
        ({"method": {"interval": "bootstrap"}}, "jackknife"),
        ({"method": {"pilot": 1}}, "pilot"),
        ({"method": {"name": "auto", "extra": "radial"}}, "list of bases"),
        ({"method": 5}, "name"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(MCLSError, match=words) as caught:
        integrate(never, **{"domain": SQUARE} | arguments)
    assert isinstance(caught.value, ValueError | TypeError)
