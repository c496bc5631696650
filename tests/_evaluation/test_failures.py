"""Evaluations that fail: repeating them, going on past them, and keeping them in a checkpoint."""

import sys
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluating import evaluate, evaluator, points
from mclsframe import Checkpoint, EvaluationError, InputError, IntegrandError, integrate

both_layouts = pytest.mark.parametrize("vectorized", [True, False])


class Flaky:
    """Doubles its points, but raises at those whose first coordinate is -1, and is infinite at -2."""

    def __init__(self):
        self._cached_visits = Counter()

    @property
    def visits(self):
        return self._cached_visits

    def __call__(self, x):
        self.visits.update(np.atleast_2d(x)[:, 1].tolist())
        if (x[..., 0] == -1).any():
            raise RuntimeError("no mesh")
        return np.where(x == -2, np.inf, 2 * x)


def marked(kinds):
    x = points(len(kinds))
    x[:, 0] = np.where(kinds, -np.array(kinds), x[:, 0])
    return x


def filled(x):
    return np.where(x[:, :1] < 0, np.nan, 2 * x)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.sampled_from([0, 0, 1, 2]), max_size=90), st.booleans(), st.integers(0, 2))
def test_exactly_the_failed_points_are_filled_and_listed(kinds, vectorized, retries):
    x = marked([*kinds, 0])
    with evaluator(Flaky(), vectorized=vectorized, retries=retries, on_failure="fill") as f:
        np.testing.assert_array_equal(f(x), filled(x))
    causes = {-1: "RuntimeError: no mesh", -2: "f returned inf."}
    assert [(point.tolist(), cause) for point, cause in f.failures] == [
        (point, causes[point[0]]) for point in x.tolist() if point[0] < 0
    ]
    assert f.count == len(x)


@both_layouts
def test_a_first_request_may_fail_whole(vectorized):
    with evaluator(Flaky(), vectorized=vectorized, on_failure="fill") as f:
        np.testing.assert_array_equal(f(marked([1, 1])), np.full((2, 1), np.nan), strict=True)
        assert f.outputs is None
        np.testing.assert_array_equal(f(points(3)), 2 * points(3))
        np.testing.assert_array_equal(f(marked([1])), np.full((1, 2), np.nan), strict=True)


@pytest.mark.parametrize("n", [3, 40])
def test_an_f_that_never_works_is_an_error(n):
    with pytest.raises(EvaluationError, match=f"all {n} points.*no mesh") as caught:
        evaluate(Flaky(), marked([1] * n), on_failure="fill")
    assert isinstance(caught.value.__cause__, RuntimeError)


def test_a_bare_nan_or_an_exit_is_a_failure_of_all_outputs():
    f = lambda x: np.nan if x[0] == -2 else sys.exit(1) if x[0] == -1 else 2 * x
    x = marked([2, 0, 1, 0, 2])
    np.testing.assert_array_equal(evaluate(f, x, vectorized=False, on_failure="fill"), filled(x))


def test_mistakes_in_f_and_ctrl_c_are_not_filled():
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(IntegrandError, match="`return` missing"):
        evaluate(lambda x: None, points(5), vectorized=False, on_failure="fill")
    with pytest.raises(IntegrandError, match="vectorized=False"):
        evaluate(lambda x: x[0] + x[1], points(50), on_failure="fill")
    with pytest.raises(KeyboardInterrupt):
        evaluate(interrupted, points(5), vectorized=False, on_failure="fill", retries=3)
    with pytest.raises(InputError, match="Did you mean 'fill'"):
        evaluator(np.sin, on_failure="fil")


def test_an_exception_is_repeated_as_often_as_asked_and_a_nan_never():
    f, x = Flaky(), marked([0, 1, 2, 0])
    evaluate(f, x, vectorized=False, retries=2, on_failure="fill")
    assert [f.visits[key] for key in x[:, 1]] == [1, 3, 1, 1]
    with pytest.raises(RuntimeError, match="no mesh"):
        evaluate(f := Flaky(), x, vectorized=False, retries=2)
    assert f.visits[x[1, 1]] == 3


@both_layouts
def test_retries_give_the_answer_of_a_run_without_failures(vectorized):
    seen = set()

    def f(x):
        unlucky = {value for value in np.atleast_2d(x)[:, 0].tolist() if value < 0.1} - seen
        if unlucky:
            seen.add(min(unlucky))
            raise OSError("licence server busy")
        return x.sum(axis=-1)

    options = {"method": "mc", "max_evals": 200, "rng": 0, "vectorized": vectorized}
    result = integrate(f, [(0, 1)] * 2, retries=1, **options)
    steady = integrate(lambda x: x.sum(axis=-1), [(0, 1)] * 2, **options)
    assert seen and (result.interval, result.n_evals) == (steady.interval, 200)


@both_layouts
@pytest.mark.parametrize("kind", [1, 2])
def test_the_default_stops_names_the_inputs_and_offers_to_fill(kind, vectorized):
    x = marked([kind])
    with pytest.raises((RuntimeError, IntegrandError)) as caught:
        evaluate(Flaky(), x, vectorized=vectorized, names=["load", "width"])
    assert caught.match(rf"\(load = -{kind}.0, width = {x[0, 1]}\).*on_failure=\"fill\"")


@both_layouts
def test_failures_are_paid_for_again_only_if_asked(tmp_path, vectorized):
    x, path = marked([1, 0, 2, 0, 0, 1, 0]), tmp_path / "run.db"

    def run(checkpoint):
        with evaluator(
            f := Flaky(), checkpoint=checkpoint, vectorized=vectorized, on_failure="fill"
        ) as counted:
            np.testing.assert_array_equal(counted(x), filled(x))
        return set(f.visits), [failure.cause for failure in counted.failures]

    visited, causes = run(path)
    assert len(visited) == 7 and len(causes) == 3
    assert run(path) == (set(), causes)
    assert run(Checkpoint(path, retry_failed=True)) == (set(x[[0, 2, 5], 1]), causes)


def test_the_failure_that_stopped_a_run_is_kept_for_one_that_fills(tmp_path):
    x, options = marked([0, 0, 1, 0]), {"checkpoint": tmp_path / "run.db", "vectorized": False}
    with pytest.raises(RuntimeError):
        evaluate(Flaky(), x, **options)
    np.testing.assert_array_equal(evaluate(f := Flaky(), x, on_failure="fill", **options), filled(x))
    assert list(f.visits) == [x[3, 1]]


def test_the_failures_of_a_wrong_layout_are_forgotten(tmp_path):
    f, options = (lambda x: float(x[0] + x[1])), {"checkpoint": tmp_path / "run.db", "on_failure": "fill"}
    with pytest.raises(EvaluationError, match="all 20 points"):
        evaluate(f, points(20), **options)
    np.testing.assert_array_equal(
        evaluate(f, points(20), vectorized=False, **options)[:, 0], points(20).sum(1)
    )
