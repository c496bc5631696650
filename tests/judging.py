"""What the tests of whole runs share."""

import warnings

import numpy as np

import mclsframe

PRESETS = ("auto", "mc", "qmc", "mcls", "qmcls", "mclsa", "qmclsa", "sparse_grid", "low_rank")
SQUARE = [(0, 1)] * 2
SURE = 0.9999  # a confidence at which one seed can be held to its interval


def polynomial(degree, **options):
    return {"name": "polynomial", "degree": degree, **options}


def covers(result, truth, slack=0.0):
    low, high = result.interval
    return all(
        np.all((part(low) - slack <= part(truth)) & (part(truth) <= part(high) + slack))
        for part in (np.real, np.imag)
    )


def coverage(problem, method, evals, seeds, **options):
    runs = (run(problem, method, evals, seed, **options) for seed in range(seeds))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mclsframe.IntegrationWarning)  # a flagged miss still counts as a miss
        return np.mean(
            [covers(result, problem.value, problem.accuracy * abs(problem.value)) for result in runs]
        )


def run(problem, method, evals, seed=0, **options):
    return mclsframe.integrate(problem.f, problem.domain, method=method, max_evals=evals, rng=seed, **options)


class Counted:
    """An integrand that keeps the points that it was given."""

    def __init__(self, f):
        self.f, self.batches = f, []

    def __call__(self, x):
        self.batches.append(x.copy())
        return self.f(x)

    @property
    def count(self):
        return sum(map(len, self.batches))


def never(x):
    raise AssertionError("f was called")
