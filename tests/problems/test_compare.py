"""Comparing methods: the figures against runs made by hand, and every way to ask for them."""

import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

import mclsframe
from judging import SQUARE, covers, never, polynomial, run
from mclsframe import InputError, InputTypeError, Method, Plan, compare, problems
from mclsframe.problems import Problem

SINE = problems.sin_sum(2)


def untimed(table):
    return [repr(row._replace(seconds=0)) for row in table.rows]


def test_the_figures_are_those_of_the_runs():
    table = compare(["mc", "qmc"], [SINE, "ball_4"], budgets=[64, 128], seeds=6, confidence=0.5)
    assert [(row.problem, row.method, row.budget) for row in table.rows] == [
        (p, m, n) for p in ("sin_sum_2", "ball_4") for m in ("mc", "qmc") for n in (64, 128)
    ]
    for row in table.rows[:4]:
        results = [run(SINE, row.method, row.budget, seed, confidence=0.5) for seed in range(6)]
        errors = np.array([result.estimate / SINE.value - 1 for result in results])
        assert row.error == pytest.approx(np.sqrt(np.mean(errors**2)))
        assert row.coverage == np.mean([covers(result, SINE.value) for result in results])
        assert row.width == pytest.approx(np.median([np.ptp(r.interval) for r in results]) / 2 / SINE.value)
        assert row.standard_error == pytest.approx(
            np.median([r.standard_error for r in results]) / SINE.value
        )
        assert row.seconds > 0 and not row.failure
    assert pandas.DataFrame(table.rows)["budget"].sum() == 4 * 192
    assert pickle.loads(pickle.dumps(table)) == table


def test_several_outputs_a_zero_and_a_wrong_value():
    f = lambda x: np.column_stack([x[:, 0] - 0.5, 1j * x[:, 1]])
    right, wrong = Problem("right", f, SQUARE, [0, 0.5j]), Problem("wrong", f, SQUARE, [0, 0.4j])
    first, second = compare({"basis": polynomial(1)}, [right, wrong], budgets=32, seeds=[7]).rows
    assert (first.error, first.coverage) == (right.accuracy, 1)
    assert (second.error, second.coverage) == (pytest.approx(0.25), 0.5)


def test_a_method_that_cannot_run_gets_a_row_that_says_so():
    table = compare([{"basis": polynomial(5)}], SINE, budgets=[16, 256], seeds=2)
    small, large = table.rows
    assert "Fitting 21 terms" in small.failure and np.isnan(small.error) and large.error < 1e-4
    header, first, second = str(table).splitlines()
    assert header.split()[:7] == ["problem", "method", "budget", "error", "coverage", "width", "seconds"]
    assert "cannot run: Fitting 21 terms" in first and f"{large.error:.1e}" in second


class Moody:
    def plan(self, context, run):
        if context.rng.random() < 0.5:
            raise mclsframe.BudgetError("Not today.")
        return Plan(Method())


class Doubting:
    def plan(self, context, run):
        return Plan(Method(), doubt="No reason.")


def test_failures_on_some_seeds_and_flags_are_not_hidden():
    moody, doubting = compare([Moody(), Doubting()], SINE, budgets=32, seeds=20).rows
    assert " of 20 seeds: Not today." in moody.failure and np.isnan(moody.coverage)
    assert doubting.flagged == 1


def test_labels(tmp_path):
    (path := tmp_path / "mine.toml").write_text('sampler = "sobol"')
    methods = {
        "mc": "mc",
        "mc (2)": "mc",
        "mine.toml": path,
        "mclsa(solver=qr)": {"name": "mclsa", "solver": "qr"},
        "sobol + polynomial(degree=1) + median": Method("sobol", polynomial(1), estimator="median"),
        "polynomial + pilot=0.5": {"basis": "polynomial", "pilot": 0.5},
        "polynomial(index_set=…)": {"basis": {"name": "polynomial", "index_set": [[k, 0] for k in range(5)]}},
        "random + constant": Method(),
        "Doubting": Doubting(),
    }
    listed, mapped = (compare(each, SINE, budgets=64, seeds=1) for each in (methods.values(), methods))
    assert [row.method for row in listed.rows] == list(methods)
    assert untimed(listed) == untimed(mapped)


