"""The race's judge and its final points, on peaks too small for a few plain points."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from mclsframe import Method, Plan, Samples, integrate
from mclsframe_plugins.bases._probing import survey
from mclsframe_plugins.bases.constant import Constant
from mclsframe_plugins.bases.control_variates import ControlVariates
from mclsframe_plugins.planners.auto._judge import Judge
from mclsframe_plugins.planners.auto._points import choose_sampler

LOW, SIDE = np.array([0.602, 0.55]), 0.001
CROWD_LOW, CROWD_SIDE = 0.5, 0.1  # a square that ends just short of the peak


def f(x):
    """The peak's integral is 1."""
    return x[:, 0] + ((x >= LOW) & (x <= LOW + SIDE)).all(axis=1) / SIDE**2


def crowd(points):
    """A focus that sends half of the points into the square."""
    is_sent = points[:, :1] < 0.5
    points = np.column_stack([2 * points[:, 0] % 1, points[:, 1]])
    points = np.where(is_sent, CROWD_LOW + CROWD_SIDE * points, points)
    is_inside = ((points >= CROWD_LOW) & (points <= CROWD_LOW + CROWD_SIDE)).all(axis=1)
    return points, 2 / (1 + is_inside / CROWD_SIDE**2)


def judged(ask):
    """What `ask` gets from a judge to whom another fit has shown the peak, in the units of f."""
    found = []

    def plan(context, run):
        validation = context.training(512)[256:]
        judge = Judge(context, validation, 2048, survey(context, 0, is_thorough=False))
        assert judge.size < 1, "the net has missed the peak"
        points = LOW + SIDE * stats.qmc.Sobol(2, rng=0).random(16)
        judge.on_the_mass = [Samples(points, context.evaluate(points), np.full(16, SIDE**2))]
        found.append(ask(judge, context) * judge.size)
        return Plan(Method("sobol", "constant"))

    with pytest.warns(match="unreliable"):
        integrate(f, [(0, 1)] * 2, method=SimpleNamespace(plan=plan), max_evals=2048, rng=0)
    return found[0]


def test_a_fit_answers_for_the_mass_that_another_has_found():
    assert judged(lambda judge, context: judge.score(context, Constant().prepare(context)).residual) >= 1


def test_a_crowd_beside_a_miss_does_not_make_it_light():
    def ask(judge, context):
        fit = context.fit(Constant().prepare(context), judge.validation)
        return judge._focused_size(context, fit, crowd, 128)

    # The points on the peak have the weight 2, and the integral of its square is 1 / SIDE².
    assert judged(ask) == pytest.approx(np.sqrt(2) / SIDE, rel=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_the_final_points_reach_a_peak_that_must_give_the_fit_its_coefficient(seed):
    # A net of 2,048 has one point in this box. As many plain ones miss it one time in three.
    box = lambda x: 2048.0 * (np.floor(x * [32, 64]) == [9, 41]).all(axis=1)
    basis = ControlVariates(box, 1)

    def plan(context, run):
        validation = context.training(2560)[2048:]
        judge = Judge(context, validation, 4096, survey(context, 0, is_thorough=False))
        functions = context.prepare(basis)
        sampler, _ = choose_sampler(context, judge, functions, judge.score(context, functions))
        return Plan(Method(sampler, basis, estimator="one_stage"), functions=functions)

    result = integrate(box, [(0, 1)] * 2, method=SimpleNamespace(plan=plan), max_evals=4608, rng=seed)
    assert result.estimate == pytest.approx(1, rel=1e-9)
