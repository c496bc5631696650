"""Handing out points, taking their values back, and reading a checkpoint as a table."""

import csv
import io
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

from evaluating import evaluate, evaluator, points
from mclsframe import (
    Campaign,
    Checkpoint,
    CheckpointError,
    InputError,
    IntegrandError,
    Study,
    Table,
    integrate,
    read_checkpoint,
)
from mclsframe._entry import campaign_request, replay
from mclsframe_plugins.planners.tails import _search

DOMAIN = {"load": stats.norm(5, 1), "width": (0.1, 0.2)}
OPTIONS = {"method": "mcls", "max_evals": 100, "rng": 0}


def f(x):
    return np.sin(x[:, 0]) * x[:, 1]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def rounded(x, digits):
    return np.array([[float(f"{value:.{digits}g}") for value in row] for row in x])


def assert_is_done(campaign, **options):
    assert campaign.ask().shape == (0, 2)
    result, expected = campaign.result(), integrate(f, DOMAIN, **OPTIONS | options)
    assert (result.estimate, result.interval, result.n_evals) == (
        expected.estimate,
        expected.interval,
        expected.n_evals,
    )


@pytest.mark.parametrize(("method", "most"), [("mc", 1), ("qmcls", 1), ("mclsa", 1)])
def test_parts_in_any_order_give_the_answer_of_integrate(path, method, most):
    again, batches = (lambda: Campaign(DOMAIN, path, **OPTIONS | {"method": method})), 0
    while len(x := again().ask()):
        batches, order = batches + 1, np.random.default_rng(0).permutation(len(x))
        first, second = np.array_split(order, 2)
        again().tell(x[first], f(x[first]))
        np.testing.assert_array_equal(again().ask(), x[np.sort(second)])
        with pytest.raises(InputError, match=f"needs the values at {len(second)} points"):
            again().result()
        again().tell(rounded(x[second], 6), f(x[second]).tolist())
    assert batches <= most
    assert_is_done(again(), method=method)


def test_a_run_to_a_tolerance_goes_round_by_round(path):
    options = {"max_evals": 4096, "rtol": 0.1, "method": "mc", "rng": np.random.SeedSequence(5)}
    campaign, batches = Campaign(DOMAIN, path, **options), 0
    while len(x := campaign.ask()):
        campaign.tell(x, f(x))
        batches += 1
    assert batches == len(campaign.result().history)
    assert_is_done(campaign, **options)


def test_another_process_goes_on_without_a_seed(path):
    campaign = Campaign([(0, 1)], path, method="mc", max_evals=20)
    x = campaign.ask()
    script = "import sys, mclsframe; c = mclsframe.Campaign([(0, 1)], sys.argv[1], method='mc', max_evals=20)"
    subprocess.run([sys.executable, "-c", f"{script}; x = c.ask(); c.tell(x, x[:, 0])", path], check=True)
    assert campaign.result().estimate == pytest.approx(x.mean(), rel=1e-14)


def test_ids_survive_a_spreadsheet(path):
    pandas = pytest.importorskip("pandas")
    campaign, file = Campaign(DOMAIN, path, **OPTIONS), path.with_name("points.csv")
    campaign.ask_table().write_csv(file)
    frame = pandas.read_csv(file, float_precision="round_trip")
    assert list(frame) == ["id", "load", "width"] and frame["id"].tolist() == list(range(1, 101))
    frame["y"] = f(frame[["load", "width"]].to_numpy())
    frame = frame.round({"load": 1, "width": 2}).sort_values("y")[["y", "width", "id", "load"]]
    campaign.tell(frame[:50], frame["y"][:50])
    campaign.tell(None, frame["y"][50:], ids=frame["id"][50:])
    assert_is_done(campaign)


