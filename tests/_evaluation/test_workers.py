"""Local processes, executors and Dask: the same values, and the same errors."""

import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

from evaluating import Counted, evaluate, evaluator, has_ended, points
from mclsframe import Command, EvaluationError, InputError, InputTypeError, IntegrandError, integrate
from mclsframe._evaluation.cluster import DaskEngine


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # Even with no dashboard, the scheduler serves a status page: keep that on loopback too.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(**options, scheduler_kwargs=scheduler) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def process_pool():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture(params=["count", "threads", "process_pool", "client"])
def workers(request):
    return 2 if request.param == "count" else request.getfixturevalue(request.param)


def test_values_have_the_bits_of_a_serial_run(workers):
    f = lambda x, k: np.exp(k * x).sum(axis=1, keepdims=True) * [1, 1j]
    x = points(3001, 6)
    with evaluator(f, 6, args=(2.0,), workers=workers) as counted:
        values = np.concatenate([counted(x[:3000]), counted(x[3000:])])
        assert counted.count == 3001
        assert (counted.remote_map is not None) == (type(workers).__name__ == "Client")
    np.testing.assert_array_equal(values, evaluate(f, x, args=(2.0,)))


@pytest.mark.parametrize("method", ["qmc", "mclsa", "auto"])
def test_an_integral_does_not_depend_on_the_engine(method, threads, process_pool, client):
    f = lambda x: np.cos(x.sum(axis=1))
    results = [
        integrate(f, [(0, 1)] * 3, method=method, max_evals=512, rng=0, workers=workers)
        for workers in (1, threads, process_pool, client)
    ]
    assert len({(r.estimate, r.interval, r.n_evals) for r in results}) == 1


def test_a_run_of_several_rounds_does_not_depend_on_the_engine(workers):
    f = lambda x: np.abs(x - 0.3).prod(axis=1)
    serial, parallel = (
        integrate(f, [(0, 1)] * 3, method="mcls", rtol=4e-3, rng=0, workers=each) for each in (1, workers)
    )
    assert len(serial.history) > 1
    assert [(r.n_evals, r.interval) for r in parallel.history] == [
        (r.n_evals, r.interval) for r in serial.history
    ]


@pytest.mark.parametrize(("sampler", "solver"), [("random", "cholesky"), ("sobol", "qr")])
def test_a_large_fit_is_reduced_on_dask_workers(client, monkeypatch, sampler, solver):
    replies, remote = [], DaskEngine._map

    def watched(engine, function, tasks):
        for reply in remote(engine, function, tasks):
            replies.append(len(pickle.dumps(reply)))
            yield reply

    monkeypatch.setattr(DaskEngine, "_map", watched)
    f = lambda x: np.sin(x.sum(axis=1))
    method = {"sampler": sampler, "basis": {"name": "polynomial", "degree": 4}, "solver": solver}
    serial, parallel = (
        integrate(f, [(0, 1)] * 6, method=method, max_evals=2**16, rng=0, workers=each)
        for each in (1, client)
    )
    assert (parallel.estimate, parallel.interval) == (serial.estimate, serial.interval)
    matrix = 8 * 2**16 * serial.diagnostics.terms
    assert len(replies) > 1 and sum(replies) < matrix / 10


def test_an_exception_comes_back_as_itself(workers):
    class SolverError(Exception):
        def __init__(self, step, reason):
            super().__init__(f"{reason} at step {step}")
            self.step = step

    def f(point):
        raise SolverError(7, "stiff")

    with pytest.raises(SolverError, match="stiff at step 7") as caught:
        evaluate(f, points(1), workers=workers, vectorized=False)
    assert caught.value.step == 7
    assert str(points(1)[0].tolist()) in caught.value.__notes__[0]


def test_awkward_exceptions_keep_their_kind_and_notes(process_pool):
    def holds_a_lock(x):
        raise OSError("busy", threading.Lock())

    for f, kind in [(holds_a_lock, OSError), (lambda x: json.loads("{"), json.JSONDecodeError)]:
        with pytest.raises(kind) as caught:
            evaluate(f, points(9), workers=process_pool)
        assert "first point" in caught.value.__notes__[0]
        assert f.__name__ in caught.value.__notes__[1]


