"""Driving an Evaluator directly, with points that no sampler chose."""

import time

import numpy as np
import psutil

from mclsframe import Domain
from mclsframe._runs import Evaluator


class NamedDomain(Domain):
    """All of space, under the fingerprint that the stored fixtures have."""

    def __init__(self, dim, names=None):
        axis = (-np.inf, np.inf)
        super().__init__(dict.fromkeys(names, axis) if names else [axis] * dim)

    def _fingerprint(self):
        return f"cube-{self.dim}"


def points(n, dim=2):
    return np.random.default_rng(0).random((n, dim))


def evaluator(f, dim=2, **options):
    domain = options.pop("domain", NamedDomain(dim, names=options.pop("names", None)))
    return Evaluator(f, domain, **{"limit": 10**6} | options)


def evaluate(f, x, **options):
    with evaluator(f, x.shape[1], **options) as counted:
        return counted(x)


class Counted:
    """The sum of the coordinates' sines, which counts its points and can be made to fail."""

    def __init__(self, fail_after=10**9):
        self.left, self.count = fail_after, 0

    def __call__(self, x):
        n = len(np.atleast_2d(x))
        if n > self.left:
            raise RuntimeError("out of licences")
        self.left, self.count = self.left - n, self.count + n
        return np.sin(x).sum(axis=-1)


def has_ended(pid):
    """Whether a process that was sent a kill is gone, or goes shortly. Nobody may be there to reap it."""
    for _ in range(1000):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False
