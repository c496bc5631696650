"""A study's checkpoint: opening it, sharing it, and files that something else wrote."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import mclsframe
from mclsframe import Campaign, Checkpoint, CheckpointError, Choice, InputError, Seed, Study
from paths import FIXTURES
from studying import INPUTS, QUICK, Counted, model, named, points_of, study_of


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def test_the_file_alone_gives_the_inputs_the_names_and_the_net(path):
    inputs = {"a": stats.lognorm(0.3), "b": (0, 1), "policy": Choice({"x": 0.3, "y": 0.7}), "seed": Seed()}
    Study(None, inputs, ["gain", "power"], path, 5)
    x = np.vstack([Study.open(path).ask(k) for k in (3, 1, 36)])
    np.testing.assert_array_equal(x, Study(None, inputs, rng=5).ask(40))
    Study.open(path).tell(x[:30], named(x[:30]))
    study = Study.open(path, f := Counted(named), method=QUICK).run(50)
    assert f.count == 20 and study.outputs == ("gain", "power") and study.inputs.names == tuple(inputs)
    assert repr(study.std()) == repr(study_of(named, inputs, rng=5).run(50).std())


def test_a_crash_costs_no_run(path):
    with pytest.raises(RuntimeError, match="licences"):
        study_of(Counted(fail_after=25), checkpoint=path, vectorized=False, rng=None).run(60)
    assert len(Study.open(path).pending) == 34
    with pytest.warns(mclsframe.IntegrationWarning, match="fail_after"):
        study = Study.open(path, f := Counted(), vectorized=False).run(60)
    assert f.count == 35 and len(study.runs["id"]) == 60


def test_studies_that_ask_at_once_share_one_net(path):
    def ask(_):
        study = study_of(None, [(0, 1)] * 2, checkpoint=path, rng=None)
        return np.concatenate([study.ask(2)[:, 0] for _ in range(8)])

    with ThreadPoolExecutor(4) as pool:
        first = np.concatenate(list(pool.map(ask, range(4))))
    np.testing.assert_array_equal(np.sort(np.floor(first * 64)), np.arange(64))


@pytest.mark.slow
def test_processes_that_ask_at_once_share_one_net(path):
    code = (
        "import sys, mclsframe\n"
        "study = mclsframe.Study(None, [(0, 1)] * 2, checkpoint=sys.argv[1])\n"
        "for _ in range(16): print(*study.ask(2)[:, 0])"
    )
    jobs = [subprocess.Popen([sys.executable, "-c", code, path], stdout=subprocess.PIPE) for _ in range(2)]
    first = np.array([word for job in jobs for word in job.communicate()[0].split()], dtype=float)
    np.testing.assert_array_equal(np.sort(np.floor(first * 64)), np.arange(64))


def test_a_question_sees_what_another_has_told_and_fits_only_then(path, monkeypatch):
    fits, fit_runs = [], mclsframe._study.source.fit_runs
    monkeypatch.setattr("mclsframe._study.source.fit_runs", lambda *args: fits.append(1) or fit_runs(*args))
    study = study_of(model, checkpoint=path).run(32)
    part, other = study.under({"load": 1}), Study.open(path)
    x = other.ask(8)
    other.tell(points_of(study), study.runs["y"])
    assert (study.mean().n_evals, study.std().n_evals, len(fits)) == (32, 32, 1)
    other.tell(x, model(x))
    assert (part.mean().n_evals, study.std().n_evals, len(fits)) == (40, 40, 2)


def test_another_seed_does_not_break_the_net(path):
    first = study_of(None, checkpoint=path).ask(5)
    with pytest.warns(mclsframe.IntegrationWarning, match="began with another seed"):
        study = study_of(None, checkpoint=path, rng=1)
    np.testing.assert_array_equal([*first, *study.ask(5)], study_of(None).ask(10))


def test_names_are_changed_only_on_purpose(path):
    with pytest.raises(InputError, match="No run is lost"):
        study_of(np.negative, checkpoint=path, outputs="a").run(8)
    assert len(Study.open(path, outputs=["a", "b"]).runs["b"]) == 8
    with pytest.raises(InputError, match="are 'a', 'b', not 'b', 'a'"):
        Study.open(path, outputs=["b", "a"])
    Study.open(path).outputs = ["p", "q"]
    assert Study.open(path).outputs == ("p", "q")


def test_what_a_file_cannot_give_is_asked_for(path):
    class Triangular(stats.rv_continuous):
        def _ppf(self, q):
            return q**0.5

        def _cdf(self, x):
            return x**2

    inputs = [Triangular(a=0, b=1)()]
    for options in ({}, {"inputs": inputs}):
        with pytest.raises(CheckpointError, match="does not exist"):
            Study.open(path, **options)
    x = study_of(None, inputs, checkpoint=path).ask(3)
    with pytest.raises(CheckpointError, match="as inputs="):
        Study.open(path)
    with pytest.raises(CheckpointError, match="its domain differs"):
        Study.open(path, inputs=[(0, 1)])
    np.testing.assert_array_equal(Study.open(path, inputs=inputs).pending, x)


def test_a_file_with_several_keys_needs_one(path):
    for key, n in (("coarse", 4), ("fine", 6)):
        study_of(model, checkpoint=Checkpoint(path, key)).run(n)
    with pytest.raises(CheckpointError, match="Choose among them"):
        Study.open(path)
    assert len(Study.open(Checkpoint(path, "fine")).runs["id"]) == 6


@pytest.mark.filterwarnings("ignore:f has changed")  # np.sin has other attributes in an older NumPy
def test_a_file_of_the_first_release_becomes_a_study(path):
    shutil.copy(FIXTURES / "checkpoint-v1-auto.db", path)
    with pytest.raises(CheckpointError, match="earlier release"):
        Study.open(path)
    old = study_of(None, [(0, 1)] * 4, checkpoint=path, confidence=0.999)
    low, high = old.mean().interval
    assert old.mean().n_evals == 48 and np.all((low < 1 - np.cos(1)) & (1 - np.cos(1) < high))
    before = points_of(old)
    after = points_of(Study.open(path, np.sin).run(48).run(60))
    assert len(np.unique(after, axis=0)) == len(after) == 60 and (after[:48] == before).all()


def test_a_file_of_the_second_release_keeps_its_failures(path, monkeypatch):
    monkeypatch.setattr(mclsframe.Domain, "_fingerprint", lambda self: "cube-2")  # as the fixture has it
    shutil.copy(FIXTURES / "checkpoint-v2.db", path)
    study = study_of(None, {"load": (0, 1), "width": (0, 1)}, checkpoint=path)
    assert sorted(study.runs["failure"]) == ["", "", "", "RuntimeError: no mesh", "f returned nan."]
    x = points_of(study)
    study.tell(x, 2 * x)
    assert not Study.open(path).runs["failure"].any()


def test_an_open_campaign_becomes_a_study(path):
    campaign = Campaign(INPUTS, path, method="qmc", max_evals=64, rng=0)
    x = campaign.ask()
    campaign.tell(x[:20], model(x[:20]))
    study = study_of(f := Counted(), checkpoint=path)
    np.testing.assert_array_equal(study.pending, x[20:])
    assert study.run(80).mean().estimate == pytest.approx(2) and f.count == 60


def test_a_campaign_that_the_second_release_left_open_keeps_its_ids(path):
    """It was told its odd ids, and that the run with the id 2 failed."""
    shutil.copy(FIXTURES / "campaigns-v2" / "net.db", path)
    asked = np.loadtxt(FIXTURES / "campaigns-v2" / "net.csv", delimiter=",", skiprows=1)
    inputs = {"load": stats.lognorm(0.3), "width": (1, 2)}
    study = study_of(None, inputs, checkpoint=path)
    np.testing.assert_array_equal(np.transpose(list(study.pending_table.values())), asked[3::2])
    study = Study.open(path, f := Counted(lambda x: x[:, 0] / (1 + x[:, 1])), method=QUICK, confidence=0.999)
    low, high = study.run(len(asked)).mean().interval
    assert f.count == len(asked) // 2 and low < np.exp(0.045) * np.log(1.5) < high


@pytest.mark.parametrize("method", ["mc", "mcls", {"sampler": {"name": "net", "widening": 0.5}}])
def test_the_runs_of_an_integral_count_and_answer_other_questions(path, method):
    mclsframe.integrate(model, INPUTS, method=method, max_evals=128, rng=0, checkpoint=path)
    study = Study.open(path, model, method=QUICK, confidence=0.999).run(140)
    low, high = study.std().interval
    assert len(study.runs["id"]) == 140 and low < (1 / 3 + 4 / 5) ** 0.5 < high
