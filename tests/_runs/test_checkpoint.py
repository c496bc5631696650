"""What a checkpoint reuses, and what it refuses."""

import errno
import functools
import json
import os
import pickle
import shutil
import sqlite3
import subprocess
import sys
import threading
import warnings
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import scipy
from scipy import sparse, stats
from scipy.interpolate import LinearNDInterpolator
from scipy.sparse.linalg import spsolve

from evaluating import Counted, evaluate, evaluator, points
from mclsframe import CheckpointError, Domain, IntegrandError, IntegrationWarning, integrate, read_checkpoint
from mclsframe._evaluation.digests import digest
from mclsframe._runs import Checkpoint
from paths import FIXTURES


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def define(source, **names):
    """The f of a module with this source, as after an edit."""
    namespace = {"__name__": "model", "np": np, "functools": functools, **names}
    exec(source, namespace)
    return namespace["f"]


def assert_refused(path, match, f=np.sin, **options):
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=match):
        evaluate(f, points(200), checkpoint=options.pop("checkpoint", path), **options)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("fail_after", [0, 3, 50, 900])
@pytest.mark.parametrize("dim", [2, 20])
def test_a_run_goes_on_after_an_exception(path, vectorized, fail_after, dim):
    x, broken, whole = points(1000, dim), Counted(fail_after), Counted()
    with pytest.raises(RuntimeError):
        evaluate(broken, x, checkpoint=path, vectorized=vectorized)
    with evaluator(whole, dim, checkpoint=path, vectorized=vectorized) as f:
        np.testing.assert_array_equal(f(x), evaluate(Counted(), x))
    assert broken.count + whole.count == f.count == 1000


def test_points_are_found_wherever_they_recur(path):
    x, again = points(300), Counted()
    evaluate(Counted(), x[::2], checkpoint=path)
    np.testing.assert_array_equal(evaluate(again, x[::-1], checkpoint=path), evaluate(Counted(), x)[::-1])
    assert again.count == 150


def test_each_visit_to_a_point_has_its_own_value(path):
    rng = np.random.default_rng(0)
    noisy = lambda x: rng.random(len(x))
    x = np.round(points(150))
    with evaluator(noisy, checkpoint=path) as f:
        first = np.concatenate([f(x[:60]), f(x[60:100])])
    second = evaluate(noisy, x, checkpoint=path)
    np.testing.assert_array_equal(second[:100], first)
    assert len(np.unique(second)) == 150


def test_a_seed_is_kept_for_runs_that_give_none(path):
    def state(**options):
        with evaluator(np.sin, **options) as f:
            (stream,) = f.seed.spawn(1)
            f(points(5))
        return stream.generate_state(4).tolist()

    first = state(checkpoint=path)
    assert state(checkpoint=path) == first != state()
    child = lambda: np.random.SeedSequence([1, 2**70]).spawn(3)[2]
    assert state(checkpoint=path, seed=child()) == state(seed=child()) != first
    assert state(checkpoint=Checkpoint(path, "new"), seed=child()) == state(
        checkpoint=Checkpoint(path, "new")
    )
    assert state(checkpoint=path) == first


def test_a_mended_integrand_is_asked_only_for_what_is_missing(path):
    x, seen = points(10), []
    x[5, 0] = -1
    with pytest.raises(IntegrandError, match="NaN"):
        evaluate(define("def f(x): return np.where(x < 0, np.nan, x)"), x, checkpoint=path)
    with pytest.warns(IntegrationWarning, match="reused.*new key starts afresh"):
        values = evaluate(define("def f(x): return seen.extend(x) or abs(x)", seen=seen), x, checkpoint=path)
    np.testing.assert_array_equal(values, abs(x))
    np.testing.assert_array_equal(seen, x[[5]])


def test_values_that_fitted_a_wrong_layout_by_chance_are_not_reused(path):
    f, x = (lambda x: np.array([x.min(), x.max()])), points(50, 3)
    for _ in range(2):
        with pytest.raises(IntegrandError, match="vectorized=False"):
            evaluate(f, x, checkpoint=path)
    np.testing.assert_array_equal(evaluate(f, x, checkpoint=path, vectorized=False), np.sort(x)[:, [0, 2]])


