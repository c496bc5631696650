"""Each question against a closed form. An exact fit may have the bar of 2¹⁶ independent points."""

import pickle

import numpy as np
import pytest
from scipy import stats

from answering import NORMALS, QUADRATIC, assert_close, linear, study_of
from mclsframe import (
    Choice,
    GaussianCopula,
    IncompatibleError,
    InputError,
    InputTypeError,
    IntegrationWarning,
)

LAW, CHEAP = stats.norm(1, 3), 2.0**-8


@pytest.fixture(scope="module")
def study():
    return study_of(linear)


@pytest.fixture(scope="module")
def pair():
    """Two normal outputs of unit variance, with correlation 0.6."""
    f = lambda x: np.column_stack([x[:, 0], 5 + 0.6 * x[:, 0] + 0.8 * x[:, 1]])
    return study_of(f, outputs=["gain", "power"])


def test_moments(study):
    assert_close(study.mean(), 1, 1e-12)
    assert_close(study.std(), 3, 3 * CHEAP)
    assert_close(study.capability(-11, 10), 1, CHEAP)
    assert_close(study.capability(low=-11), 4 / 3, CHEAP)


def test_quantiles_and_tail_means(study):
    q = np.array([[0.001, 0.05], [0.5, 0.99]])
    assert_close(study.quantile(q), LAW.ppf(q), CHEAP * np.sqrt(q * (1 - q)) / LAW.pdf(LAW.ppf(q)))
    assert_close(study.tail_mean(0.95), 1 + 3 * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05, 7.4 * CHEAP)


def test_probabilities(study):
    assert_close(study.probability(above=[4, 10]), LAW.sf([4, 10]), CHEAP * np.sqrt(LAW.sf([4, 10])))
    assert_close(study.probability(above=0, below=2), LAW.cdf(2) - LAW.cdf(0), CHEAP / 2)
    assert_close(study.cdf([-2, 1]), LAW.cdf([-2, 1]), CHEAP / 2)
    assert_close(study.within((None, 4)), LAW.cdf(4), CHEAP / 2)


def test_a_statistic_of_the_users_own(study, pair):
    assert_close(study.statistic(stats.skew), 0, 6**0.5 * CHEAP)
    assert_close(pair.statistic(lambda y: np.corrcoef(y.T)[0, 1]), 0.6, CHEAP)
    assert_close(pair.statistic(lambda y: np.median(y, axis=0))["power"], 5, 1.3 * CHEAP)


def test_a_statistic_that_sorts_its_sample_changes_no_other_answer(pair):
    before = pair.within({"gain": (0, None), "power": (5, None)}).estimate
    pair.statistic(lambda y: y.sort(axis=0) or y[0, 0])
    assert pair.within({"gain": (0, None), "power": (5, None)}).estimate == before


def test_the_yield_needs_all_limits_at_once(pair):
    both = 1 / 4 + np.arcsin(0.6) / (2 * np.pi)
    assert_close(pair.within({"gain": (0, None), 1: (5, np.inf)}), both, CHEAP / 2)


def test_outputs_go_by_name(pair):
    answer = pair.quantile([0.1, 0.5, 0.9])
    assert answer.estimate.shape == (2, 3)
    np.testing.assert_array_equal(answer["power"].estimate, pair["power"].quantile([0.1, 0.5, 0.9]).estimate)
    assert "power, q = 0.9" in repr(answer)
    assert pickle.loads(pickle.dumps(answer))["gain"].interval[0].shape == (3,)
    assert "output power" in repr(pair.sensitivity())
    with pytest.raises(InputError, match="Did you mean 'power'"):
        pair["pwer"]


def test_outputs_keep_their_shape():
    factors = np.arange(1.0, 7).reshape(2, 3)
    study = study_of(lambda x: x[:, 0, None, None] * factors)
    assert_close(study.std(), factors, 6 * CHEAP)
    assert_close(study.curve("a", [0.5, 1]), [factors / 2, factors], 1e-9)
    assert study.quantile([0.2, 0.8]).estimate.shape == (2, 3, 2)
    assert study.predict(np.zeros((4, 3)))[5].estimate.shape == (4,)
    assert study.sensitivity().total.shape == study.shapley().estimate.shape == (3, 2, 3)


def test_other_laws_and_fixed_values(study):
    changed = study.under({"a": stats.norm(0.5, 0.5), 1: 1}).under({"c": (0, 1)})
    assert_close(changed.mean(), 2.5, CHEAP)
    assert_close(changed.std(), np.sqrt(1 / 4 + 4 / 12), CHEAP)
    assert changed.sensitivity().first_order == pytest.approx([3 / 7, 0, 4 / 7], abs=0.01)
    assert_close(study.curve("b", [-1, 0, 1.5]), [-1, 1, 4], 3 * CHEAP * 8**0.5)


