"""A part that catches every exception cannot keep a run going that has to stop."""

from contextlib import suppress

import numpy as np
import pytest

from mclsframe import EvaluationError, Level, Method, integrate, integrate_levels


class Stubborn:
    """Asks for one new point after another, whatever comes of them, until half of the budget is spent."""

    def prepare(self, context):
        while context.remaining > context.budget // 2:
            with suppress(Exception):
                context.evaluate(context.rng.random((1, context.dim)))
        return context.prepare("constant")


def test_f_is_not_called_again_after_an_evaluation_gave_no_value():
    calls = []

    def f(x):
        calls.append(x)
        raise EvaluationError("The server has gone.")

    with pytest.raises(EvaluationError, match="The server has gone"):
        integrate(f, [(0, 1)], method=Method(basis=Stubborn()), max_evals=64, rng=0)
    assert len(calls) == 1


@pytest.mark.filterwarnings("ignore:Level 0")
def test_a_level_that_fails_under_such_a_part_is_still_left_out():
    calls = []

    def coarse(x):
        calls.extend(x)
        return np.exp(x[:, 0]) + (0 if len(calls) <= 40 else np.nan)

    levels = [Level(coarse, [(0, 1)], 0.01), Level(lambda x: np.exp(x[:, 0]), [(0, 1)], 1)]
    result = integrate_levels(levels, method=[Method(basis=Stubborn()), "mc"], max_cost=400, rng=0)
    assert [doubt.kind for doubt in result.diagnostics.doubts] == ["level_failed"] and len(calls) == 41
    assert abs(result.estimate - (np.e - 1)) < 4 * result.standard_error