def test_a_slow_integrand_keeps_every_worker_busy(threads):
    together = threading.Barrier(3, timeout=30)
    sizes = []

    def f(x):
        sizes.append(len(x))
        if len(sizes) <= 3:
            together.wait()
            time.sleep(0.05 * (len(x) > 1))
        return x.squeeze()  # The single points end first, and have lost an axis.

    np.testing.assert_array_equal(evaluate(f, points(30, 3), workers=threads), points(30, 3))
    assert sorted(sizes[:3]) == [1, 1, 2]


def test_a_wrong_layout_is_refused_on_workers(threads):
    with pytest.raises(IntegrandError, match="vectorized=False"):
        evaluate(lambda x: x[0] + x[1], points(100), workers=threads)


def test_a_checkpoint_keeps_what_workers_finished(threads, tmp_path):
    x, options = points(200), {"workers": threads, "vectorized": False, "checkpoint": tmp_path / "run.db"}
    seen = []

    def f(point):
        seen.append(point[0])
        if point[0] == x[100, 0] and seen.count(point[0]) == 1:
            raise RuntimeError("out of licences")
        return np.sin(point).sum()

    with pytest.raises(RuntimeError, match="licences"):
        evaluate(f, x, **options)
    np.testing.assert_array_equal(evaluate(f, x, **options), evaluate(Counted(), x))
    assert len(seen) == 201


def test_local_workers_share_the_cores_but_not_their_noise(monkeypatch, tmp_path):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "999")
    rng = np.random.default_rng(0)

    def f(point):
        from threadpoolctl import threadpool_info

        (tmp_path / str(os.getpid())).touch()
        while len(os.listdir(tmp_path)) < 2:
            time.sleep(0.01)
        return os.getpid(), max((pool["num_threads"] for pool in threadpool_info()), default=1), rng.random()

    pids, blas_threads, noise = evaluate(f, points(20), workers=2, vectorized=False).T
    assert len(set(pids) - {os.getpid()}) == 2 and len(set(noise)) == 20
    assert blas_threads.max() <= max(1, os.cpu_count() // 2)
    for pid in set(pids):
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)


def test_a_crashed_worker_is_reported():
    with pytest.raises(IntegrandError, match="worker process died"):
        evaluate(lambda x: os._exit(1), points(10), workers=2)


def test_an_integrand_that_cannot_travel_is_refused(process_pool, threads):
    f, args = (lambda x, lock: x), (threading.Lock(),)
    for workers in (2, process_pool):
        with pytest.raises(InputTypeError, match="cannot be sent"):
            evaluate(f, points(10), args=args, workers=workers)
    np.testing.assert_array_equal(evaluate(f, points(10), args=args, workers=threads), points(10))


def test_an_integrand_that_workers_cannot_import_is_refused(process_pool, tmp_path, monkeypatch):
    process_pool.submit(int).result()
    (tmp_path / "only_here.py").write_text("def f(x): return x")
    monkeypatch.syspath_prepend(tmp_path)
    f = __import__("only_here").f
    (tmp_path / "only_here.py").unlink()
    with pytest.raises(InputTypeError, match=r"cannot load.*only_here"):
        evaluate(f, points(10), workers=process_pool)


def test_dask_survives_the_death_of_workers(client, tmp_path):
    def die_once(name):
        try:
            (tmp_path / name).touch(exist_ok=False)
        except FileExistsError:
            return
        os.kill(os.getpid(), signal.SIGKILL)

    x = points(500)

    def f(batch):
        if x[300, 0] in batch:
            die_once("evaluating")
        return np.sin(batch)

    def square(task):
        if task[1] == 5:
            die_once("mapping")
        return task[0](task[1], 2), os.getpid()

    with evaluator(f, workers=client) as counted:
        np.testing.assert_array_equal(counted(x), np.sin(x))
        squares, pids = zip(*counted.remote_map(square, [(pow, k) for k in range(12)]), strict=True)
    assert squares == tuple(k**2 for k in range(12)) and os.getpid() not in pids
    assert sorted(os.listdir(tmp_path)) == ["evaluating", "mapping"]