def test_changed_and_foreign_rows_are_refused_and_lose_nothing(path):
    campaign = Campaign(DOMAIN, path, **OPTIONS)
    x = campaign.ask()
    y, foreign = f(x), Campaign(DOMAIN, path.with_name("other.db"), **OPTIONS | {"rng": 1}).ask()
    campaign.tell(x[:10], y[:10])
    before = path.read_bytes()
    for told, values, ids, match in [
        (x[9:12], y[9:12] + 1, None, "told before.*id 10.*replace=True"),
        (x[[20, 21, 20]], y[:3], None, "id 21 is in several rows"),
        (None, y[:2], [30, 30], "id 30 is in several rows"),
        (np.r_[x[20:22], foreign[:1]], y[:3], None, "Row 2 .* none"),
        (x[20:22] + 1e-4, y[:2], None, "Row 0 .* none"),
        (rounded(x[20:22], 2), y[:2], None, "pass the rows' ids"),
        (foreign[20:22], y[:2], [21, 22], "another campaign"),
        (x[20:22, ::-1], y[:2], [21, 22], "mixed up"),
        (None, y[:2], [21, 101], "101 is not from"),
        (None, y[:2], [21, 0], "0 is not from"),
        (None, y[:1], [21.5], "21.5 is not from"),
        (x[20:22], y[:3], None, "each of the 2 rows"),
        (x[20:22], x[:2], None, r"shape \(\).*shape \(2,\)"),
        (x[20:22, :1], y[:2], None, r"shape \(N, 2\)"),
    ]:
        with pytest.raises(InputError, match=match):
            campaign.tell(told, values, ids=ids)
    campaign.tell(x[:10], y[:10])
    assert path.read_bytes() == before
    campaign.tell(x, y)
    assert_is_done(campaign)


def test_equal_points_each_get_their_own_value(path):
    campaign = Campaign([stats.bernoulli(0.5)], path, method="mc", max_evals=40, rng=0)
    x, y = campaign.ask(), np.arange(40.0)
    for part in (slice(25, None), slice(25)):
        campaign.tell(x[part], y[part])
    assert campaign.result().estimate == pytest.approx(19.5)
    with pytest.raises(InputError, match="told before"):
        campaign.tell(x[:1], [-1.0])


def test_a_failure_is_kept_until_its_value_is_told(path):
    campaign = Campaign(DOMAIN, path, **OPTIONS)
    x = campaign.ask()
    campaign.tell(x[:2], [None, np.nan])
    np.testing.assert_array_equal(campaign.ask(), x[2:])
    campaign.tell(x[2:], f(x[2:]))
    assert np.count_nonzero(read_checkpoint(path)["failure"]) == 2
    with pytest.raises(IntegrandError, match=r"2 of the campaign's runs failed.*id 1\..*on_failure"):
        campaign.result()
    campaign.tell(x[:1], [np.nan])
    np.testing.assert_array_equal(
        Campaign(DOMAIN, Checkpoint(path, retry_failed=True), **OPTIONS).ask(), x[:2]
    )
    campaign.tell(x[:2], f(x[:2]))
    assert_is_done(campaign)
    assert read_checkpoint(path)["failure"].tolist() == [""] * 100


@pytest.mark.parametrize("method", ["mc", "qmcls", "mclsa"])
def test_points_that_do_not_depend_on_values_are_handed_out_without_a_replay(path, monkeypatch, method):
    again = lambda: Campaign(DOMAIN, path, batch=40, **OPTIONS | {"method": method})
    first, sizes = again().ask(), []
    with monkeypatch.context() as patch:
        patch.delattr(replay.Replay, "_advance")
        np.testing.assert_array_equal(again().ask(7), first[:7])
        while len(x := again().ask()):
            again().tell(x, f(x))
            sizes.append(len(x))
    assert sizes == [40, 40, again().result().n_evals - 80]
    assert_is_done(again(), method=method)
    for ask in (lambda: again().ask(0), lambda: Campaign(DOMAIN, path, batch=-1)):
        with pytest.raises(InputError, match="at least 1"):
            ask()


def test_the_points_of_other_options_are_not_handed_out(path):
    assert len(Campaign(DOMAIN, path, **OPTIONS | {"max_evals": 1000}).ask()) == 1000
    campaign = Campaign(DOMAIN, path, **OPTIONS)
    campaign.tell(x := campaign.ask(), f(x))
    assert_is_done(campaign)
    assert len(Campaign(DOMAIN, path, **OPTIONS | {"max_evals": 130}).ask()) == 30