@pytest.mark.parametrize(
    "source",
    [
        "def f(x): return K * x",
        "f = lambda x: K * x",
        "def f(x, k=K): return k * x",
        "k = {'rate': np.array([K])}\ndef f(x): return k['rate'] * x",
        "def g(x): return K * x\ndef f(x): return g(x)",
        "def make(k): return lambda x: k * x\nf = make(K)",
        "f = functools.partial(np.multiply, K)",
        "class M:\n def __init__(s, k): s.k = k\n def __call__(s, x): return s.k * x\nf = M(K)",
        "class M:\n def rate(s): return K\n def run(s, x): return s.rate() * x\nf = M().run",
        "def g(x): return K * x\n@functools.wraps(np.sin)\ndef f(x): return g(x)",
        "lib = type(np)('lib')\nlib.rate = K\ndef f(x): return lib.rate * x",
        "@functools.cache\ndef rate(): return K\ndef f(x): return rate() * x",
        "@np.vectorize\ndef f(x): return K * x",
    ],
)
def test_a_change_in_f_is_noticed_but_not_a_comment(path, source):
    x = points(10)
    evaluate(define(source.replace("K", "2")), x, checkpoint=path)
    evaluate(define("# Moved down.\n\n" + source.replace("K", "2")), x, checkpoint=path)
    changed = define(source.replace("K", "3"))
    with pytest.warns(IntegrationWarning, match="f has changed"):
        np.testing.assert_array_equal(evaluate(changed, x, checkpoint=path), 2 * x)
    np.testing.assert_array_equal(evaluate(changed, x, checkpoint=Checkpoint(path, key="'; --")), 3 * x)
    np.testing.assert_array_equal(evaluate(define(source.replace("K", "2")), x, checkpoint=path), 2 * x)


class Model:
    def __init__(self, rate):
        self.rate, self.itself = rate, self

    @functools.cached_property
    def doubled(self):
        return 2 * self.rate


def awkward_args(k):
    large = np.zeros(10_000)
    large[5000] = k
    return [k, str(k), large, {"a", "b", "c", k}, {"z": [k], 1: None}, Model(k), stats.norm(k), Path(str(k))]


