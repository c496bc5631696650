"""`Result.study`, against closed forms."""

import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mclsframe
from mclsframe import (
    Campaign,
    IncompatibleError,
    InputError,
    IntegrationWarning,
    integrate,
    integrate_samples,
)
from paths import FIXTURES
from studying import INPUTS, Counted, model, points_of

NORMAL = [stats.norm()] * 4
MEAN, STD = 0.5, 4.5**0.5  # of `bent` on those


def bent(x):
    return x.sum(axis=1) + x[:, 0] ** 2 / 2


def holds(answer, truth):
    """Within four standard errors, which are themselves small."""
    return abs(answer.estimate - truth) <= 4 * answer.standard_error < 0.2 * STD


CALLS = {
    "a widened net": lambda f: integrate(f, NORMAL, max_evals=96, rng=0),
    "outer": lambda f: integrate(f, NORMAL, outer=np.abs, method="qmc", max_evals=64, rng=0),
    "importance": lambda f: integrate(
        f, NORMAL, max_evals=96, rng=0,
        method={"sampler": {"name": "importance", "proposal": [stats.norm(0.3, 1.2)] * 4}},
    ),
    "probability": lambda f: mclsframe.probability(f, NORMAL, above=9, max_evals=64, rng=0),
    "quantile": lambda f: mclsframe.quantile(f, NORMAL, 0.99, max_evals=64, rng=0),
    "tail_mean": lambda f: mclsframe.tail_mean(f, NORMAL, 0.7, method="qmc", max_evals=64, rng=0),
    "log": lambda f: integrate(f, NORMAL, log=True, method="qmc", max_evals=64, rng=0),
}  # fmt: skip


@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
@pytest.mark.parametrize("name", CALLS)
def test_it_is_a_study_of_f_itself_and_calls_f_no_more(name):
    result = CALLS[name](f := Counted(bent))
    assert result.study is result.study and len(result.study.runs["id"]) == result.n_evals
    assert holds(result.study.mean(), MEAN) and holds(result.study.std(), STD)
    assert f.count == result.n_evals


def test_it_can_run_more_and_leaves_the_result_alone():
    result = integrate(f := Counted(), INPUTS, method="mc", max_evals=16, rng=0)
    estimate = result.estimate
    assert len(np.unique(points_of(result.study.run(24)), axis=0)) == f.count == 24
    assert result.study.refine(result.study.mean(), max_evals=8).n_evals == f.count == 32
    assert (result.estimate, result.n_evals) == (estimate, 16)


def test_it_has_every_run_of_the_checkpoint_or_without_the_file_those_that_were_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (
        integrate(model, INPUTS, method="mc", max_evals=16, rng=seed, checkpoint="run.db") for seed in (0, 1)
    )
    monkeypatch.chdir(tmp_path.parent)
    assert len(first.study.runs["id"]) == 32
    first.study.run(40)
    assert len(mclsframe.Study.open(tmp_path / "run.db").runs["id"]) == 40
    (tmp_path / "run.db").unlink()
    assert len(second.study.runs["id"]) == 32 and not (tmp_path / "run.db").exists()


def test_a_campaign_gives_a_study_without_f(tmp_path):
    campaign = Campaign(INPUTS, tmp_path / "run.db", method="mc", max_evals=16, rng=0)
    campaign.tell(x := campaign.ask(), model(x))
    study = campaign.result().study
    np.testing.assert_array_equal(points_of(study), x)
    with pytest.raises(InputError, match="no f to call"):
        study.run(20)


@pytest.mark.parametrize("options", [{"method": "mc"}, {"cost": 1e-9}])
def test_of_very_many_runs_it_keeps_a_sample_and_says_so(options):
    result = integrate(model, INPUTS, max_evals=2**17, rng=0, **options)
    assert len(pickle.dumps(result)) < 2**21
    with pytest.warns(IntegrationWarning, match="32,768 of the call's 131,072 runs"):
        x = points_of(result.study)
    np.testing.assert_array_equal(result.study.runs["y"], model(x))
    assert abs(model(x).mean() - 2) < 4 * model(x).std() / len(x) ** 0.5


def test_it_is_pickled_with_f_if_that_can_be():
    lock = threading.Lock()
    with_f, without = (
        pickle.loads(pickle.dumps(integrate(f, INPUTS, method="mc", max_evals=16, rng=0))).study
        for f in (lambda x: model(x), lambda x: model(x) + lock.locked())
    )
    np.testing.assert_array_equal(with_f.runs["y"], without.runs["y"])
    assert len(with_f.run(20).runs["id"]) == 20
    with pytest.raises(InputError, match="no f to call"):
        without.run(20)


@pytest.mark.parametrize("name", ["plain", "levels"])
def test_a_result_without_runs_says_so(name):
    result = pickle.loads((FIXTURES / "results-v2" / f"{name}.pickle").read_bytes())
    with pytest.raises(IncompatibleError, match="no runs to study"):
        _ = result.study


def test_given_samples_keep_their_density_names_and_failures():
    x = np.random.default_rng(0).normal(0, 1.3, (96, 4))
    density = np.exp((x**2).sum(axis=1) * (1 - 1.3**-2) / 2)
    y = pd.DataFrame({"gain": np.where(np.arange(96) == 5, np.nan, bent(x))})
    study = integrate_samples(x, y, NORMAL, density=density, method="mc", on_failure="drop", rng=0).study
    assert study.outputs == ("gain",) and (study.runs["failure"] != "").sum() == 1
    assert holds(study["gain"].std(), STD) and study.mean().status == "completed"


def test_given_samples_that_are_not_independent_come_with_a_warning():
    x = np.random.default_rng(0).random((64, 2)) * [2, 3**0.5]
    result = integrate_samples(x, model(x), INPUTS, method="mc", groups=np.arange(64) % 8, rng=0)
    with pytest.warns(IntegrationWarning, match="no account of groups"):
        assert len(result.study.runs["id"]) == 64


@pytest.mark.slow
def test_it_outlasts_the_cluster_that_made_its_runs():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        result = integrate(model, INPUTS, method="mc", max_evals=16, rng=0, workers=client)
    assert len(result.study.run(20).runs["id"]) == 20
