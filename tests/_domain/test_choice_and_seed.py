"""`Choice` and `Seed` as inputs of `integrate` and `integrate_samples`."""

import itertools

import numpy as np
import pytest
from scipy import stats

import mclsframe
from mclsframe import Choice, Domain, InputError, MCLSError, Seed

SHARES = {"a": 0.1, "b": 0.3, "c": 0.2, "d": 0.15, "e": 0.25}
RATES = {"a": 0.2, "b": 0.5, "c": 0.8, "d": 1.1, "e": 1.4}
MEAN = sum(SHARES[name] * np.expm1(rate) / rate for name, rate in RATES.items())
NOISE = 0.05


def by_category(order):
    rates = np.array([RATES[name] for name in order])
    inputs = {"t": stats.uniform(), "kind": Choice({name: SHARES[name] for name in order})}
    return (lambda x: np.exp(rates[x[:, 1].astype(int)] * x[:, 0])), inputs


def noisy(x):
    return np.exp(x[:, 0]) + [np.random.default_rng(int(seed)).normal(0, NOISE) for seed in x[:, 1]]


@pytest.mark.parametrize(
    ("categories", "message"),
    [
        ("fifo", "cannot be made from"),
        ({"a", "b"}, "cannot be made from"),
        ([], "at least one name"),
        ([1, 2], "must be text"),
        (["a", "a"], "twice"),
        (["a\nb"], "control character"),
        ({"a": 70, "b": 30}, "add up to 1"),
        ({"a": 1.5, "b": -0.5}, "probability of 'b'"),
    ],
)
def test_a_bad_choice_is_refused(categories, message):
    with pytest.raises(MCLSError, match=message):
        Choice(categories)


def test_the_kernel_fit_to_given_runs_does_not_depend_on_the_order_of_the_names():
    rng = np.random.default_rng(0)
    frame = {"kind": rng.choice(list(SHARES), 60, p=list(SHARES.values())), "t": rng.random(60)}
    y = np.exp([RATES[name] for name in frame["kind"]] * frame["t"]) + rng.normal(0, 0.01, 60)
    method = {"basis": {"name": "kernel", "log": False}}
    first, second = (
        mclsframe.integrate_samples(frame, y, by_category(order)[1], method=method, rng=0).approximant
        for order in ("abcde", "caedb")
    )
    rows = [[0.5, name] for name in SHARES]
    np.testing.assert_allclose(first(rows), second(rows), rtol=1e-6)
    np.testing.assert_allclose(first(rows), np.exp(0.5 * np.array(list(RATES.values()))), atol=0.03)


@pytest.mark.parametrize("order", ["abcde", "caedb"])
def test_the_default_method_learns_each_category(order):
    result = mclsframe.integrate(*by_category(order), max_evals=128, rng=0)
    assert abs(result.estimate - MEAN) < min(4 * result.standard_error, 1e-4)


def test_frames_hold_names_or_indices_and_an_unknown_name_is_refused():
    f, inputs = by_category("abcde")
    fit = mclsframe.integrate(f, inputs, method="mcls", max_evals=64, rng=0).approximant
    expected = fit(np.array([[0.5, 2.0]]))
    assert fit({"kind": ["c"], "t": [0.5]}) == fit({"kind": [2], "t": [0.5]}) == fit([[0.5, "c"]]) == expected
    assert fit({"kind": "c", "t": 0.5}) == expected
    with pytest.raises(InputError, match="Column 'kind' of x, row 1: 'z' is none of the categories"):
        fit({"kind": ["c", "z"], "t": [0.5, 0.5]})


def test_numbers_in_a_frame_are_names_if_the_names_are_numbers():
    sizes = np.tile([2.5, 1], 10)
    result = mclsframe.integrate_samples({"size": sizes}, sizes, {"size": Choice(["2.50", "1"])}, rng=0)
    assert result.approximant([["2.50"], ["1"]]) == pytest.approx([2.5, 1])


@pytest.mark.parametrize(
    ("method", "budget"), [("auto", 128), ("auto", 600), ("mcls", 128), ({"basis": "sparse_grid"}, 128)]
)
def test_each_run_has_its_own_seed_and_the_bar_holds_the_noise(method, budget):
    seeds = []

    def f(x):
        seeds.extend(x[:, 1])
        return noisy(x)

    result = mclsframe.integrate(f, [stats.uniform(), Seed()], method=method, max_evals=budget, rng=0)
    assert len(set(seeds)) == len(seeds) and all(seed.is_integer() and 0 < seed < 2**31 for seed in seeds)
    assert abs(result.estimate - np.expm1(1)) < 4 * result.standard_error
    assert result.standard_error > 0.7 * NOISE / np.sqrt(budget)


@pytest.mark.parametrize("basis", ["kernel", "network", "adaptive_polynomial", "polynomial"])
def test_fits_ignore_the_seed_even_if_f_follows_it(basis):
    f = lambda x: x[:, 0] + x[:, 1] / 2**31
    result = mclsframe.integrate(f, [stats.uniform(), Seed()], method={"basis": basis}, max_evals=64, rng=0)
    assert np.ptp(result.approximant([[0.5, 1], [0.5, 2**30], [0.5, 2**31 - 1]])) < 1e-12


def test_a_long_net_repeats_no_seed():
    points = stats.qmc.Sobol(1, seed=0).random(2**18)
    assert len(np.unique(Domain(Seed()).forward(points)[0])) == len(points)


@pytest.mark.slow
def test_the_bar_of_a_noisy_model_with_categories_covers():
    def covers(seed, order):
        f, inputs = by_category(order)
        g = lambda x: f(x) + noisy(x[:, [0, 2]])
        low, high = mclsframe.integrate(g, inputs | {"seed": Seed()}, max_evals=64, rng=seed).interval
        return low <= MEAN + np.expm1(1) <= high

    # At a true coverage of 95%, fewer than 52 of 60 has a probability of 0.3%.
    assert sum(map(covers, range(60), itertools.permutations("abcde"))) >= 52
