"""What a study and an answer show when they are printed, and in a notebook."""

import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from mclsframe import Study

LINEAR = {"name": "polynomial", "degree": 1}
MARKUP = "<b>a & b</b>"


def made(f, inputs, runs=32, method=LINEAR, **options):
    study = Study(f, inputs, method=method, rng=0, **options)
    study.run(runs)
    return study


def cells(subject):
    table = ElementTree.fromstring(subject._repr_html_()).iter("tr")
    return [[cell.text or "" for cell in row] for row in table]


def test_the_figures_are_right_and_rounded_to_their_bars():
    calls = []
    f = lambda x: calls.append(len(x)) or 10 + x[:, 0] + 2 * x[:, 1]
    study = made(f, {"load": stats.norm(), "wind": stats.norm()}, outputs=["cost"])
    text, (_, row) = repr(study), cells(study)
    assert "load, wind" in text and "32 done, 0 failed, 0 pending" in text and sum(calls) == 32
    assert re.split(r"\s\s+", text.splitlines()[3].strip()) == row and row[0] == "cost"
    law = stats.norm(10, np.sqrt(5))
    for cell, exact in zip(row[1:5], [law.mean(), law.std(), *law.ppf([0.05, 0.95])], strict=True):
        estimate, bar = cell.split(" ± ")
        assert abs(float(estimate) - exact) <= 2 * float(bar) < 0.05
        assert 10.0 ** -len(estimate.partition(".")[2]) > float(bar) / 100
    assert float(row[5]) < 1e-20


def test_a_quantile_at_a_cap_is_shown_as_the_cap():
    (_, row) = cells(made(lambda x: np.minimum(x[:, 0], 1.9), [(0, 4)]))
    assert row[4].startswith("1.9 ±")


def test_the_unexplained_share_is_that_of_the_fit():
    # The best line leaves 1/180 of the variance of x², which is 4/45.
    (_, row) = cells(made(lambda x: x[:, 0] ** 2, [(0, 1)], runs=128))
    assert float(row[5]) == pytest.approx(1 / 16, rel=0.2)


def test_a_study_without_runs_says_what_to_do():
    study = Study(lambda x: pytest.fail("The summary called f."), [(0, 1)], rng=0)
    for text in (repr(study), study._repr_html_()):
        assert "0 done, 0 failed, 0 pending" in text and "Call run" in text


def test_failed_and_pending_runs_are_counted():
    study = Study(None, [(0, 1)], method=LINEAR, rng=0)
    x = study.ask(16)
    study.tell(x[:13], np.append(x[:12, 0], np.nan))
    assert "12 done, 1 failed, 3 pending" in repr(study)


def test_a_fit_that_raises_is_reported_and_not_raised():
    class Broken:
        def fit(self, X, y):
            raise ZeroDivisionError("no luck")

        def predict(self, X):
            return X[:, 0]

    study = Study(None, [(0, 1)], method={"name": "regressor", "model": Broken()}, rng=0)
    x = study.ask(16)
    study.tell(x, x[:, 0])
    assert "16 done" in repr(study) and "no luck" in repr(study)


def test_a_doubt_is_shown_once_and_is_no_warning():
    f = lambda x: np.column_stack([x[:, 0], x[:, 0] ** -2.0, 2 * x[:, 0] ** -2.0])
    study = made(f, [(0, 1)], runs=128, outputs=["calm", "wild", "wilder"])
    with warnings.catch_warnings(record=True, action="always") as caught:
        text, rows = repr(study), cells(study)
    assert not caught
    assert [row[1].endswith("(!)") for row in rows[1:]] == [False, True, True]
    doubts = [line for line in text.splitlines() if line.startswith("(!)")]
    assert doubts and len(set(doubts)) == len(doubts) and all("wild, wilder" in each for each in doubts)


def test_many_outputs_show_the_first_few():
    text = repr(made(lambda x: x * np.arange(1, 11), [(0, 1)], runs=16))
    assert "output 5" in text and "4 more outputs" in text and len(text.splitlines()) < 15


def test_names_stay_text():
    study = made(lambda x: x[:, 0], {MARKUP: (0, 1), "two\nlines": (0, 1)}, outputs=[MARKUP])
    assert "two\\nlines" in repr(study)
    for subject in (study, study.curve(MARKUP, [0.5])):
        page = ElementTree.fromstring(subject._repr_html_())
        assert page.find(".//b") is None and cells(subject)[1][0].startswith(MARKUP)


def test_an_answer_has_the_same_table_in_a_notebook():
    answer = made(lambda x: x[:, 0], [(0, 1)]).cdf(np.linspace(0.1, 0.9, 30))
    assert cells(answer) == answer.rows(24) and "and 6 more" in answer._repr_html_()
