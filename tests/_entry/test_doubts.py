"""Doubts and candidates' outcomes as data: their kinds, outputs and figures, and the words made from them."""

import pickle
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest

import mclsframe
from mclsframe import (
    BudgetError,
    Candidate,
    Doubt,
    InputError,
    IntegrationWarning,
    Level,
    Method,
    Plan,
    integrate,
    integrate_levels,
    integrate_samples,
)
from mclsframe_plugins.planners.auto import _plain

UNIT = [(0, 1)]
X = np.random.default_rng(0).random((1000, 1))


def doubts_of(entry, *arguments, **options):
    """The doubts of a call, which must be what it warned of, on behalf of its caller."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = entry(*arguments, rng=0, **options)
    doubts = result.diagnostics.doubts
    assert [str(each.message) for each in caught] == list(map(str, doubts)) == [*result.diagnostics.warnings]
    assert {each.filename for each in caught} <= {__file__}
    assert (result.status == "unreliable") == any(each.unreliable for each in doubts)
    again = pickle.loads(pickle.dumps(result)).diagnostics.doubts
    assert again == doubts and list(map(str, again)) == list(map(str, doubts))
    return doubts


def spike(x):
    """1 at the largest of the points, and 0 elsewhere."""
    return 1.0 * (x[:, 0] == x[:, 0].max())


def test_the_sentence_names_the_outputs_and_keeps_users_text_as_it_is():
    doubt = Doubt("mine", ("gain", 2), {"n": np.int64(1200), "name": "{n}"}, template="{name}: {n:,} cells.")
    assert str(doubt) == "The error bar is unreliable. For outputs gain, 2: {n}: 1,200 cells."
    assert str(replace(doubt, outputs=(), unreliable=False)) == "{n}: 1,200 cells."
    assert type(doubt.figures["n"]) is int
    assert doubt in {doubt}
    assert "'mine'" in str(Doubt("mine"))


def test_a_sentence_without_its_figures_is_refused():
    with pytest.raises(InputError, match="Give a figure for each field"):
        Doubt("mine", template="{cells} cells.")


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda f: doubts_of(integrate, f, UNIT, method="mc", max_evals=1000), "Raise max_evals"),
        (lambda f: doubts_of(integrate_samples, X, f(X), UNIT, method="mc"), "Give more samples"),
        (
            lambda f: doubts_of(integrate_levels, [Level(f, UNIT, cost=1)], method="mc", max_cost=64),
            "max_cost",
        ),
    ],
)
def test_the_cure_is_in_the_callers_terms(call, cure):
    (doubt,) = call(lambda x: 0 * x[:, 0])
    assert (doubt.kind, doubt.outputs) == ("all_zero", ())
    assert cure in str(doubt)
    assert doubt.levels == ((0,) if cure == "max_cost" else ())


def test_so_is_that_of_a_refusal():
    method = {"basis": {"name": "polynomial", "degree": 30}}
    with pytest.raises(BudgetError, match="Give more samples, or choose a smaller basis"):
        integrate_samples(X[:8], X[:8, 0], UNIT, method=method)
    with pytest.raises(BudgetError, match="Raise max_evals, or choose a smaller basis"):
        integrate(np.ravel, UNIT, method=method, max_evals=8)


def test_each_output_gets_its_own_doubt():
    # These are the quantiles of a law whose tail has the exponent 0.9, with the very largest capped.
    ranks = (X[:, 0].argsort().argsort() + 1) / len(X)
    y = {"smooth": X[:, 0], "spike": spike(X), "tail": np.minimum(ranks**-0.9, 0.004**-0.9)}
    few, heavy = doubts_of(integrate_samples, X, y, UNIT, method="mc")
    assert (few.kind, few.outputs, few.figures) == (
        "few_points_dominate",
        (1,),
        {"points": 1000, "dominant": 1},
    )
    assert (heavy.kind, heavy.outputs) == ("heavy_tail", (2,))
    assert heavy.figures["exponent"] == pytest.approx(0.9, abs=0.2)
    assert "For output spike:" in str(few) and "For output tail:" in str(heavy)


def test_a_complex_output_is_one_output():
    def f(x):
        return np.column_stack([x[:, 0], x[:, 0] + 1j * (x[:, 0] > 0.997)])

    (doubt,) = doubts_of(integrate, f, UNIT, method="mc", max_evals=1000)
    assert (doubt.kind, doubt.outputs) == ("few_points_dominate", (1,))


def test_a_missed_tolerance_names_the_outputs_that_miss_it():
    def f(x):
        return np.column_stack([1e6 + x[:, 0], x[:, 0]])

    (doubt,) = doubts_of(integrate, f, UNIT, method="mc", rtol=1e-3, max_evals=1024)
    assert (doubt.kind, doubt.outputs, doubt.unreliable) == ("budget_spent", (1,), False)
    assert doubt.figures["shortfall"] == pytest.approx(1.96 / np.sqrt(12 * 1024) / 5e-4, rel=0.15)
    (doubt,) = doubts_of(integrate_levels, [Level(f, UNIT, cost=1)], method="mc", rtol=1e-3, max_cost=256)
    assert (doubt.kind, doubt.outputs) == ("budget_spent", (1,))


class PlainNet:
    """The default planner's way with a cheap f, without the probes that may lead it elsewhere."""

    def plan(self, context, run):
        return _plain.plan(context, run, "", ())


