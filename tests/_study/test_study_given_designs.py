"""Studies of past runs alone, whose design may hide the fit's error."""

import numpy as np
import pytest
from scipy import stats

from answering import NORMALS, QUADRATIC, assert_close
from mclsframe import BudgetError, IntegrationWarning, Seed, Study

DRAWS = np.random.default_rng(0).standard_normal((64, 3))
ONE_AT_A_TIME = np.concatenate([np.outer(np.linspace(-2.5, 2.5, 14), axis) for axis in np.eye(3)])
STD = 3**0.5


def model(x):
    return x[:, 0] + x[:, 1] + x[:, 0] * x[:, 2]


def grid(levels):
    return np.stack(np.meshgrid(*[np.linspace(-2.5, 2.5, levels)] * 3), axis=-1).reshape(-1, 3)


def study_of_table(x, f=model, inputs=NORMALS, method=QUADRATIC):
    study = Study(f, inputs, method=method, rng=0)
    study.add(x, f(x))
    return study


@pytest.mark.parametrize(
    ("x", "found"),
    [(ONE_AT_A_TIME, "few_levels"), (grid(3), "few_levels"), (DRAWS[:, [0, 1, 0]], "collinear_inputs")],
)
def test_a_design_that_hides_the_error_is_flagged_until_the_study_has_runs_of_its_own(x, found):
    study = study_of_table(x, method="kernel")
    with pytest.warns(IntegrationWarning, match="32 more runs"):
        answer = study.predict([1, 1, -1])
    assert answer.status == "unreliable" and answer.doubts[0].figures["found"] == found
    assert_close(study.run(len(x) + 32).std(), STD, 0.05)


@pytest.mark.parametrize("x", [DRAWS, DRAWS.round(1), 1.5 * DRAWS, grid(8)])
def test_a_design_that_fills_the_space_is_not_flagged(x):
    assert_close(study_of_table(x).std(), STD, 0.01)


@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
@pytest.mark.parametrize("inputs", [NORMALS, {**NORMALS, "seed": Seed()}])
def test_repeats_of_a_run_do_not_vouch_for_each_other(inputs):
    x = np.column_stack([np.tile(DRAWS[:8], (8, 1)), np.arange(64)])[:, : len(inputs)]
    study = study_of_table(x, lambda x: np.sin(3 * x[:, :3]).sum(axis=1), inputs, "kernel")
    answer = study.std()
    # Eight points cannot resolve this f, so the bar is no better than a tenth of their sampling error.
    assert answer.n_evals == 64 and answer.standard_error > 0.1 * (1.5 / 2 / 8) ** 0.5


def test_repeats_of_a_noisy_run_still_show_its_noise():
    x, rng = np.tile(DRAWS, (4, 1)), np.random.default_rng(1)
    study = study_of_table(x, lambda x: 100 * x[:, 0] + rng.standard_normal(len(x)))
    assert_close(study.under(dict.fromkeys("abc", 0)).std(), 1, 4 / (2 * 64) ** 0.5)


def test_repeats_of_too_few_points_are_refused():
    with pytest.raises(BudgetError, match="2 runs at different points"):
        study_of_table(np.tile(DRAWS[:2], (8, 1)), inputs=[stats.norm()] * 3).mean()
