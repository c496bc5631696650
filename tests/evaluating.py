"""Driving an Evaluator directly, with points that no sampler chose."""

import time
from dataclasses import dataclass

import numpy as np
import psutil

from mclsframe._evaluation import Evaluator


@dataclass(frozen=True)
class NamedDomain:
    dim: int
    name: str = "cube"

    def fingerprint(self):
        return f"{self.name}-{self.dim}"


def points(n, dim=2):
    return np.random.default_rng(0).random((n, dim))


def evaluator(f, dim=2, **options):
    domain = options.pop("domain", NamedDomain(dim))
    return Evaluator(f, dim=domain.dim, fingerprint=domain.fingerprint, **{"limit": 10**6} | options)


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
