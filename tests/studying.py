"""Small models for the tests of a study's runs."""

import numpy as np

from mclsframe import Study

INPUTS = {"load": (0, 2), "gap": (0, 3**0.5)}
QUICK = {"name": "polynomial", "degree": 2}


def model(x):
    """On `INPUTS` its mean is 2."""
    return x[..., 0] + x[..., 1] ** 2


def named(x):
    return {"gain": model(x), "power": -x[..., 0]}


class Counted:
    """Counts the points that it has given values for, and raises once they are `fail_after`."""

    def __init__(self, f=model, fail_after=np.inf):
        self.f, self.count, self.fail_after = f, 0, fail_after

    def __call__(self, x):
        if self.count >= self.fail_after:
            raise RuntimeError("No licences are left.")
        self.count += len(np.atleast_2d(x))
        return self.f(x)


def study_of(f, inputs=INPUTS, **options):
    return Study(f, inputs, **{"rng": 0, "method": QUICK, **options})


def points_of(study):
    return np.column_stack(list(study.runs.values())[: study.inputs.dim])