def test_outputs_go_by_name_and_rows_by_index(path):
    pandas = pytest.importorskip("pandas")
    campaign = Campaign(DOMAIN, path, **OPTIONS)
    x = pandas.DataFrame(dict(campaign.ask_table()))
    y = pandas.DataFrame({"lift": x["width"], "drag": 2j + 0 * x["load"]})
    campaign.tell(x[:50], y[:50][::-1])
    with pytest.raises(InputError, match="output 'drag'"):
        campaign.tell(x[50:], y[50:].rename(columns={"drag": "seconds"}))
    campaign.tell(x[50:], y[50:][["drag", "lift"]])
    assert campaign.outputs == ("lift", "drag")
    np.testing.assert_allclose(campaign.result().estimate, [0.015, 0.2j], atol=1e-12)


def smooth(x):
    return np.exp(-x.sum(axis=1) / 2)


CUBE, NORMALS = [(0, 2)] * 4, [stats.norm()] * 4
ADAPTIVE = {
    "default": (NORMALS, {"max_evals": 128}, np.exp(0.5)),
    "probability": (NORMALS, {"max_evals": 128, "above": np.exp(3)}, stats.norm.sf(3)),
    "tolerance": (CUBE, {"max_evals": 4096, "method": "mc", "rtol": 0.1}, (2 - 2 / np.e) ** 4),
    "grid": (CUBE, {"max_evals": 200, "method": {"basis": "sparse_grid"}}, (2 - 2 / np.e) ** 4),
}


@pytest.mark.parametrize("name", ADAPTIVE)
@pytest.mark.parametrize(("wrong", "batches"), [(np.nan, 2), (50.0, np.inf)])
def test_a_mended_or_corrected_value_discards_no_run(path, name, wrong, batches):
    domain, options, exact = ADAPTIVE[name]
    campaign = Campaign(domain, path, rng=0, on_failure="fill", **options)

    def go_on(batches, wrong=None):
        while batches and len((table := campaign.ask_table())["id"]):
            ids, *columns = table.values()
            y = smooth(np.transpose(columns))
            campaign.tell(table, y if wrong is None else np.where(ids == 3, wrong, y))
            batches -= 1

    go_on(batches, wrong)
    x = np.transpose(list(Study.open(path).runs.values())[:4])[2:3]
    campaign.tell(x, smooth(x), replace=not np.isnan(wrong))
    go_on(np.inf)
    result = campaign.result()
    assert result.n_evals == len(read_checkpoint(path)["y"]) <= options["max_evals"]
    assert result.diagnostics.n_unused == result.diagnostics.n_failed == 0
    assert abs(result.estimate - exact) < 4 * result.standard_error < 0.2 * exact


@pytest.mark.parametrize("log", [False, True])
def test_a_search_that_an_earlier_release_began_goes_on_from_its_runs(path, monkeypatch, log):
    model = (lambda x: -2 * ((x - 1) ** 2).sum(axis=1)) if log else (lambda x: x.sum(axis=1))
    question, exact = ({"log": True}, -np.log(5) - 0.8) if log else ({"above": 4}, stats.norm.sf(8**0.5))
    campaign = Campaign(NORMALS[:2], path, max_evals=128, rng=0, **question)
    for _ in range(2):
        campaign.tell(x := campaign.ask(), model(x))
    # Such a file has no choices, and this machine's fits come out otherwise.
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("DELETE FROM choices")
    monkeypatch.setattr(campaign_request, "has_earlier_calls", bool)
    monkeypatch.setattr(_search, "_POOL", 2048)
    while len(x := campaign.ask()):
        campaign.tell(x, model(x))
    campaign.tell(None, read_checkpoint(path)["y"][:1] + 1e-3, replace=True, ids=[1])
    result = campaign.result()
    assert result.n_evals == len(result.study.runs["id"]) == 128 and result.diagnostics.n_unused == 0
    assert "given up" in result.diagnostics.choice
    assert abs(result.estimate - exact) < 4 * result.standard_error < 0.2 * abs(exact)