def test_predictions_take_arrays_mappings_and_single_points(study):
    assert_close(study.predict([[1, 1, 0], [0, 0, 1]]), [4, -1], 1e-12)
    assert_close(study.predict({"c": 0, "a": [1, 0], "b": 1}), [4, 3], 1e-12)
    assert_close(study.predict([1, 1, 0]), 4, 1e-12)


def test_sobol_indices_of_inputs_and_of_groups():
    study = study_of(lambda x: x[:, 0] + x[:, 1] * (1 + 2**0.5 * x[:, 2]), method=QUADRATIC)
    for groups, first, total in [
        (None, [1 / 4, 1 / 4, 0], [1 / 4, 3 / 4, 1 / 2]),
        ({"one": ["a"], "two": ["b", "c"]}, [1 / 4, 3 / 4], [1 / 4, 3 / 4]),
    ]:
        found = study.sensitivity(groups)
        assert (abs(found.first_order - first) <= 4 * found.first_order_error).all()
        assert (abs(found.total - total) <= 4 * found.total_error).all()
        assert found.total_error.max() < 2 * 2**-6.5  # that of 2¹³ independent points
    assert found.names == ("one", "two")
    assert_close(study.shapley(), [1 / 4, 1 / 2, 1 / 4], 2 * 2**-6.5)


def test_correlated_inputs_have_shapley_effects_and_indices_by_group():
    rho = 0.8
    inputs = {("a", "b"): GaussianCopula([stats.norm()] * 2, [[1, rho], [rho, 1]]), "c": stats.norm()}
    study = study_of(lambda x: x[:, 0] + x[:, 2], inputs)
    # Iooss and Prieur (2019), for a linear model: b has a share only because it is correlated with a.
    assert_close(study.shapley(), [(1 - rho**2 / 2) / 2, rho**2 / 4, 1 / 2], 2 * 2**-6.5)
    assert study.sensitivity([["a", "b"], "c"]).first_order == pytest.approx([0.5, 0.5], abs=0.01)
    assert_close(study.under({"b": 1}).mean(), rho, 2 * CHEAP)
    with pytest.raises(IncompatibleError, match=r"'a' and 'b' are correlated.*shapley"):
        study.sensitivity()


def test_categories_go_by_name():
    inputs = {"policy": Choice({"fifo": 0.5, "fast": 0.3, "fair": 0.2}), "load": (0, 1)}
    study = study_of(lambda x: np.array([0, 5, 1])[x[:, 0].astype(int)] + x[:, 1], inputs, method="kernel")
    assert_close(study.curve("policy", ["fast", "fair"]), [5.5, 1.5], CHEAP)
    assert_close(study.probability(above=3), 0.3, CHEAP)
    assert_close(study.predict({"policy": "fast", "load": 0.25}), 5.25, CHEAP)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_scale_of_f_does_not_matter(study, unit):
    scaled = study_of(lambda x: unit * linear(x))
    assert scaled.std().estimate / unit == pytest.approx(study.std().estimate)
    assert scaled.quantile(0.9).standard_error / unit == pytest.approx(study.quantile(0.9).standard_error)
    assert scaled.sensitivity().total == pytest.approx(study.sensitivity().total)
    assert scaled.predict([1, 1, 0]).estimate / unit == pytest.approx(4)


def test_a_constant_output_has_exact_answers():
    study = study_of(lambda x: np.column_stack([np.full(len(x), 7.5), x[:, 0]]), method="blend")
    assert_close(study[0].quantile(0.3), 7.5, 1e-13)
    assert_close(study[0].std(), 0, 1e-13)
    assert not study.sensitivity().total[:, 0].any()
    with pytest.raises(InputError, match="does not vary"):
        study[0].capability(0, 10)


def test_no_question_calls_f_or_depends_on_those_before_it(study):
    calls = []
    other = study_of(lambda x: calls.append(len(x)) or linear(x))
    other.tail_mean(0.99), other.under({"a": 0}).std(), other.shapley()
    assert other.quantile(0.999).interval == study.quantile(0.999).interval
    assert sum(calls) == 64


def test_a_view_follows_the_study_as_it_grows():
    study = study_of(linear, NORMALS, runs=16)
    view = study.under({"a": 0})
    assert view.std().n_evals == 16
    study.run(32)
    assert view.std().n_evals == 32


