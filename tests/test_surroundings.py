"""A run leaves the process as it found it, and bears with what else is installed."""

import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

from mclsframe import integrate
from mclsframe._base.threads import ignoring, single_blas
from mclsframe._parts.discovery import discover
from mclsframe_plugins.samplers.halton import _Sequence


def overlap(manager, between):
    """Enter in one thread and then another, and leave in the same order, while both threads live on."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        entered = [(pool, manager()) for pool in (first, second)]
        for pool, each in entered:
            pool.submit(each.__enter__).result()
        seen = []
        for pool, each in entered:
            seen.append(second.submit(between).result())
            pool.submit(each.__exit__, None, None, None).result()
        return [*seen, second.submit(between).result()]


def test_overlapping_runs_give_blas_its_threads_back():
    with single_blas():  # Loads the libraries.
        libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    before = [library.num_threads for library in libraries]

    def set_all(counts):  # In a thread that ends, and so controls nothing afterwards.
        thread = threading.Thread(
            target=lambda: [a.set_num_threads(n) for a, n in zip(libraries, counts, strict=True)]
        )
        thread.start()
        thread.join()

    set_all([2] * len(libraries))
    try:
        assert overlap(single_blas, lambda: {library.num_threads for library in libraries}) == [{1}, {1}, {2}]
    finally:
        set_all(before)


def test_overlapping_threads_leave_no_warning_ignored():
    def is_raised():
        try:
            warnings.warn("far tail", RuntimeWarning, stacklevel=1)
        except RuntimeWarning:
            return True
        return False

    before = list(warnings.filters)
    assert overlap(lambda: ignoring(RuntimeWarning), is_raised) == [False, False, True]
    assert warnings.filters == before
    with ignoring(RuntimeWarning), ThreadPoolExecutor(1) as other:
        assert other.submit(is_raised).result() and not is_raised()


def test_a_malformed_package_costs_only_its_own_plugins(tmp_path, monkeypatch):
    for name, text in [("stranger", "[console_scripts]\nno sign\n"), ("slip", "[mclsframe]\nno sign\n")]:
        (folder := tmp_path / f"{name}-1.0.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text(text)
    sound = discover.__wrapped__()
    monkeypatch.syspath_prepend(tmp_path)
    found = discover.__wrapped__()
    assert found.registrations == sound.registrations and found.failures.keys() - sound.failures == {"slip"}


def test_halton_keeps_little_for_each_axis_and_stays_even():
    from scipy.stats import qmc

    np.testing.assert_array_equal(
        *(
            s.random(9)
            for s in (_Sequence(9, np.random.default_rng(0)), qmc.Halton(9, rng=np.random.default_rng(0)))
        )
    )
    tracemalloc.start()
    sequence = _Sequence(1000, np.random.default_rng(0))
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 2**23  # Whole permutations of the first 1,000 primes take 120 MB.
    x = np.concatenate([sequence.random(n) for n in (27, 700)])
    assert sorted((727 * x[:, 128]).astype(int)) == list(range(727))  # The 129th prime.
    assert x.min() >= 0 and x.max() < 1
    # Each of the first point's 872 further coordinates is uniform by itself.
    assert abs(x[0, 128:].mean() - 0.5) < 4 / np.sqrt(12 * 872)


def test_a_train_s_tensor_is_made_by_tensorly_s_backend(monkeypatch):
    tensorly = pytest.importorskip("tensorly")

    class Foreign(np.ndarray):
        pass

    method = {"sampler": "sobol", "basis": "tensor_train"}
    result = integrate(lambda x: np.exp(x.sum(axis=1)), [(0, 1)] * 2, method=method, max_evals=512, rng=0)
    monkeypatch.setattr(tensorly, "tensor", lambda data, dtype: np.array(data, dtype).view(Foreign))
    assert {type(core) for core in result.approximant.functions[0].tensor} == {Foreign}
