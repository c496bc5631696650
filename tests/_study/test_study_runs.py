"""Running a study: one net, what each call pays for, failures, names and options."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mclsframe import (
    Checkpoint,
    Choice,
    InputError,
    IntegrandError,
    IntegrationWarning,
    MCLSError,
    Seed,
    Study,
    Table,
    integrate,
)
from studying import INPUTS, QUICK, Counted, model, named, points_of, study_of


def test_any_sequence_of_runs_and_asks_gives_the_same_points_and_answers():
    inputs = {("a", "b"): stats.multivariate_normal([0, 1], [[1, 0.6], [0.6, 2]]), "seed": Seed()}
    at_once, in_steps, asked = (study_of(f, inputs) for f in (model, model, None))
    at_once.run(300)
    in_steps.run(7).run(64).std()
    in_steps.run(300)
    x = np.vstack([asked.ask(k) for k in (1, 0, 130, 2, 167)])
    asked.tell(x[::-1], model(x[::-1]))
    for study in (at_once, in_steps, asked):
        np.testing.assert_array_equal(points_of(study), x)
        assert study.quantile(0.9).interval == at_once.quantile(0.9).interval
    assert len(set(x[:, 2])) == 300


def test_the_points_are_a_net():
    x = study_of(None, [(0, 1)] * 3).ask(512)
    for column in x.T:
        np.testing.assert_array_equal(np.sort(np.floor(column * 512)), np.arange(512))


def test_a_pair_is_a_uniform_law():
    study = study_of(lambda x: x[:, 0] ** 2, [(1, 3)]).run(32)
    assert study.mean().estimate == pytest.approx(13 / 3)


def test_run_pays_for_exactly_what_is_missing():
    study = study_of(f := Counted())
    assert study.run(20) is study and f.count == 20
    study.run(10).run(0).run(20)
    assert f.count == 20
    x = study.ask(10)
    study.run(24)
    np.testing.assert_array_equal(study.pending, x[4:])
    study.add(x[:3] / 2, model(x[:3] / 2))
    study.run(40)
    assert (f.count, len(study.runs["id"]), len(study.pending)) == (37, 40, 0)


def test_a_broken_run_is_finished_without_paying_twice():
    f = Counted(fail_after=25)
    study = study_of(f, vectorized=False)
    with pytest.raises(RuntimeError, match="licences"):
        study.run(60)
    f.fail_after = np.inf
    assert study.run(60).runs["failure"].tolist() == [""] * 60 and f.count == 60
    np.testing.assert_array_equal(points_of(study), study_of(None).ask(60))


def scattered_failures(share):
    return lambda x: np.where(x[:, 0] * 1e6 % 1 < share, np.nan, model(x))


def test_filled_failures_count_towards_the_total():
    study = study_of(f := Counted(scattered_failures(0.1)), on_failure="fill").run(100).run(100)
    failed = study.runs["failure"] != ""
    assert f.count == 100 and 0 < failed.sum() < 20 and np.isnan(study.runs["y"][failed]).all()
    assert study.mean().n_evals == 100 - failed.sum() and study.mean().estimate == pytest.approx(2)


def test_failed_runs_are_made_again_on_request(tmp_path):
    path = tmp_path / "study.db"
    study = study_of(scattered_failures(0.2), checkpoint=Checkpoint(path, "k"), on_failure="fill").run(40)
    failed = (study.runs["failure"] != "").sum()
    again = study_of(f := Counted(), checkpoint=Checkpoint(path, "k", retry_failed=True), on_failure="fill")
    with pytest.warns(IntegrationWarning, match="f has changed"):
        again.run(40)
    assert f.count == failed > 0 and not study.runs["failure"].any()


@pytest.mark.parametrize(
    ("f", "kind", "cure"),
    [
        (scattered_failures(0.4), "many_failures", "See study.runs"),
        (lambda x: np.where(x[:, 0] > 1.7, np.nan, model(x)), "clustered_failures", "Mend the model"),
        (lambda x: np.where(x[:, 0] * 1e6 % 1 < 0.05, -9999, model(x)), "failure_marker", "replace=True"),
    ],
)
def test_failures_that_could_bias_the_answers_are_flagged(f, kind, cure):
    study = study_of(f, on_failure="fill").run(128)
    with pytest.warns(IntegrationWarning) as said:
        answer = study.std()
    assert answer.status == "unreliable" and answer.doubts[0].kind == kind and cure in str(said[0].message)


def test_a_cure_is_one_that_a_study_has():
    study = study_of(lambda x: x[:, 0] ** -0.9, [(0, 1)], method="constant").run(512)
    with pytest.warns(IntegrationWarning):
        answer = study.mean()
    assert all(doubt.vocabulary.more_runs == "Make more runs" for doubt in answer.doubts)
    assert "max_evals" not in repr(answer)


def test_a_low_cost_does_not_turn_the_fit_off():
    study = Study(model, INPUTS, rng=0, cost=1e-9).run(64)
    assert study.predict([1.0, 0.5]).estimate == pytest.approx(1.25, abs=0.01)


def test_a_noisy_study_is_the_same_with_any_workers():
    def noisy(x):
        return x[0] + np.random.default_rng(int(x[1])).normal()

    with ThreadPoolExecutor(3) as pool:
        one, many = (
            study_of(noisy, {"a": (0, 1), "seed": Seed()}, vectorized=False, workers=workers).run(40).runs
            for workers in (1, pool)
        )
    np.testing.assert_array_equal(one["y"], many["y"])


def test_a_seed_that_an_added_run_has_is_not_used_again():
    first, second = (study_of(None, {"a": (0, 1), "seed": Seed()}) for _ in range(2))
    x = first.ask(8)
    second.add(x * [0.5, 1], x[:, 0])
    assert len({*x[:, 1], *second.ask(8)[:, 1]}) == 16


def test_the_table_names_inputs_categories_and_outputs():
    inputs = {"a": (0, 1), "policy": Choice({"fifo": 0.5, "fast": 0.5})}
    study = study_of(lambda x: x * 2, inputs, outputs=["a", "cost"])
    assert list(study.runs) == ["a", "policy", "a_", "cost", "failure", "id"] and not len(study.runs["id"])
    table = study.run(8).runs
    assert isinstance(table, Table) and table["id"].tolist() == list(range(1, 9))
    np.testing.assert_array_equal(table["cost"], 2 * (table["policy"] == "fast"))


def in_varying_order(x):
    """The outputs of `named`, in an order that depends on the batch."""
    return dict(sorted(named(x).items(), reverse=bool(x.flat[0] > 1)))


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (in_varying_order, {}),
        (in_varying_order, {"outputs": ["power", "gain"]}),
        (in_varying_order, {"vectorized": False}),
        pytest.param(in_varying_order, {"vectorized": False, "workers": 2}, marks=pytest.mark.slow),
        (lambda x: pd.DataFrame(in_varying_order(x)), {}),
        (lambda x: pd.Series(in_varying_order(x)), {"vectorized": False}),
    ],
)
def test_outputs_that_f_names_go_by_name_in_every_batch(f, options):
    study = study_of(f, **options)
    for n in (1, 2, 3, 4, 30) if "workers" not in options else (30,):
        study.run(n)
    assert sorted(study.outputs) == ["gain", "power"]
    assert list(study.outputs) == options.get("outputs", list(study.outputs))
    for name, values in named(points_of(study)).items():
        np.testing.assert_array_equal(study.runs[name], values)
    assert study["power"].mean().estimate == pytest.approx(-1)


def test_integrate_takes_named_outputs_by_name_too():
    result = integrate(in_varying_order, INPUTS, method="mcls", max_evals=128, rng=0, vectorized=False)
    np.testing.assert_allclose(np.sort(result.estimate), np.array([-1, 2]) * 2 * 3**0.5)


def test_an_output_that_goes_missing_is_refused():
    outputs = {"gain": 1.0, "power": 2.0}
    study = study_of(lambda x: outputs, vectorized=False).run(4)
    outputs["loss"] = outputs.pop("power")
    with pytest.raises(IntegrandError, match="without 'power'"):
        study.run(8)
    assert len(study.runs["id"]) == 4


def test_a_wrong_count_of_names_is_found_early_and_loses_no_run():
    study = study_of(f := Counted(lambda x: x), outputs=["a", "b", "c"])
    for call in (lambda: study.run(200), lambda: study.run(200), study.mean):
        with pytest.raises(InputError, match="2 outputs, but outputs names 3"):
            call()
    assert f.count == len(study.runs["y1"]) == 16
    study.outputs = ["p", "q"]
    assert study.run(40)["p"].mean().estimate == pytest.approx(1) and f.count == 40


def test_names_that_are_not_those_of_f_lose_no_run():
    study = study_of(f := Counted(named), outputs=["gain", "pwer"])
    with pytest.raises(InputError, match="f returns the outputs 'gain', 'power'"):
        study.run(40)
    assert len(study.run(40).runs["power"]) == f.count == 40


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"f": 3}, "f must be a function"),
        ({"inputs": [(0, np.inf)]}, "need a distribution on every axis"),
        ({"inputs": [(0, 1), (0, lambda x: x[:, 0])]}, "need a distribution on every axis"),
        ({"outputs": ["a", "a"]}, "more than once"),
        ({"outputs": 2}, "list of names"),
        ({"method": "sparse_grid"}, "chooses its own points"),
        ({"method": "polynomal"}, "Unknown"),
        ({"confidence": 95}, "Did you mean 0.95"),
        ({"cost": -1}, "cost must be"),
        ({"rng": "x"}, "rng must be"),
        ({"args": 3}, "args must be a tuple"),
        ({"workers": 0}, "workers must be"),
        ({"f": None, "on_failure": "drop"}, "on_failure"),
        ({"timeout": 0}, "timeout must be"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_a_bad_option_is_refused_before_a_file_is_made(options, words, tmp_path):
    with pytest.raises(MCLSError, match=words):
        Study(**{"f": model, "inputs": INPUTS, "method": QUICK, **options}, checkpoint=tmp_path / "study.db")
    assert not list(tmp_path.iterdir())


def test_bad_counts_and_a_missing_f_are_refused():
    study = study_of(None)
    for call, words in [(lambda: study.run(8), "no f"), (lambda: study.ask(-1), "k must be")]:
        with pytest.raises(InputError, match=words):
            call()
    assert not len(study.pending)


def test_a_study_and_its_answers_pickle():
    study = study_of(named).run(40)
    answer = study.quantile([0.1, 0.9])
    copy, same, part = pickle.loads(pickle.dumps((study, answer, study["gain"])))
    assert repr(same) == repr(answer) == repr(copy.quantile([0.1, 0.9]))
    assert part.std().estimate == study["gain"].std().estimate
    np.testing.assert_array_equal(copy.ask(300), study.ask(300))
