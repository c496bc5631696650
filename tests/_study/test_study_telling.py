"""Telling, correcting and adding runs that were made elsewhere."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mclsframe import Choice, IntegrationWarning, MCLSError
from studying import model, named, points_of, study_of


@pytest.fixture
def study():
    return study_of(None)


def sheet_of(table):
    """The table after a trip through a CSV file."""
    text = io.StringIO()
    table.write_csv(text)
    return pd.read_csv(io.StringIO(text.getvalue()))


def test_any_subset_may_be_told_in_any_order(study):
    x = study.ask(12)
    study.tell(x[[7, 2, 9]], model(x[[7, 2, 9]]))
    study.tell(x[0], model(x[0]))
    study.tell({"gap": x[1, 1], "load": x[1, 0]}, model(x[1]))
    study.tell(None, model(x[3]), ids=4)
    study.tell(x[:0], [])
    np.testing.assert_array_equal(study.pending, x[[4, 5, 6, 8, 10, 11]])
    assert study.pending_table["id"].tolist() == [5, 6, 7, 9, 11, 12]
    np.testing.assert_array_equal(study.runs["y"], model(points_of(study)))


def test_changing_the_points_that_were_asked_for_does_not_change_the_study(study):
    x = study.ask(4)
    kept, x[:], study.pending[:] = x.copy(), 0, 0
    np.testing.assert_array_equal(study.pending, kept)


@pytest.mark.parametrize("count", [1, 500])
@pytest.mark.parametrize("form", ["%.6g", "%.5f"])
def test_points_may_have_been_rounded(count, form):
    study = study_of(None, {"supply": stats.norm(12, 0.01), "gap": (0, 1)})
    x = study.ask(count)
    study.tell(np.char.mod(form, x).astype(float), model(x))
    np.testing.assert_array_equal(study.runs["y"], model(x))


def test_ids_find_points_that_were_rounded_coarsely(study):
    sheet = sheet_of(study.ask_table(30)).round(1).sample(frac=1, random_state=0)
    with pytest.raises(MCLSError, match="pass the rows' ids"):
        study.tell(sheet[["load", "gap"]], sheet["id"].to_numpy())
    study.tell(sheet, sheet["id"].to_numpy())
    np.testing.assert_array_equal(study.runs["y"], study.runs["id"])


def test_columns_go_by_name_and_rows_by_index(study):
    x = study.ask(40)
    inputs, outputs = pd.DataFrame(x, columns=["load", "gap"]), pd.DataFrame(named(x))
    study.tell(inputs[:10], outputs[:10])
    study.tell(inputs[10:20][["gap", "load"]], outputs[10:20][["power", "gain"]][::-1])
    study.tell(inputs[20:30], {"power": outputs["power"][20:30][::-1], "gain": outputs["gain"][20:30]})
    study.tell(x[30:35], [named(row) for row in x[30:35]])
    study.tell(whole := inputs.join(outputs).assign(note="fine")[35:], whole)
    for name, values in named(x).items():
        np.testing.assert_array_equal(study.runs[name], values)


def test_a_series_names_the_one_output(study):
    frame = pd.DataFrame(study.ask(8), columns=["load", "gap"])
    study.tell(frame[:2], 2 * frame["load"][:2])
    assert study.outputs is None
    study.tell(frame[2:4], pd.Series([1, 2], [2, 3], name="stress"))
    with pytest.raises(MCLSError, match="one column for the output 'stress', but has 'seconds'"):
        study.tell(frame[4:6], pd.Series([1, 2], [4, 5], name="seconds"))
    study.tell(frame[4:6], {"stress": [1, 2]})
    assert study.runs["stress"][2:].tolist() == [1, 2, 1, 2]


def test_a_sheet_is_told_again_as_it_fills():
    inputs = {"load": (0, 2), "policy": Choice({"fifo": 0.5, "fast": 0.5})}
    study = study_of(None, inputs)
    sheet = sheet_of(study.ask_table(6))
    sheet["delay"] = pd.array([1, 2, None, None, None, 0], dtype="Float64")
    sheet["status"] = ["COMPLETED", "COMPLETED", "FAILED", "RUNNING", "PENDING", "TIMEOUT"]
    study.tell(sheet.drop(columns="id"), sheet)
    assert study.outputs == ("delay",) and study.pending_table["id"].tolist() == [4, 5]
    assert (study.runs["failure"] != "").tolist() == [False, False, True, True]
    sheet["delay"], sheet["status"] = np.arange(1.0, 7), "COMPLETED"
    study.tell(sheet, sheet[["delay"]])
    assert study.runs["delay"].tolist() == [1, 2, 3, 4, 5, 6] and not study.runs["failure"].any()
    assert study.runs["policy"].tolist() == sheet["policy"].tolist()


def test_a_failed_run_may_be_told_again(study):
    x = study.ask(5)
    study.tell(x[:2], [np.nan, None])
    study.tell(x[1:], [None, [1, -np.inf], [1, None], [1, 2]])
    assert (study.runs["failure"] != "").tolist() == [True] * 4 + [False]
    study.tell(x[[0, 0, 1]], [None, [3, 4], [5, 6]])
    np.testing.assert_array_equal(study.runs["y1"], [4, 6, np.nan, np.nan, 2])


def test_a_correction_needs_replace_and_discards_no_other_run(study):
    x = study.ask(32)
    study.tell(x, model(x) + (np.arange(32) == 3) / 2)
    assert study.mean().standard_error > 1e-3
    for value in (model(x[3]), np.nan):
        with pytest.raises(MCLSError, match=r"the id 4, at load = .* replace=True"):
            study.tell(x[3], value)
    study.tell(x, model(x), replace=True)
    answer = study.mean()
    assert answer.estimate == pytest.approx(2) and answer.n_evals == 32 and not len(study.pending)
    study.tell(x[5], np.nan, replace=True)
    assert study.mean().n_evals == 31


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x, y: (np.vstack([x, [0.5, 0.5]]), np.vstack([y, [1, 1]])), "never asked for, use add"),
        (lambda x, y: (x[[0, 0]], y[:2]), "several rows, with different values"),
        (lambda x, y: (x, y[:3]), "each of the 4 rows"),
        (lambda x, y: (x, y[:, 0]), "1 output, but outputs names 2"),
        (lambda x, y: (x, 1j * y), "must be real"),
        (lambda x, y: (x, [["a", "b"]] * 4), "numbers"),
        (lambda x, y: (x.T, y), r"shape \(N, 2\)"),
        (lambda x, y: (None, y), r"shape \(N, 2\)"),
        (lambda x, y: (x * [1, np.nan], y), "NaN or infinite in row 0"),
        (lambda x, y: ({"load": x[:, 0]}, y), "'gap'"),
        (lambda x, y: (x, {"gain": y[:, 0], "loss": y[:, 1]}), "output 'power'"),
        (lambda x, y: (pd.DataFrame(x), pd.DataFrame(y, [1, 2, 3, 4])), "cannot be aligned"),
        (lambda x, y: ({"id": [1, 2, 3, 9]}, y), "not from this study"),
    ],
)
def test_a_refused_call_stores_nothing(change, words):
    study = study_of(None, outputs=["gain", "power"])
    x = study.ask(4)
    with pytest.raises(MCLSError, match=words):
        study.tell(*change(x, x + 1))
    assert len(study.pending) == 4 and not len(study.runs["id"])


def test_equal_points_each_get_a_value_of_their_own():
    study = study_of(None, [stats.bernoulli(0.5)])
    x, y = study.ask(8), np.arange(8.0)
    for told in (slice(3), slice(8), slice(None, None, -1)):
        study.tell(x[told], y[told])
    np.testing.assert_array_equal(study.runs["y"], y)
    with pytest.raises(MCLSError, match="not clear which to correct"):
        study.tell(x[:1], [9], replace=True)
    study.tell(x, np.where(y == 5, 50, y), replace=True)
    study.tell(x[:1], [9], replace=True, ids=[1])
    assert study.runs["y"].tolist() == [9, 1, 2, 3, 4, 50, 6, 7]
    more = study.ask(4)
    for row in more:
        study.tell([row], [1])
    assert not len(study.pending)


def test_points_that_are_not_told_are_flagged_if_they_cluster(study):
    x = study.ask(128)
    study.tell(x[x[:, 0] < 1.5], model(x[x[:, 0] < 1.5]))
    with pytest.warns(IntegrationWarning, match="asked for and not told, and they cluster"):
        assert study.std().status == "unreliable"
    study.tell(x, model(x))
    x = study.ask(128)
    study.tell(x[:40], model(x[:40]))
    assert study.std().status == "completed"


def test_added_runs_answer_questions_and_can_be_corrected(study):
    x = np.random.default_rng(0).random((60, 2)) * [2, 3**0.5]
    y = model(x) + (np.arange(60) == 0)
    for rows in (slice(40), slice(60)):
        study.add(pd.DataFrame({"gap": x[rows, 1], "load": x[rows, 0], "id": 7}), y[rows])
    study.tell(x[0].round(6), model(x[0]), replace=True)
    answer = study.mean()
    assert answer.n_evals == 60 and answer.estimate == pytest.approx(2)
    np.testing.assert_array_equal(study.ask(4), study_of(None).ask(4))


def test_the_runs_of_one_study_can_be_added_to_another(study):
    first = study_of(named, rng=1).run(8)
    first.tell(None, np.ma.masked_equal([[0, 1]], 0), replace=True, ids=[3])
    study.add(first.runs, first.runs)
    assert study.outputs == ("gain", "power") and np.flatnonzero(study.runs["failure"]).tolist() == [2]
    np.testing.assert_array_equal(study.runs["power"], first.runs["power"])


def test_add_keeps_the_repeats_of_a_noisy_run_and_serves_a_pending_point(study):
    x = study.ask(2)
    study.add(x[[0, 0]], [1, 2])
    study.add(x[0], 3)
    assert study.runs["y"].tolist() == [1, 2, 3] and study.pending_table["id"].tolist() == [2]


def test_added_runs_outside_the_laws_are_kept_but_not_fitted():
    study = study_of(model).run(32)
    with pytest.warns(IntegrationWarning, match="1 of 2 rows .* row 1: load = 5, gap = 1. They are kept"):
        study.add([[1, 1], [5, 1]], [2, 1000])
    assert study.runs["y"][-1] == 1000 and study.mean().n_evals == 33
    assert study.mean().estimate == pytest.approx(2)