def test_many_jobs_may_tell_at_once(path):
    x = Campaign(DOMAIN, path, **OPTIONS).ask()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda part: Campaign(DOMAIN, path, **OPTIONS).tell(part, f(part)), np.split(x, 10)))
    assert_is_done(Campaign(DOMAIN, path, **OPTIONS))


def test_wrong_options_and_files_are_named(path):
    for options, match in [({"max_eval": 9}, "Did you mean 'max_evals'"), ({"workers": 2}, "never calls f")]:
        with pytest.raises(InputError, match=match):
            Campaign(DOMAIN, path, **options)
    for use in (lambda: Campaign(DOMAIN, path).tell(None, [1], ids=[1]), lambda: read_checkpoint(path)):
        with pytest.raises(CheckpointError, match="does not exist"):
            use()
    assert not path.exists()


def test_a_checkpoint_is_read_while_its_run_goes_on_and_keeps_its_lock(path):
    x = points(6)
    model = lambda point: point * [1, 1j] if point[0] != x[2, 0] else 1 // 0
    with evaluator(model, checkpoint=path, vectorized=False, on_failure="fill", names=["load", "key"]) as run:
        assert len(read_checkpoint(path)["y"]) == 0
        run(x)
        table = read_checkpoint(path)
        script = "import sys, sqlite3, mclsframe; print(len(mclsframe.read_checkpoint(sys.argv[1])['load']))"
        script += "; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN EXCLUSIVE')"
        other = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert other.stdout == "6\n" and "database is locked" in other.stderr
    assert " ".join(table) == "load key y0_real y1_real y0_imag y1_imag seconds failure key_"
    np.testing.assert_array_equal(np.c_[table["load"], table["key"]], x[[0, 1, 3, 4, 5, 2]])
    np.testing.assert_array_equal(table["y1_imag"], [*x[[0, 1, 3, 4, 5], 1], np.nan])
    assert [cause[:17] for cause in table["failure"]] == [""] * 5 + ["ZeroDivisionError"]


def test_a_key_picks_its_evaluations(path):
    evaluate(f, points(5), checkpoint=Checkpoint(path, "coarse"))
    evaluate(np.sin, points(3), checkpoint=Checkpoint(path, "fine"))
    assert read_checkpoint(path)["key"].tolist() == ["coarse"] * 5 + ["fine"] * 3
    table = read_checkpoint(Checkpoint(path, "coarse"))
    np.testing.assert_array_equal(table["y"], f(np.c_[table["x0"], table["x1"]]))
    with pytest.raises(InputError, match="Did you mean 'fine'"):
        read_checkpoint(Checkpoint(path, "fin"))
    with pytest.raises(InputError, match="is a checkpoint"):
        table.write_csv(path)


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "a\r=1", "a;=1", 'a;"=1', "＝1"]
)
def test_text_cannot_act_as_a_formula(text):
    file = io.StringIO()
    Table({text: np.array([text], dtype=object), "y": np.array([-0.1])}).write_csv(file)
    assert next(csv.DictReader(io.StringIO(file.getvalue())))["y"] == "-0.1"
    for delimiter in ",;\t":
        cells = [
            cell for row in csv.reader(io.StringIO(file.getvalue()), delimiter=delimiter) for cell in row
        ]
        assert [cell for cell in cells if cell.lstrip(' "')[:1] in tuple("=+-@＝") and cell != "-0.1"] == []


def test_a_frames_status_column_marks_failed_runs(tmp_path):
    import pandas as pd

    campaign = Campaign(
        {"a": (0, 1)}, tmp_path / "run.db", method="mcls", max_evals=64, rng=0, on_failure="fill"
    )
    frame = pd.DataFrame(dict(campaign.ask_table())).assign(status="ok", y=lambda rows: 1 + rows["a"])
    frame.loc[5, ["status", "y"]] = "diverged", 0
    campaign.tell(frame, frame["y"])
    result = campaign.result()
    assert result.diagnostics.n_failed == 1
    assert result.estimate == pytest.approx(1.5, abs=1e-10)
