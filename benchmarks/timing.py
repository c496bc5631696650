"""Timing on a noisy machine: jobs take turns, so that their ratios hold."""

import time

import numpy as np


def medians(*jobs, repeats=5):
    """The median seconds of each job(seed), after one call to warm up."""
    times = np.empty((repeats + 1, len(jobs)))
    for seed in range(repeats + 1):
        for k, job in enumerate(jobs):
            start = time.perf_counter()
            job(seed)
            times[seed, k] = time.perf_counter() - start
    return np.median(times[1:], axis=0)


def modelling(entry, f, *args, **options):
    """The result of entry(f, ...), and the processor time that it spent outside f."""
    inside = 0.0

    def timed(x):
        nonlocal inside
        inside -= time.process_time()
        values = f(x)
        inside += time.process_time()
        return values

    start = time.process_time()
    result = entry(timed, *args, **options)
    return result, time.process_time() - start - inside


def unit():
    """The job whose time is one unit: AᵀA for a 100,000 × 462 matrix."""
    a = np.random.default_rng(0).random((100_000, 462))
    return lambda seed: a.T @ a