def test_an_integral_survives_the_death_of_a_dask_worker(client, tmp_path):
    def f(x, fuse):
        if fuse.exists() and (x[:, 0] > 0.99).any():
            fuse.unlink(missing_ok=True)
            os.kill(os.getpid(), signal.SIGKILL)
        return np.cos(x.sum(axis=1))

    options = {"method": "mcls", "max_evals": 1000, "rng": 0, "args": (tmp_path / "fuse",)}
    serial = integrate(f, [(0, 1)] * 3, **options)
    (tmp_path / "fuse").touch()
    result = integrate(f, [(0, 1)] * 3, workers=client, **options)
    assert not (tmp_path / "fuse").exists()
    assert (result.estimate, result.interval, result.n_evals) == (serial.estimate, serial.interval, 1000)


def test_a_closed_client_is_refused(client):
    with type(client)(client.cluster, set_as_default=False) as closed:
        pass
    with pytest.raises(InputError, match="running"):
        evaluator(np.sin, workers=closed)


ENGINES = ["count", "threads", "process_pool", "client"]


@pytest.fixture(params=["serial", *(pytest.param(name, marks=pytest.mark.slow) for name in ENGINES)])
def any_engine(request):
    return {"serial": 1, "count": 2}.get(request.param) or request.getfixturevalue(request.param)


def unruly(x, folder):
    """An f that hangs at x[1], with a child and an orphan; dies at x[3]; raises at x[4]; is NaN at x[6]."""

    def f(batch):
        has = lambda row: x[row, 0] in np.atleast_2d(batch)[:, 0]
        if has(1):
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            orphan = subprocess.check_output("sleep 600 >/dev/null 2>&1 & echo $!", shell=True)
            for pid in (os.getpid(), child.pid, int(orphan)):
                (folder / str(pid)).touch()
            child.wait()
        if has(3):
            os._exit(3)
        if has(4):
            raise KeyError("mesh")
        return np.where(batch == x[6, 0], np.nan, 2 * batch)

    return f


@pytest.mark.skipif(os.name != "posix", reason="starts sleep")
def test_every_engine_goes_on_past_every_kind_of_failure(any_engine, tmp_path):
    x = points(12)
    options = {"workers": any_engine, "vectorized": False, "timeout": 1.5, "on_failure": "fill"}
    with evaluator(unruly(x, tmp_path), **options) as f:
        values = f(x)
    failed = np.isin(np.arange(12), [1, 3, 4, 6])
    np.testing.assert_array_equal(values, np.where(failed[:, None], np.nan, 2 * x))
    np.testing.assert_array_equal([failure.point for failure in f.failures], x[failed])
    for failure, words in zip(f.failures, ["timed out", "exit code 3", "KeyError", "nan"], strict=True):
        assert words in failure.cause
    assert [has_ended(int(pid)) for pid in os.listdir(tmp_path)] == [True] * 3


@pytest.mark.slow
def test_a_hang_in_a_batch_is_traced_to_its_point(tmp_path):
    x = points(3)
    with pytest.raises(EvaluationError, match="timed out") as caught:
        evaluate(unruly(points(7), tmp_path), x, timeout=1.5, names=["load", "width"])
    assert f"(load = {x[1, 0]}, width = {x[1, 1]})" in str(caught.value) and "fill" in str(caught.value)


@pytest.mark.slow
def test_a_death_is_retried_on_every_engine(workers, tmp_path):
    x, fuse = points(40), tmp_path / "fuse"
    fuse.touch()

    def f(batch):
        if x[20, 0] in batch and fuse.exists():
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return 2 * batch

    # A thread's death would be this process's, unless a time limit moves f out of it.
    timeout = 600 if isinstance(workers, ThreadPoolExecutor) else None
    np.testing.assert_array_equal(evaluate(f, x, workers=workers, retries=1, timeout=timeout), 2 * x)
    assert not fuse.exists()


def test_a_time_limit_is_refused_at_the_start_if_f_cannot_be_moved(threads):
    for workers in (1, threads):
        with pytest.raises(InputTypeError, match="leave out timeout"):
            evaluator(np.add, args=(threading.Lock(),), workers=workers, timeout=5)


