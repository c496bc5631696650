"""A resumed call takes its stored choices, and any other call makes its own."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from evaluating import Counted
from mclsframe import Checkpoint, Method, Plan, Samples, integrate, probability
from mclsframe_plugins.planners.tails import _search


@dataclass(frozen=True)
class Erratic:
    """Draws other points in every attempt, from the density 2x."""

    label: str = ""

    def plan(self, context, run):
        x = np.sqrt(np.random.default_rng().random((context.remaining, 1)))
        x, weights = np.hsplit(context.recorded(np.hstack([x, 0.5 / x])), 2)
        return Plan(Method(), samples=Samples(x, context.evaluate(x), weights[:, 0]))


@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
def test_only_the_same_call_takes_a_stored_choice(tmp_path):
    def paid(key="f", threshold=0.3, **changes):
        f, checkpoint = Counted(), Checkpoint(tmp_path / "run.db", key)
        options = {"method": Erratic(), "max_evals": 32, "rng": 0, "outer": lambda y: y - threshold}
        integrate(f, [(0, 1)], checkpoint=checkpoint, **options | changes)
        return f.count

    assert (paid(), paid(), paid(rng=None), paid(threshold=np.nextafter(0.3, 1))) == (32, 0, 0, 0)
    others = {"rng": 1, "threshold": 0.4, "outer": lambda y: y + 1, "method": Erratic("a"), "key": "g"}
    for name, value in others.items():
        assert (paid(**{name: value}), paid(**{name: value})) == (32, 0)
    assert (paid(max_evals=33), paid()) == (33, 0)


@pytest.mark.parametrize("log", [False, True])
def test_a_search_whose_fits_come_out_otherwise_pays_for_no_run_again(tmp_path, monkeypatch, log):
    counts = []

    def run():
        def f(x):
            counts.append(len(x))
            return -2 * ((x - 1) ** 2).sum(axis=1) if log else x.sum(axis=1)

        options = {"max_evals": 100, "rng": 0, "checkpoint": Checkpoint(tmp_path / "run.db", "f")}
        laws = [stats.norm()] * 2
        return integrate(f, laws, log=True, **options) if log else probability(f, laws, above=4, **options)

    first = run()
    assert run().estimate == first.estimate
    monkeypatch.setattr(_search, "_POOL", 2048)
    second, exact = run(), -np.log(5) - 4 / 5 if log else stats.norm.sf(4 / np.sqrt(2))
    assert sum(counts) == 100 and second.estimate != first.estimate
    assert abs(second.estimate - exact) < 4 * second.standard_error < 0.05 * abs(exact)
