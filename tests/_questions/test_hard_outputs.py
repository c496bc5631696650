"""Outputs that no smooth fit describes: noise, caps, counts, jumps and heavy tails."""

import numpy as np
import pytest
from scipy import stats

from answering import LINEAR, NORMALS, assert_close, covers, study_of
from mclsframe import IntegrationWarning, Seed, Study

NORMAL = stats.norm()


def noise_of(seeds):
    return np.array([np.random.default_rng(int(seed)).standard_normal() for seed in seeds])


def noisy_study(runs, rng=0, method=LINEAR):
    """a + 2 b + 2 × noise, which is normal with standard deviation 3."""
    f = lambda x: x[:, 0] + 2 * x[:, 1] + 2 * noise_of(x[:, 2])
    return study_of(f, {"a": NORMAL, "b": NORMAL, "seed": Seed()}, runs, method, rng)


def test_noise_counts_in_the_spread_the_quantiles_and_the_probabilities():
    """Each bar may be twice that of as many independent runs."""
    study, root = noisy_study(400), 20
    assert_close(study.std(), 3, 2 * 3 / 2**0.5 / root)
    assert_close(study.quantile(0.95), 3 * NORMAL.ppf(0.95), 2 * 3 * 2.11 / root)
    assert_close(study.probability(above=3), NORMAL.sf(1), 2 * 0.365 / root)
    assert_close(study.under({"a": 1, "b": 0}).std(), 2, 4 * 2 / 2**0.5 / root)
    assert_close(study.predict({"a": 1, "b": 0}), 1, 2 * 1.3)
    assert study.predict({"a": 1, "b": 0}).standard_error > 2 / 1.3


def test_noise_has_its_own_share_of_the_variance():
    study, shares = noisy_study(400), np.array([1, 4, 4]) / 9
    found = study.sensitivity()
    assert (abs(found.total - shares) <= 4 * found.total_error).all()
    assert found.total_error.max() < 2 / 400**0.5
    assert found.unexplained == found.first_order[2]
    assert_close(study.shapley(), shares, 2 / 400**0.5)


def test_the_noise_of_two_outputs_keeps_its_dependence():
    f = lambda x: x[:, :1] * [1, -1] + noise_of(x[:, 1])[:, None]
    study = study_of(f, {"a": NORMAL, "seed": Seed()}, 400)
    assert_close(study.statistic(lambda y: np.corrcoef(y.T)[0, 1]), 0, 2 / 400**0.5)
    assert_close(study.within({0: (0, None), 1: (0, None)}), 1 / 4, 2 * 0.433 / 400**0.5)


def test_where_the_fit_explains_nothing_the_plain_sample_answers():
    values = np.random.default_rng(0).exponential(size=200)
    source = iter(values)
    study = study_of(lambda x: next(source), runs=200, method="constant", vectorized=False)
    assert study.std().estimate == pytest.approx(values.std(), rel=0.01)
    assert study.probability(above=1).estimate == pytest.approx(np.mean(values > 1), abs=0.002)
    assert_close(study.quantile(0.9), np.log(10), 2 * 3 / 200**0.5)
    assert study.sensitivity().unexplained == pytest.approx(1, abs=0.01)
    assert (study.sensitivity().total_error >= 0.49).all()
    with pytest.warns(IntegrationWarning, match="too rare"):
        assert study.quantile(0.999).status == "unreliable"


def test_a_floor_and_a_cap_are_kept():
    study = study_of(lambda x: np.clip(x[:, 0] + x[:, 1], 0, 2), runs=128, method="kernel")
    assert_close(study.quantile([0.1, 0.3, 0.99]), [0, 0, 2], 1e-12)
    assert_close(study.probability(above=0), 1 / 2, 2 * 0.5 / 128**0.5)
    assert_close(study.cdf(1), NORMAL.cdf(2**-0.5), 0.43 / 128**0.5)
    assert study.statistic(np.ptp).estimate == 2
    low, high = study.predict([[-1.5, -1, 0], [1.5, 1.5, 0]]).interval
    assert (low.min(), high.max()) == (0, 2)


def test_a_count_stays_a_whole_number():
    study = study_of(lambda x: np.floor(3 + x[:, 0] + x[:, 1]), runs=128)
    assert_close(study.probability(above=3), NORMAL.sf(2**-0.5), 2 * 0.43 / 128**0.5)
    assert study.statistic(lambda y: np.mean(y % 1)).estimate == 0


