"""Which figures of an answer are flagged, and what the messages advise."""

import numpy as np
import pytest
from scipy import stats

from answering import NORMALS, assert_close, linear, study_of
from mclsframe import InputError, IntegrationWarning, Study


@pytest.fixture(scope="module")
def pair():
    return study_of(lambda x: {"wide": linear(x), "narrow": x[:, 0]})


def marked(answer):
    return [row[0] for row in answer.rows()[1:] if "(!)" in row[1]]


@pytest.mark.filterwarnings("ignore::mclsframe.IntegrationWarning")
def test_the_table_marks_only_the_figures_in_doubt(pair):
    rare = pair.probability(above=[0, 6])
    assert marked(rare) == marked(rare["narrow"]) == ["narrow, above 6"] and not marked(rare["wide"])
    assert "(!) The error bar is unreliable" in str(rare) and "(!)" in rare._repr_html_()
    assert marked(pair["wide"].quantile([0.5, 1e-6])) == ["wide, q = 1e-06"]
    assert marked(pair["wide"].tail_mean([0.5, 0.999999])) == ["wide, q = 0.999999"]
    assert marked(pair.under({"a": 6}).mean()) == ["wide", "narrow"]
    curve = pair.curve("a", [6, 0])
    assert marked(curve) == ["wide, a = 6", "narrow, a = 6"] and curve.doubts[0].figures["share"] == 0.5


def test_one_far_point_among_many_is_flagged(pair):
    x = np.random.default_rng(0).standard_normal((200, 3))
    assert pair.predict(x).status == "completed"
    x[3, 1] = 8
    with pytest.warns(IntegrationWarning, match="'b' is around 8"):
        assert marked(pair["wide"].predict(x)) == ["wide, row 3"]


def test_many_inputs_alone_put_no_question_outside_the_runs():
    study = study_of(lambda x: x[:, 0], [stats.norm()] * 60, method="constant")
    assert study.curve(0, [1]).status == "completed"
    assert study.predict(np.random.default_rng(0).standard_normal((500, 60))).status == "completed"
    with pytest.warns(IntegrationWarning, match="around 4"):
        assert study.curve(0, [4]).status == "unreliable"


def test_a_value_between_those_of_a_discrete_input_is_called_impossible():
    study = study_of(lambda x: x.sum(axis=1), {"n": stats.poisson(3), "a": (0, 1)})
    with pytest.warns(IntegrationWarning, match="laws cannot go: the input 'n' is around 1.5"):
        study.predict([1.5, 0.5])


def test_one_huge_run_does_not_bias_the_median():
    study = study_of(lambda x: 1 / x[:, 1], {"a": stats.norm(), "b": (0, 1)}, method="kernel")
    assert_close(study.quantile(0.5), 2, 4 * 0.5 / 8)  # the bar of as many independent runs
    assert_close(study.probability(above=2), 0.5, 0.5 / 8)


def test_a_doubt_about_the_values_has_a_cure_for_a_study():
    study = study_of(linear)
    study.tell(None, 12345.6, replace=True, ids=5)
    with pytest.warns(IntegrationWarning, match="look in study.runs") as said:
        study.mean()
    assert not any(word in str(each.message) for each in said for word in ("sampler", "integral"))


def test_a_statistic_has_the_outputs_names_only_if_each_figure_is_of_its_own_output(pair):
    assert_close(pair.statistic(lambda y: y.std(axis=0) / [3, 2])["narrow"], 0.5, 0.01)
    for output in (0, 1):
        quartiles = pair.statistic(lambda y, k=output: np.quantile(y[:, k], [0.25, 0.75]))
        assert [row[0] for row in quartiles.rows()[1:]] == ["[0]", "[1]"] and quartiles.names is None


def test_cpk_names_the_output_that_does_not_vary():
    with pytest.raises(InputError, match="output fixed"):
        study_of(lambda x: {"free": x[:, 0], "fixed": np.ones(len(x))}).capability(0, 2)


def test_a_mistaken_method_is_told_what_was_meant():
    with pytest.raises(InputError, match="Did you mean 'kernel'"):
        Study(None, NORMALS, method="kernal")
    with pytest.raises(TypeError, match="regressor"):
        Study(None, NORMALS, method=type("Model", (), {"fit": None, "predict": None})())


def test_an_answer_formats_as_its_estimate_and_a_study_contains_its_names(pair):
    assert f"{pair['wide'].std():.2f}" == "3.00" and f"{pair.std()}" == str(pair.std())
    assert "wide" in pair and "a" not in pair
