"""Studies of models whose answers are known in closed form."""

import numpy as np
from scipy import stats

from mclsframe import Study

NORMALS = {name: stats.norm() for name in "abc"}
LINEAR, QUADRATIC = ({"name": "polynomial", "degree": degree} for degree in (1, 2))


def linear(x):
    """Normal, with mean 1 and standard deviation 3, on `NORMALS`."""
    return 1 + x[:, 0] + 2 * x[:, 1] - 2 * x[:, 2]


def study_of(f, inputs=NORMALS, runs=64, method=LINEAR, rng=0, **options):
    study = Study(f, inputs, method=method, rng=rng, **options)
    study.run(runs)
    return study


def assert_close(answer, value, most_error):
    """The answer is within four standard errors of the value, and those are at most `most_error`."""
    assert np.shape(answer.estimate) == np.shape(value)
    assert np.all(np.abs(answer.estimate - np.asarray(value)) <= 4 * answer.standard_error), answer
    assert np.all(answer.standard_error <= most_error), answer
    assert np.all((answer.interval[0] <= answer.estimate) & (answer.estimate <= answer.interval[1]))
    assert answer.status == "completed"


def covers(answer, value):
    return (answer.interval[0] <= value) & (value <= answer.interval[1])