def test_the_plain_sample_answers_where_the_fit_overshoots_a_jump():
    f = lambda x: x[:, 0] + 10 * (x[:, 1] > 0.5)
    study = study_of(f, [(0, 1)] * 2, 256, {"name": "polynomial", "degree": 5})
    assert_close(study.quantile(0.95), 10.9, 2 * 0.218 / 0.5 / 256**0.5)


def test_fixing_every_input_leaves_the_error_of_one_prediction():
    f = lambda x: x[:, 0] + 0.1 * np.sin(50 * x[:, 1])
    fixed = study_of(f, runs=128).under({"a": 1, "b": 0.1, "c": 0})
    assert_close(fixed.mean(), 1 + 0.1 * np.sin(5), 0.2)
    assert_close(fixed.std(), 0, 0.1)


def test_infinite_moments_are_flagged():
    def pareto(shape):
        return study_of(lambda x: x[:, 0], [stats.pareto(shape), NORMAL], 256, "kernel")

    with pytest.warns(IntegrationWarning):
        assert pareto(0.9).tail_mean(0.95).status == "unreliable"
    with pytest.warns(IntegrationWarning):
        assert "infinite_variance" in [doubt.kind for doubt in pareto(1.5).std().doubts]
    lognormal = study_of(lambda x: np.exp(x[:, 0]), NORMALS, 256, "kernel")
    assert lognormal.std().status == "completed"


def lognormal_coverage(study, noise):
    """Whether each interval holds the value, for exp(0.3 a + 0.4 b + noise)."""
    sigma = np.hypot(0.5, noise)
    law, q = stats.lognorm(sigma), np.array([0.05, 0.5, 0.95])
    tail = law.mean() * NORMAL.cdf(sigma - NORMAL.ppf(0.9)) / 0.1
    narrow = study.under({"a": stats.norm(0.5, 0.5)})
    return np.hstack(
        [
            covers(study.std(), law.std()),
            covers(study.quantile(q), law.ppf(q)),
            covers(study.probability(above=2), law.sf(2)),
            covers(study.tail_mean(0.9), tail),
            covers(narrow.mean(), np.exp(0.15 + (0.15**2 + 0.4**2 + noise**2) / 2)),
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("method", "noise"), [("auto", 0.0), ("auto", 0.3), (LINEAR, 0.0), (LINEAR, 0.3)])
def test_intervals_cover_with_a_close_fit_a_poor_fit_and_noise(method, noise):
    """At a true coverage of 90%, fewer than 30 of 40 happens once in 700 times."""
    f = lambda x: np.exp(0.3 * x[:, 0] + 0.4 * x[:, 1] + noise * noise_of(x[:, 2]))
    inputs = {"a": NORMAL, "b": NORMAL, "seed": Seed()}
    found = np.array([lognormal_coverage(study_of(f, inputs, 96, method, seed), noise) for seed in range(40)])
    assert found.sum(axis=0).min() >= 30, found.sum(axis=0)
    assert found.mean() >= 0.88, found.mean()


@pytest.mark.parametrize("noise", [0, 0.3])
def test_predictions_cover_fresh_runs(noise):
    rng = np.random.default_rng(0)
    f = lambda x: np.exp(0.3 * x[:, 0] + 0.4 * x[:, 1] * x[:, 2]) + noise * rng.standard_normal(len(x))
    study, x = study_of(f, runs=128, method="kernel"), rng.standard_normal((2000, 3))
    answer, y = study.predict(x), f(x)
    assert covers(answer, y).mean() >= 0.9
    assert np.linalg.norm(answer.standard_error) < 2.5 * np.linalg.norm(y - answer.estimate)


def test_later_points_are_spread_wider_and_their_weights_allow_for_it():
    f, inputs = lambda x: x[:, 0] ** 2, [NORMAL] * 4
    study = study_of(f, inputs, 1024, "constant")
    runs = study.runs
    assert (runs["weight"][:64] == 1).all()
    assert runs["y"][64:].mean() == pytest.approx(1.2**2, rel=0.03)
    assert_close(study.mean(), 1, 2**0.5 / 32)
    assert_close(study.probability(above=1), 2 * NORMAL.sf(1), 2 * 0.47 / 32)
    other = Study(None, inputs, rng=0)
    np.testing.assert_array_equal(np.vstack([other.ask(k) for k in (50, 27, 947)])[:, 0], runs["x0"])
    assert "weight" not in study_of(f, inputs, 128, "constant", widen=False).runs