@pytest.mark.parametrize(
    ("ask", "kind"),
    [
        (lambda s: s["power"].probability(above=11), "rare_event"),
        (lambda s: s["power"].quantile(1e-6), "rare_event"),
        (lambda s: s["power"].tail_mean(1 - 1e-6), "rare_event"),
        (lambda s: s.within({"power": (-2, 12)}), "rare_event"),
        (lambda s: s.probability(above=6.5), "rare_event"),
        (lambda s: s.under({"a": stats.norm(4)}).mean(), "outside_runs"),
        (lambda s: s.under({"a": stats.norm(0, 4)}).sensitivity(), "outside_runs"),
        (lambda s: s.curve("b", [0, 5]), "outside_runs"),
        (lambda s: s.predict([[0, 0, 0], [0, 6, 0]]), "outside_runs"),
        (lambda s: s.predict([2.5, -2.5, 2.5]), "outside_runs"),
    ],
)
def test_what_the_runs_cannot_support_is_flagged(pair, ask, kind):
    with pytest.warns(IntegrationWarning, match="refine") as caught:
        answer = ask(pair)
    assert answer.status == "unreliable"
    assert [doubt.kind for doubt in answer.doubts] == [kind]
    assert caught[0].filename == __file__


def test_a_flag_names_its_output(pair):
    with pytest.warns(IntegrationWarning, match="For output gain:"):
        answer = pair.probability(above=6.5)
    assert (answer["gain"].status, answer["power"].status) == ("unreliable", "completed")
    assert answer["gain"].interval[0] <= stats.norm.sf(6.5) <= answer["gain"].interval[1]


def test_a_value_that_an_input_cannot_take_is_flagged():
    study = study_of(lambda x: x[:, 0] * x[:, 1], {"supply": (11.4, 12.6), "gain": (1, 2)}, method=QUADRATIC)
    assert_close(study.curve("supply", [11.4, 12.6]), [17.1, 18.9], CHEAP)
    for ask in (lambda: study.predict([0, 1.5]), lambda: study.under({"supply": stats.norm(12, 0.4)}).std()):
        with pytest.warns(IntegrationWarning, match=r"input 'supply' is around .* from 11\.4"):
            assert ask().status == "unreliable"


@pytest.mark.parametrize(
    ("ask", "error", "words"),
    [
        (lambda s: s.quantile(95), InputError, "Did you mean 0.95"),
        (lambda s: s.probability(), InputError, "needs a threshold"),
        (lambda s: s.cdf("high"), InputTypeError, "t must be a number"),
        (lambda s: s.within((0, 1)), InputTypeError, "mapping"),
        (lambda s: s.within({"gain": (2, 1)}), InputError, "lower end first"),
        (lambda s: s.within({"gain": 3}), InputTypeError, "pair"),
        (lambda s: s.within({"gain": (0, 1), 0: (0, 2)}), InputError, "twice"),
        (lambda s: s.capability(), InputError, "at least one finite end"),
        (lambda s: s.under({"d": 0}), InputError, "Unknown input"),
        (lambda s: s.curve("a", 3), InputTypeError, "list"),
        (lambda s: s.predict(np.zeros((2, 2))), InputError, r"\(N, 3\)"),
        (lambda s: s.predict({"a": 0, "b": 0}), InputError, "'c'"),
        (lambda s: s.predict([0, np.nan, 0]), InputError, "NaN|finite"),
        (lambda s: s.statistic(3), InputTypeError, "function"),
        (lambda s: s.statistic(lambda y: np.nan), InputError, "NaN"),
        (lambda s: s.sensitivity("a"), InputTypeError, "groups"),
        (lambda s: s[2], InputError, "from 0 to 1"),
    ],
)
def test_mistakes_are_refused_with_the_cure(pair, ask, error, words):
    with pytest.raises(error, match=words):
        ask(pair)


def test_an_answer_pickles_with_its_lambda(study):
    answer = study.statistic(lambda y: y.var())
    assert pickle.loads(pickle.dumps(answer)).question.arguments["function"](np.array([0, 2])) == 1


def test_the_methods_solver_makes_the_fit():
    """The basis has 231 terms for 64 runs, which only a sparse solver can fit."""
    method = {"basis": QUADRATIC, "solver": "lasso"}
    study = study_of(lambda x: x[:, 0] * x[:, 1], [(-1, 1)] * 20, 64, method)
    assert_close(study.std(), 1 / 3, CHEAP)


def test_a_strangers_basis_answers_every_question():
    class Cosines:
        integrals = np.array([1.0, 0, 0])

        def prepare(self, context):
            return self

        def __call__(self, points):
            return np.column_stack([np.ones(len(points)), np.cos(np.pi * points)])

    study = study_of(lambda x: np.cos(np.pi * x) @ [1, 2], [(0, 1)] * 2, 32, Cosines())
    assert_close(study.std(), 2.5**0.5, CHEAP)
    assert_close(study.under({1: 0}).quantile(2 / 3), 2.5, CHEAP)
    assert study.sensitivity().total == pytest.approx([0.2, 0.8], abs=0.01)


def test_complex_values_are_refused_after_the_first_runs():
    calls = []
    with pytest.raises(IncompatibleError, match="two outputs"):
        study_of(lambda x: calls.append(len(x)) or 1j * x[:, 0], runs=200)
    assert sum(calls) == 16