def test_a_group_stands_for_its_problems():
    table = compare("mc", ["simulators", "drug_6"], budgets=16, seeds=1)
    assert [row.problem for row in table.rows] == problems.names("simulators")


class Wrapping:
    def prepare(self, context):
        return context.prepare("line")


@contextmanager
def dask_client():
    from distributed import Client, LocalCluster

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # its status page, on loopback too
    with LocalCluster(**options, scheduler_kwargs=scheduler) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize(
    "start",
    [
        pytest.param(None, id="two processes", marks=pytest.mark.slow),
        pytest.param(lambda: ThreadPoolExecutor(3), id="threads"),
        pytest.param(lambda: ProcessPoolExecutor(1, get_context("spawn")), id="pool", marks=pytest.mark.slow),
        pytest.param(dask_client, id="dask", marks=pytest.mark.slow),
    ],
)
def test_only_the_times_depend_on_the_workers(start, monkeypatch):
    monkeypatch.setattr(mclsframe._parts.registry, "_run_time", {})
    mclsframe.register("basis", "line", mclsframe.resolve("basis", polynomial(1)))
    methods = ["qmc", "mcls", {"basis": Wrapping()}]
    table = lambda workers: compare(methods, SINE, budgets=[16, 128], seeds=3, workers=workers)
    if start is None:
        assert untimed(table(2)) == untimed(table(1))
    else:
        with start() as workers:
            assert untimed(table(workers)) == untimed(table(1))


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_progress(progress, shown, capsys):
    compare("mc", SINE, budgets=[16, 32], seeds=3, progress=progress)
    assert ("0/6" in capsys.readouterr().err) == shown


UNRUN, LOCK = Problem("unrun", never, SQUARE, 1), threading.Lock()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"methods": []}, "no methods"),
        ({"methods": {}}, "no methods"),
        ({"methods": ["mc", "mclss"]}, "Did you mean"),
        ({"methods": {"mine": {"basis": "polynomal"}}}, "labelled 'mine'"),
        ({"problems": []}, "no problems"),
        ({"problems": [UNRUN, "drug"]}, "drug_6"),
        ({"problems": [never]}, "Problem"),
        ({"problems": [UNRUN, replace(UNRUN, value=2)]}, "Two problems are named"),
        ({"problems": [replace(SINE, value=[1, 2])]}, "one value for each output"),
        ({"problems": [replace(UNRUN, f=lambda x, lock=LOCK: x)], "workers": 2}, "cannot be sent"),
        ({"budgets": []}, "no budgets"),
        ({"budgets": [64, 0.5]}, "Each of the budgets"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": [-1]}, "seeds"),
        ({"confidence": 95}, "0.95"),
        ({"workers": 0}, "workers"),
        ({"workers": "all"}, "workers"),
        ({"progress": "yes"}, "progress"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises((InputError, InputTypeError), match=words):
        compare(**{"methods": ["mc"], "problems": [UNRUN]} | changes)


def test_an_exception_says_which_run_raised_it():
    with pytest.raises(AssertionError, match="In mc on unrun, with budget 256 and seed 0"):
        compare("mc", UNRUN)


@pytest.mark.parametrize("budgets", [[64, 16], [16]])
def test_the_plot_shows_the_rows_and_keeps_names_as_text(budgets, tmp_path):
    methods = {"_$\\bad$": "mc", "fit": "mcls"}
    table = compare(methods, [replace(SINE, name="$\\worse$"), "ball_4"], budgets=budgets, seeds=2)
    figure = table.plot("error", "coverage", figure=Figure())
    figure.savefig(tmp_path / "table.png", dpi=30)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == list(methods)
    line, rows = figure.axes[0].lines[0], table.rows
    if len(budgets) > 1:
        assert line.get_xydata().tolist() == [[16, rows[1].error], [64, rows[0].error]]
    else:
        assert list(line.get_xdata()) == [rows[0].error, rows[2].error]
    with pytest.raises(InputError, match="Did you mean 'width'"):
        table.plot("widths")
