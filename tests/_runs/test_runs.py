"""The store of runs, in memory and in a file that several processes share."""

import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

from evaluating import Counted, NamedDomain, points
from mclsframe import Checkpoint, CheckpointError, Domain, InputError, integrate, read_checkpoint
from mclsframe._runs import Evaluator, Runs
from mclsframe._runs.stored import open_runs
from paths import FIXTURES

DOMAIN = Domain({"load": stats.norm(5, 1), "width": (0, 1)})
NET = {"name": "net", "widening": 0.4}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture(params=["memory", "file"])
def runs(request, path):
    return Runs(DOMAIN) if request.param == "memory" else open_runs(path, DOMAIN)


def reopened(runs):
    return open_runs(runs.path) if hasattr(runs, "path") else runs


def test_a_run_has_its_point_value_state_and_law(runs):
    x = points(5)
    first = runs.ask(x[:3], NET, weights=[1, 2, 3])
    second = runs.ask(x[3:], {"name": "chosen"}, adaptive=True)
    runs.fail(second[:1], "no mesh")
    runs.tell(first[::-1], [[1, -np.inf], [np.nan, 4], [5, 6]])
    runs.save(["gain", "power"])
    found = reopened(runs)
    np.testing.assert_array_equal(found.x, x)
    np.testing.assert_array_equal(found.values, [[5, 6], [np.nan] * 2, [1, -np.inf], *[[np.nan] * 2] * 2])
    assert found.is_done.tolist() == [1, 0, 1, 0, 0] and found.is_pending.tolist() == [0, 0, 0, 0, 1]
    assert found.has_failed.tolist() == [0, 1, 0, 1, 0] and found.causes[3] == "no mesh"
    assert found.batch.tolist() == found.is_adaptive.tolist() == [0, 0, 0, 1, 1]
    assert found.weights.tolist() == [1, 2, 3, 1, 1] and found.law(0) == NET
    assert (found.outputs.shape, found.output_names, found.names) == ((2,), ("gain", "power"), DOMAIN.names)
    assert found.inputs == DOMAIN.to_data() and found.seed.entropy == runs.seed.entropy


def test_a_correction_must_be_meant_and_changes_no_other_run(runs):
    runs.tell(runs.ask(points(4), NET), [1, 2, 3, np.nan])
    for rows, values, match in [
        ([3, 1], [9, 9], "id 2.*replace=True"),
        ([3, 3], [9, 9], "told already"),
        ([3], [[9, 9]], r"shape \(\).*shape \(2,\)"),
        ([3], [9, 9], "each of the 1 rows"),
        ([4], [9], "row numbers"),
        ([-1], [9], "row numbers"),
    ]:
        with pytest.raises(InputError, match=match):
            runs.tell(rows, values)
    np.testing.assert_array_equal(reopened(runs).values[:, 0], [1, 2, 3, np.nan])
    runs.tell([3], [4])
    runs.tell([1, 0], [7, np.nan], replace=True)
    np.testing.assert_array_equal(reopened(runs).values[:, 0], [np.nan, 7, 3, 4])
    assert list(reopened(runs).causes) == [0]


def test_an_evaluator_tells_the_rows_that_it_is_given(runs):
    x, f = points(40), lambda point: point.sum() if point[0] != points(40)[3, 0] else 1 // 0
    rows = runs.ask(x, NET)
    with Evaluator(f, DOMAIN, runs=runs, limit=30, vectorized=False, on_failure="fill") as evaluator:
        evaluator.evaluate(rows[:30])
    found = reopened(runs)
    np.testing.assert_array_equal(found.values[found.is_done, 0], np.delete(x[:30], 3, axis=0).sum(axis=1))
    assert found.causes[3].startswith("ZeroDivisionError") and found.is_pending.sum() == 10


def test_values_before_an_error_are_kept(runs):
    broken, rows = Counted(fail_after=25), runs.ask(points(40), NET)
    with pytest.raises(RuntimeError), Evaluator(broken, DOMAIN, runs=runs, limit=40, vectorized=False) as f:
        f.evaluate(rows)
    assert reopened(runs).is_done.sum() == 25


