"""Checkpoints of earlier releases, whose principal axes of equal variance were LAPACK's choice."""

import numpy as np
import pytest
from scipy import stats

import mclsframe
from mclsframe._domain import with_former_axes


# The record below claims version 2 but holds today's digest of f. A real old file cannot be a fixture here,
# since LAPACK's choice depends on the processor.
@pytest.mark.filterwarnings("ignore:f has changed")
def test_a_checkpoint_that_an_earlier_release_began_keeps_its_points(tmp_path, monkeypatch):
    domain = mclsframe.Domain(mclsframe.GaussianCopula([stats.expon()] * 6, 0.3))
    former = with_former_axes(domain)
    assert not np.allclose(former.forward(np.eye(6))[0], domain.forward(np.eye(6))[0])
    counts = []

    def f(x):
        counts.append(len(x))
        return x.sum(axis=1)

    options = {"method": "qmc", "rng": 0, "checkpoint": mclsframe.Checkpoint(tmp_path / "run.db", "f")}
    with monkeypatch.context() as patch:
        patch.setattr("mclsframe._runs.stored.FORMAT_VERSION", 2)  # in the record of the call
        first = mclsframe.integrate(f, former, max_evals=64, **options)
    counts.clear()
    assert mclsframe.integrate(f, domain, max_evals=64, **options).estimate == first.estimate
    assert not counts
