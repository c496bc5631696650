"""Models behind the reference UM-Bridge server."""

import socket

import numpy as np
import pytest

from evaluating import evaluate, evaluator, points
from mclsframe import CheckpointError, EvaluationError, InputError, MCLSError, UMBridge, integrate


def test_a_served_model_gives_the_answer_of_the_function(url, tmp_path):
    options = {"domain": [(0, 1)] * 3, "method": "mc", "max_evals": 24, "rng": 0}
    result = integrate(UMBridge(url, "forward", config={"level": 2}), checkpoint=tmp_path / "db", **options)
    assert result.interval == integrate(lambda x: 2 * x[:, 0] + x[:, 1] * x[:, 2], **options).interval
    with pytest.raises(CheckpointError, match="another problem"):
        integrate(UMBridge(url, "forward", config={"level": 3}), checkpoint=tmp_path / "db", **options)
    np.testing.assert_array_equal(
        evaluate(UMBridge(url + "/", "vectors"), points(5, 3)), points(5, 3)[:, ::-1]
    )


def test_a_served_logarithm_may_be_minus_infinity(url):
    options = {"domain": [(0, 1)] * 3, "log": True, "method": "mc", "max_evals": 24, "rng": 0}
    local = integrate(lambda x: np.where(x[:, 0] > 0.5, -np.inf, x[:, 0] + x[:, 1] * x[:, 2]), **options)
    assert integrate(UMBridge(url, "forward", config={"cut": True}), **options).interval == local.interval


@pytest.mark.parametrize(("concurrency", "workers"), [(4, 1), (1, 4)])
def test_several_requests_are_under_way_at_once(url, concurrency, workers):
    model, x = UMBridge(url, config={"together": True}, concurrency=concurrency), points(4, 3)
    np.testing.assert_array_equal(evaluate(model, x, workers=workers)[:, 0], x[:, 0] + x[:, 1] * x[:, 2])


def test_exceptions_nan_and_hangs_are_failed_runs(url):
    x = np.array([[-1.0, 0, 0], [-2, 0, 0], [-3, 0, 0], [5, 2, 3]])
    with evaluator(UMBridge(url), 3, timeout=1.5, on_failure="fill") as f:
        np.testing.assert_array_equal(f(x)[:, 0], [np.nan, np.nan, np.nan, 11])
    for failure, words in zip(f.failures, ["status 500", "returned nan", "timed out"], strict=True):
        assert words in failure.cause
    with pytest.raises(EvaluationError, match=r"x = \[-1.0, 0.0, 0.0\].*status 500"):
        evaluate(UMBridge(url), x[:1])


def test_a_wrong_set_up_is_refused_and_never_filled(url):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for model, dim, match in [
            (UMBridge(url, "forwad"), 3, "Did you mean 'forward'"),
            (UMBridge(url), 2, r"takes 3 inputs.*has 2 axes"),
            (UMBridge(f"{url}/elsewhere"), 3, "status 404"),
            (UMBridge(f"http://127.0.0.1:{deaf.getsockname()[1]}"), 3, "Cannot reach"),
        ]:
            with pytest.raises(InputError, match=match):
                evaluate(model, points(30, dim), on_failure="fill")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("url", "localhost:4242"),
        ("url", "http://localhost:x"),
        ("url", 4242),
        ("config", {"a": {1}}),
        ("concurrency", 0),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(MCLSError, match=f"^{name} must"):
        UMBridge(**{"url": "http://localhost:4242", name: value})