def test_args_are_known_by_their_contents():
    ones, twos = ([digest(value, strict=True) for value in awkward_args(k)] for k in (1, 2))
    assert len(set(ones + twos)) == 2 * len(ones)
    used = Model(1)
    assert used.doubled == 2 and digest(used) == digest(Model(1))
    script = "from test_checkpoint import *; print(*map(digest, awkward_args(1)))"
    environment = os.environ | {"PYTHONHASHSEED": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split() == ones


def test_args_that_hide_their_contents_need_a_key(path):
    f, args = (lambda x, lock: x), ([threading.Lock()],)
    with pytest.raises(CheckpointError, match=r"lock object.*key"):
        evaluate(f, points(5), args=args, checkpoint=path)
    np.testing.assert_array_equal(
        evaluate(f, points(5), args=args, checkpoint=Checkpoint(path, "a")), points(5)
    )


def test_another_problem_is_refused(path):
    f = define("def f(x, k=1): return k * x")
    evaluate(f, points(100), checkpoint=path)
    assert_refused(path, "its domain differs", f, domain=Domain([(0, 1)] * 2))
    assert_refused(path, "its args differ", f, args=(2,))
    assert_refused(path, "holds 'f', not 'sin'")
    for body, match in [("x[:, 0]", r"shape \(2,\) there, shape \(\) now"), ("1j * x", "complex now")]:
        with pytest.warns(IntegrationWarning, match="f has changed"):
            assert_refused(path, match, define(f"def f(x): return {body}"))


def test_a_file_in_use_is_refused(path):
    with evaluator(np.sin, checkpoint=path), pytest.raises(CheckpointError, match="in use"):
        evaluate(np.sin, points(5), checkpoint=path)
    evaluate(np.sin, points(5), checkpoint=path)
    with evaluator(np.sin, checkpoint=path):
        assert_refused(path, "in use")


def test_a_newer_version_is_refused(path):
    evaluate(np.sin, points(5), checkpoint=path)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 4")
    assert_refused(path, "version 4")


def test_other_files_are_refused(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("CREATE TABLE accounts (name)")
    assert_refused(path, "not an mclsframe checkpoint")
    for text in ("x", "x,y\n" * 1000):
        path.write_text(text)
        assert_refused(path, "not an mclsframe checkpoint")
    for place, match in [(path.parent, "is a folder"), (path.parent / "no" / "run.db", "does not exist")]:
        with pytest.raises(CheckpointError, match=match):
            evaluate(np.sin, points(5), checkpoint=place)


def test_a_damaged_file_is_refused(path):
    values = evaluate(np.sin, points(2000), checkpoint=path)
    whole = path.read_bytes()
    value = values[50, 0].tobytes()
    for damaged in (
        whole[: len(whole) // 2],
        whole[:-100],
        whole[:4096] + bytes(4096) + whole[8192:],
        whole.replace(value, bytes([value[0] ^ 1]) + value[1:]),
        whole.replace(b"cube-2", b"cube-\xff"),
        whole.replace(b"asked", b"ashed"),
    ):
        path.write_bytes(damaged)
        assert_refused(path, "is damaged")


def test_a_version_1_file_is_still_read(path):
    def unused(x, rate, options):
        raise AssertionError("Every value is stored.")

    shutil.copy(FIXTURES / "checkpoint-v1.db", path)
    x = np.array([[i / 8, j / 8] for i in range(8) for j in range(8)] + [[0, 0]])
    options = {"args": (2.0, {"weights": np.array([1.0, 3.0])}), "checkpoint": Checkpoint(path, "model")}
    with pytest.warns(IntegrationWarning, match="f has changed"), evaluator(unused, **options) as f:
        values = f.outputs.restore(f(x))
    np.testing.assert_array_equal(values, 2 * x + 1j * np.array([1, 3]))
    assert f.seed.entropy == 12345


@pytest.mark.parametrize("method", ["mc", "qmc", "mcls", "mclsa", "auto"])
def test_an_unseeded_integral_resumes_to_the_answer_of_an_unbroken_run(path, method):
    run = functools.partial(integrate, domain=[(0, 1)] * 3, method=method, max_evals=1024)
    broken, resumed = Counted(fail_after=400), Counted()
    with pytest.raises(RuntimeError, match="licences"):
        run(broken, checkpoint=path)
    result = run(resumed, checkpoint=path)
    with closing(sqlite3.connect(path)) as connection:
        (seed,) = connection.execute("SELECT seed FROM calls").fetchone()
    unbroken = run(Counted(), rng=np.random.SeedSequence(**json.loads(seed)))
    assert (result.estimate, result.interval) == (unbroken.estimate, unbroken.interval)
    assert broken.count > 0 and broken.count + resumed.count == result.n_evals == unbroken.n_evals


@pytest.mark.parametrize("method", ["qmcls", "mclsa", "sparse_grid"])
def test_a_tighter_tolerance_reuses_every_round_without_a_seed(path, method):
    run = functools.partial(integrate, domain=[(0, 9)] * 3, method=method, max_evals=2048, checkpoint=path)
    first, second = Counted(), Counted()
    run(first, rtol=0.9, rng=0)
    with pytest.warns(IntegrationWarning, match="Not converged"):
        result = run(second, rtol=1e-17)
    assert 0 < first.count == result.n_evals - second.count < result.n_evals


@pytest.mark.parametrize("method", ["mc", "qmc", "mcls"])
@pytest.mark.parametrize(
    ("less", "more"), [({"max_evals": 1024}, {"max_evals": 4096}), ({"rtol": 3e-2}, {"rtol": 1e-2})]
)
def test_asking_for_more_reuses_what_is_stored(path, method, less, more):
    run = functools.partial(integrate, domain=[(0, 1)] * 3, method=method, rng=0)
    first, second = Counted(), Counted()
    run(first, checkpoint=path, **less)
    result = run(second, checkpoint=path, **more)
    assert result.estimate == run(Counted(), **more).estimate
    assert first.count + second.count == result.n_evals


@dataclass
class Settings:
    name: str = "beam"

    def __post_init__(self):
        self.rate = 2.0


class Tuned(Settings):
    def __init__(self, rate):
        self.rate = rate


class Labelled(dict):
    pass


def with_rate(thing, rate):
    thing.rate = rate
    return thing


@pytest.mark.parametrize(
    "make", [lambda k: with_rate(Settings(), k), Tuned, lambda k: with_rate(Labelled(), k)]
)
def test_state_beside_the_fields_or_items_tells_args_apart(path, make):
    f, x = (lambda x, settings: settings.rate * x), points(200)
    evaluate(f, x, args=(make(2.0),), checkpoint=path)
    np.testing.assert_array_equal(evaluate(f, x, args=(make(2.0),), checkpoint=path), 2 * x)
    assert_refused(path, "its args differ", f, args=(make(3.0),))


def test_a_change_in_a_function_deep_in_args_is_noticed(path):
    f, laws = (lambda x, laws: laws["stress"](x)), lambda k: {"stress": lambda x: k * x}
    evaluate(f, points(5), args=(laws(2),), checkpoint=path)
    with pytest.warns(IntegrationWarning, match="f has changed"):
        evaluate(f, points(5), args=(laws(3),), checkpoint=path)


def interpolator(k):
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1], [0.5, 0.4]])
    return LinearNDInterpolator(corners, k * corners.sum(axis=1))


def unsorted_matrix(k):
    return sparse.csc_array(([1.0, k, 3.0], [1, 0, 1], [0, 2, 3]), shape=(2, 2))