def test_a_plain_net_looks_for_a_lone_value_in_each_output():
    def f(x):
        return np.column_stack([x[:, 0], x[:, 1] ** 2, x[:, 1] + 20 * (x[:, 0] < 1 / 1024)])

    # A net of 1,024 points has exactly one in each such strip.
    (doubt,) = doubts_of(integrate, f, UNIT * 2, method=PlainNet(), max_evals=1024)
    assert (doubt.kind, doubt.outputs) == ("lone_value", (2,))


def test_too_few_points_beyond_one_of_two_quantiles():
    (doubt,) = doubts_of(mclsframe.quantile, np.ravel, UNIT, [0.5, 0.99], method="mc", max_evals=256)
    assert (doubt.kind, doubt.outputs) == ("few_beyond_quantile", (1,))
    assert doubt.figures["beyond"] in (2, 3)


def test_an_event_that_was_never_seen():
    (doubt,) = doubts_of(mclsframe.probability, np.ravel, UNIT, above=2, method="mc", max_evals=256)
    assert (doubt.kind, doubt.figures) == ("event_never_seen", {"points": 256})


def test_samples_that_are_not_from_the_domain():
    outside, gap = doubts_of(integrate_samples, X + 0.5, X[:, 0], UNIT, method="mc")
    assert (outside.kind, outside.figures["outside"]) == ("outside_domain", np.sum(X > 0.5))
    assert (gap.kind, gap.figures["end"]) == ("uncovered_range", "lowest")
    assert gap.figures["percent"] == pytest.approx(50, abs=1)


@dataclass
class Doubting:
    doubt: object

    def plan(self, context, run):
        return Plan(Method(), doubt=self.doubt)


@pytest.mark.parametrize("outputs", [(), (1,), ("drag",)])
@pytest.mark.parametrize("unreliable", [True, False])
def test_a_planner_has_kinds_of_its_own(outputs, unreliable):
    doubt = Doubt(
        "coarse", outputs, {"cells": 9}, template="{cells} cells. {say.more_runs}.", unreliable=unreliable
    )
    (found,) = doubts_of(integrate, lambda x: x, UNIT * 2, method=Doubting(doubt), max_evals=256)
    assert found == doubt
    assert str(found).endswith("9 cells. Raise max_evals.")


def test_a_planners_doubt_is_still_a_string():
    (found,) = doubts_of(integrate, np.ravel, UNIT, method=Doubting("It is {odd}."), max_evals=256)
    assert (found.kind, str(found)) == ("other", "The error bar is unreliable. It is {odd}.")
    plan = Plan(Method(), doubt=Doubt("coarse", template="Coarse."))
    assert pickle.loads(pickle.dumps(replace(plan, reason="kept"))).doubts == (Doubt("coarse"),)
    assert replace(plan, doubt=plan.doubt + " Very.").doubts[0].figures == {"text": "Coarse. Very."}


@dataclass
class Raising:
    action: object

    def prepare(self, context):
        self.action(context)


def blend_with(action):
    method = {"basis": {"name": "blend", "candidates": ["adaptive_polynomial", Raising(action)]}}
    return integrate_samples(
        X[:64], np.abs(X[:64, 0] - 0.3), UNIT, method=method, rng=0
    ).diagnostics.candidates


def test_outcomes_have_a_kind_and_figures():
    fitted, failed = blend_with(lambda context: np.asarray_chkfinite([np.nan]))
    assert fitted.kind in ("chosen", "blended") and 0.5 < fitted.figures["weight"] <= 1
    assert (failed.kind, failed.figures) == ("failed", {"exception": "ValueError"})
    assert failed.outcome.startswith("failed: ValueError")
    assert Candidate("old", 0, None, "skipped: it is: late.").kind == "skipped"


def test_a_fault_in_a_candidates_own_code_is_warned_of():
    with pytest.warns(IntegrationWarning, match="The candidate Raising was stopped. ValueError"):
        assert blend_with(lambda context: int("seven"))[1].kind == "failed"


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_from_f_is_no_candidates_failure(workers):
    def f(x):
        return np.asarray_chkfinite(np.where(x[:, 0] == 0.25, np.nan, x[:, 0]))

    racer = Raising(lambda context: context.evaluate(np.array([[0.25]])))
    method = {"name": "auto", "candidates": [racer]}
    with pytest.raises(ValueError, match="infs or NaNs") as caught:
        integrate(f, UNIT, method=method, max_evals=8192, rng=0, workers=workers)
    assert mclsframe.raised_by_f(caught.value)
    assert not mclsframe.raised_by_f(ValueError("mclsframe was evaluating f"))