def test_those_who_share_a_file_take_different_rows_under_one_seed(path):
    def work(runs):
        for _ in range(3):
            with runs.locked():
                start = len(runs)
                rows = runs.ask(np.c_[start + np.arange(2.0), [0, 0]], NET)
            runs.tell(rows, 10 * runs.x[rows, 0])
        return runs.seed.entropy

    stores = [open_runs(path, DOMAIN) for _ in range(3)]
    assert not path.exists()
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(work, stores))) == 1
    for runs in stores:
        runs.refresh()
        assert runs.x[:, 0].tolist() == list(range(18)) == (runs.values[:, 0] / 10).tolist()


def test_a_file_of_integrate_opens_without_f_or_domain(path):
    integrate(Counted(), DOMAIN, method="qmc", max_evals=64, rng=7, checkpoint=path)
    runs = open_runs(path)
    np.testing.assert_array_equal(runs.values[:, 0], Counted()(runs.x))
    assert (len(runs), runs.seed.entropy, runs.inputs) == (64, 7, DOMAIN.to_data())
    with pytest.raises(CheckpointError, match="args differ"):
        open_runs(path, f=Counted(), args=(2,))
    with pytest.raises(CheckpointError, match="domain differs"):
        open_runs(path, Domain([(0, 1)] * 2))
    open_runs(Checkpoint(path, "other"), DOMAIN).save()
    with pytest.raises(CheckpointError, match=r"'Counted', 'other'. Choose"):
        open_runs(path)


def test_runs_made_elsewhere_can_be_given_an_f_later(path):
    open_runs(path, DOMAIN).ask(points(3), NET)
    assert len(open_runs(path, f=np.sin)) == 3


def test_a_missing_file_cannot_give_its_inputs(path):
    with pytest.raises(CheckpointError, match="does not exist"):
        open_runs(path)


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_an_earlier_version_gains_inputs_and_runs(path, version):
    shutil.copy(FIXTURES / f"checkpoint-v{version}.db", path)
    before, old = read_checkpoint(path), open_runs(path)
    assert old.inputs is None and old.seed.entropy == 12345 and len(old) == len(before["key"])
    domain = NamedDomain(2, names=old.names)
    runs = open_runs(path, domain)
    runs.save()
    runs.fail(runs.ask(points(1), NET))
    old.refresh()
    assert old.inputs == open_runs(path).inputs == domain.to_data() and old.law(-1) == NET
    for name, column in before.items():
        np.testing.assert_array_equal(read_checkpoint(path)[name][:-1], column)
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (3,)


def test_the_loop_records_how_each_point_was_drawn(path):
    def drawn(key, **options):
        integrate(Counted(), DOMAIN, max_evals=256, rng=0, checkpoint=Checkpoint(path, key), **options)
        runs = open_runs(Checkpoint(path, key))
        return runs, {(batch.law["name"], batch.is_adaptive) for batch in runs.batches}

    assert drawn("qmc", method="qmc")[1] == {("sobol", False)}
    assert ("chosen", True) in drawn("grid", method="sparse_grid")[1]
    assert ("mapped", True) in drawn("cells", method={"stratifier": "grid", "basis": "constant"})[1]
    runs, laws = drawn("wide", method={"sampler": {"name": "net", "widening": 0.4}, "basis": "constant"})
    assert laws == {("net", False)} and runs.law(0)["widening"] == 0.4
    # The points are spread wider than the load's law, and their weights undo that.
    squares = (runs.x[:, 0] - 5) ** 2
    assert squares.mean() > 1.2 and np.average(squares, weights=runs.weights) == pytest.approx(1, abs=0.1)


def test_a_large_request_is_kept_whole_only_if_there_is_room():
    with Evaluator(np.sin, DOMAIN, limit=10**6) as f:
        for n, room, kept in [(100, 0, 100), (10**5, 0, 2**15), (50, 199, 2**15), (50, 200, 2**15 + 50)]:
            np.testing.assert_array_equal(f(points(n), room=room), np.sin(points(n)))
            assert len(f.runs) == kept
    np.testing.assert_array_equal(f.runs.values, np.sin(f.runs.x))


def test_a_file_that_was_replaced_is_refused_and_memory_keeps_the_runs(path):
    runs = open_runs(path, DOMAIN)
    rows = runs.ask(points(3), NET)
    path.unlink()
    with pytest.raises(CheckpointError, match="deleted or replaced"):
        runs.tell(rows, [1, 2, 3])
    assert len(runs) == 3