@pytest.mark.parametrize(
    ("make", "f"), [(interpolator, lambda x, g: g(x)), (unsorted_matrix, lambda x, a: spsolve(a, x.T).T)]
)
def test_args_that_change_inside_when_used_stay_the_same(path, make, f):
    used = make(2.0)
    f(points(3), used)
    assert digest(used) == digest(make(2.0)) != digest(make(4.0))
    first = evaluate(f, points(200), args=(make(2.0),), checkpoint=path)
    np.testing.assert_array_equal(evaluate(f, points(200), args=(used,), checkpoint=path), first)
    assert_refused(path, "its args differ", f, args=(make(4.0),))


def test_args_of_any_kind_may_come_back_as_the_run_left_them(path):
    def f(x, solver):
        solver["calls"] += 1
        return solver["rate"] * x

    solver = {"rate": 2, "calls": 0}
    evaluate(f, points(200), args=(solver,), checkpoint=path)
    calls = solver["calls"]
    evaluate(f, points(200), args=(solver,), checkpoint=path)
    assert solver["calls"] == calls > 0
    assert_refused(path, "its args differ", f, args=(solver | {"rate": 3},))


def released_objects():
    fits = [
        pickle.loads((FIXTURES / "results-v1" / f"{name}.pickle").read_bytes()) for name in ("mcls", "mapped")
    ]
    return [Domain([(0, 2), stats.gamma(3)]), fits[0].approximant, fits[1], Settings(), unsorted_matrix(2.0)]


def holder_of(objects):
    return define("def f(x, *objects): return x + 0 * len(held)", held=objects)


@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.17.0",
    reason="the file's args hold a distribution of SciPy 1.17, and an older one has other attributes",
)
def test_the_first_release_s_file_resumes_with_its_objects_in_f_and_args(path):
    """The release evaluated `holder_of(released_objects())` at `points(20)`, with those objects as args."""
    shutil.copy(FIXTURES / "checkpoint-v1-objects.db", path)
    f, args = holder_of(released_objects()), released_objects()
    assert_refused(path, "its args differ", f, args=[Domain([(0, 3), stats.gamma(3)]), *args[1:]])
    for n in (20, 30, 30):
        with warnings.catch_warnings(record=True, action="always") as said:
            np.testing.assert_array_equal(evaluate(f, points(n), args=args, checkpoint=path), points(n))
        assert not [each for each in said if "held" in str(each.message)]  # Bytecode differs between Pythons.
    assert len(read_checkpoint(path)["key"]) == 30


def test_a_version_1_file_is_upgraded_only_when_written_to_and_keeps_its_rows(path):
    def contents():
        with closing(sqlite3.connect(path)) as connection:
            queries = ("PRAGMA user_version", "SELECT * FROM runs", "SELECT * FROM batches")
            return [connection.execute(query).fetchall() for query in queries]

    shutil.copy(FIXTURES / "checkpoint-v1.db", path)
    version, runs, batches = contents()
    x = np.array([[0.125, 0.25], [0.3, 0.3]])
    options = {"args": (2.0, {"weights": np.array([1.0, 3.0])}), "checkpoint": Checkpoint(path, "model")}
    for n, expected in [(1, 1), (2, 3)]:
        with pytest.warns(IntegrationWarning, match="f has changed"):
            values = evaluate(lambda x, *_: 1 // 0, x[:n], on_failure="fill", **options)
        assert contents()[0] == [(expected,)]
    np.testing.assert_array_equal(values, [[0.25, 0.5, 1, 3], [np.nan] * 4])
    assert version == [(1,)] and contents()[1][: len(runs)] == runs and contents()[2] == batches
    assert read_checkpoint(path)["failure"][-1].startswith("ZeroDivisionError")


def test_a_version_2_file_is_still_read(path):
    """It holds 2 x at these points, but for a NaN at the second and an exception at the fourth."""
    shutil.copy(FIXTURES / "checkpoint-v2.db", path)
    x = np.arange(10).reshape(5, 2) / 8
    options = {"args": (2.0,), "checkpoint": Checkpoint(path, "model"), "on_failure": "fill"}
    with pytest.warns(IntegrationWarning, match="f has changed"), evaluator(np.add, **options) as f:
        np.testing.assert_array_equal(f(x), 2 * x * np.c_[[1, np.nan, 1, np.nan, 1]])
    assert [failure.cause for failure in f.failures] == ["f returned nan.", "RuntimeError: no mesh"]
    assert f.seed.entropy == 12345 and list(read_checkpoint(path))[:2] == ["load", "width"]


@pytest.mark.skipif(os.name != "posix", reason="uses fcntl")
def test_a_disk_without_locks_is_named(path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    with evaluator(np.sin, checkpoint=path):  # SQLite says "busy" in both cases.
        monkeypatch.setattr("fcntl.lockf", no_locks)
        with pytest.raises(CheckpointError, match="without file locks"):
            evaluate(np.sin, points(5), checkpoint=path)
