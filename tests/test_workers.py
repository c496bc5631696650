"""Local processes, executors and Dask: the same values, and the same errors."""

import json
import multiprocessing
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from evaluating import Counted, evaluate, evaluator, points
from mclsframe import InputError, InputTypeError, IntegrandError, integrate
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