def test_no_part_can_take_a_death_for_a_bad_value():
    class Careless:
        def prepare(self, context):
            with suppress(Exception):
                context.evaluate(np.full((1, 1), 0.5))
            return context.prepare("constant")

    def f(x):
        return os._exit(5) if x[0, 0] == 0.5 else x[:, 0]

    with pytest.raises(EvaluationError, match="exit code 5"):
        integrate(f, [(0, 1)], method={"basis": Careless()}, max_evals=64, timeout=600)


@pytest.mark.slow
def test_a_command_runs_on_every_engine(workers, tmp_path):
    command = Command([sys.executable, "-SEc", "print({a} - {b})"])
    options = {"method": "mc", "max_evals": 12, "rng": 0}
    result = integrate(
        command, {"a": (0, 1), "b": (0, 2)}, workers=workers, checkpoint=tmp_path / "db", **options
    )
    assert result.estimate == integrate(lambda x: x[:, 0] - x[:, 1], [(0, 1), (0, 2)], **options).estimate


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_draw_different_noise(tmp_path, monkeypatch):
    (tmp_path / "noisy_model.py").write_text(
        "import os, time, numpy as np\nrng = np.random.default_rng(0)\n"
        "def f(x, folder):\n"
        "    (folder / str(os.getpid())).touch()\n"
        "    while len(os.listdir(folder)) < 2: time.sleep(0.01)\n"
        "    return np.random.normal(), rng.normal()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "pids").mkdir()
    f, options = __import__("noisy_model").f, {"args": (tmp_path / "pids",), "vectorized": False}
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork")) as pool:
        assert len(np.unique(evaluate(f, points(100), workers=pool, **options))) == 200


def test_dask_s_executor_does_not_merge_equal_calls(client):
    def f(point):
        time.sleep(0.03)
        return np.random.default_rng().random()

    values = evaluate(f, np.zeros((40, 1)), workers=client.get_executor(), vectorized=False)
    assert len(np.unique(values)) == 40


@pytest.mark.slow
def test_an_adaptive_cluster_is_shown_enough_work_to_grow(client):
    def f(point):
        time.sleep(0.5)
        return os.getpid()

    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with type(client.cluster)(n_workers=0, scheduler_kwargs=scheduler, **options) as cluster:
        cluster.adapt(minimum=0, maximum=3)
        with type(client)(cluster, set_as_default=False) as adaptive:
            assert len(np.unique(evaluate(f, points(60), workers=adaptive, vectorized=False))) > 1


def test_a_pool_that_is_shut_down_ends_the_run():
    release = threading.Event()

    class Shared(ThreadPoolExecutor):
        def submit(self, task, x, *more):
            if x is None:
                return super().submit(task, x, *more)
            super().submit(release.wait)
            future = super().submit(task, x, *more)
            self.shutdown(wait=False, cancel_futures=True)
            return future

    try:
        with pytest.raises(EvaluationError, match="cancelled"):
            evaluate(np.sin, points(9), workers=Shared(1), on_failure="fill")
    finally:
        release.set()


@pytest.mark.slow
@pytest.mark.parametrize("how", ["cancel", "close"])
def test_a_dask_client_that_drops_the_tasks_ends_the_run(client, tmp_path, how):
    def f(x):
        (tmp_path / "started").touch()
        while not (tmp_path / "over").exists():
            time.sleep(0.01)
        return x

    def drop():
        while not (tmp_path / "started").exists():
            time.sleep(0.01)
        own.close() if how == "close" else workers.shutdown(wait=False)

    with type(client)(client.cluster, set_as_default=False) as own:
        workers = own if how == "close" else own.get_executor()
        (thread := threading.Thread(target=drop)).start()
        try:
            with pytest.raises(EvaluationError, match="cancelled"):
                evaluate(f, points(9), workers=workers)
        finally:
            (tmp_path / "over").touch()
            thread.join()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_workers_start_inside_a_daemon_and_keep_what_they_print():
    script = """
import atexit, multiprocessing
from evaluating import evaluate, points

def f(point):
    print("called")
    atexit.register(print, "left")
    return 1

def run():
    return evaluate(f, points(6), workers=2, vectorized=False).sum()

with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(run))
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUNBUFFERED": "", "PATH": ""}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True, timeout=120)
    assert sorted(output.split()) == ["6.0", *["called"] * 6, *["left"] * 6]
