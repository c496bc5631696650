"""The basis that takes any object with `fit` and `predict`."""

import pickle
import threading
from typing import ClassVar

import numpy as np
import pytest
from scipy import stats

import mclsframe
from judging import covers
from regressors import Nearest, Quadratic

CUBE = [(0, 1)] * 3


def bowl(x):
    return ((x - 0.5) ** 2).sum(axis=1)


def regressor(model, **options):
    return {"name": "regressor", "model": model, "effort": 0.1, **options}


def run(model, f=bowl, domain=CUBE, sampler="random", max_evals=64, rng=0, **options):
    method = {"sampler": sampler, "basis": regressor(model, **options)}
    return mclsframe.integrate(f, domain, method=method, max_evals=max_evals, rng=rng)


class Recording(Quadratic):
    calls: ClassVar[list] = []

    def fit(self, x, y, sample_weight=None):
        self.calls.append((x.copy(), y.copy(), sample_weight))
        super().fit(x, y, sample_weight)
        x[:], y[:] = 0, 0

    def predict(self, x):
        values = super().predict(x)
        x[:] = 0
        return values


def test_copies_see_standardised_inputs_in_the_users_units_and_may_write_to_them():
    Recording.calls.clear()
    model, domain = Recording(), [stats.triang(0.5, 100, 2), stats.norm(-5, 3)]
    result = run(model, lambda x: 1e9 * ((x[:, 0] - 101) ** 2 + x[:, 1]), domain, "net", 256, folds=8)
    assert vars(model) == {}
    assert [x.shape for x, _, _ in Recording.calls] == [(224, 2)] * 8
    seen = np.column_stack(Recording.calls[0][:2])
    np.testing.assert_allclose([seen.mean(axis=0), seen.std(axis=0) - 1], 0, atol=0.05)
    # f is quadratic in x, and not in the triangular law's quantile.
    np.testing.assert_allclose(result.approximant([100.5, 1]), 1.25e9, rtol=1e-4)
    assert covers(result, 1e9 * (1 / 6 - 5))


def test_given_samples_pass_their_weights_to_a_model_that_takes_them():
    Recording.calls.clear()
    x = np.sqrt(np.random.default_rng(0).random((200, 1)) * 3 + 1) - 1  # The density is 2 (1 + x) / 3.
    for model in (Recording(), Nearest()):
        method = {"basis": regressor(model)}
        result = mclsframe.integrate_samples(
            x, np.exp(x[:, 0]), [(0, 1)], density=1 + x[:, 0], method=method, rng=0
        )
        assert abs(result.estimate - (np.e - 1)) < 4 * result.standard_error < 0.01
    inputs, _, weights = Recording.calls[0]
    wanted = 1 / (1.5 + inputs[:, 0] / 12**0.5)
    np.testing.assert_allclose(weights, wanted / wanted.mean())


@pytest.mark.parametrize("outputs", [3, 500])
def test_several_outputs(outputs):
    slopes = np.arange(outputs)
    result = run(Quadratic(), lambda x: bowl(x)[:, None] + slopes * x[:, :1])
    assert (np.abs(result.estimate - (0.25 + slopes / 2)) < 5 * result.standard_error).all()
    again = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(again.approximant([1, 0.5, 0.5]), 0.25 + slopes, atol=1e-9)


class Bagged(Quadratic):
    def __init__(self, random_state=None):
        self.random_state = random_state

    def fit(self, x, y):
        rows = np.random.default_rng(self.random_state).integers(len(x), size=len(x))
        super().fit(x[rows], y[rows])


class Pipeline:
    def __init__(self):
        self.step = Bagged()

    def get_params(self):
        return {"step": self.step, "step__random_state": self.step.random_state}

    def set_params(self, step__random_state):
        self.step.random_state = step__random_state

    def fit(self, x, y):
        self.step.fit(x, y)

    def predict(self, x):
        return self.step.predict(x)


@pytest.mark.parametrize("model", [Bagged(), Pipeline()])
def test_the_runs_seed_fixes_a_random_model(model):
    assert len({run(model, lambda x: np.exp(x.sum(axis=1))).estimate for _ in range(2)}) == 1
    assert getattr(model, "step", model).random_state is None


def test_a_blend_chooses_a_model_that_suits_f():
    blend = {"name": "blend", "candidates": [regressor(Nearest()), regressor(Quadratic())]}
    result = mclsframe.integrate(bowl, CUBE, method={"sampler": "net", "basis": blend}, max_evals=64, rng=0)
    assert [each.kind for each in result.diagnostics.candidates] == ["beaten", "chosen"]
    assert abs(result.estimate - 0.25) < 1e-4


@pytest.mark.parametrize(
    ("sampler", "runs"),
    [("net", 20), *(pytest.param(each, 200, marks=pytest.mark.slow) for each in ("net", "random", "sobol"))],
)
def test_the_interval_covers_for_a_model_that_interpolates(sampler, runs):
    results = [run(Nearest(), bowl, [(0, 1)] * 5, sampler, 256, seed, effort=0.02) for seed in range(runs)]
    assert sum(covers(each, 5 / 12) for each in results) >= stats.binom.ppf(0.001, runs, 0.95)


class Locked(Quadratic):
    def __init__(self):
        self.lock = threading.Lock()


class TwoColumns(Quadratic):
    def predict(self, x):
        return x[:, :2]


class NotFinite(Quadratic):
    def predict(self, x):
        return np.full(len(x), np.nan)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Quadratic, r"Write Quadratic\(\)"),
        ("trees", "methods fit"),
        (Locked(), "deepcopy fails on Locked"),
        (TwoColumns(), "one real number for each"),
        (NotFinite(), "not finite"),
    ],
)
def test_a_model_that_cannot_work_is_named(model, message):
    with pytest.raises(mclsframe.MCLSError, match=message):
        run(model)
