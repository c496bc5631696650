"""Tolerances, workers, checkpoints, failed runs, campaigns, files and plots, under each outer function."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import mclsframe
from commanding import command  # noqa: F401
from judging import SURE, Counted, covers
from mclsframe import Campaign, Checkpoint, Command, InputError, IntegrandError, IntegrationWarning

# ruff: noqa: F811

NORMAL = stats.norm()
PLANE = [NORMAL] * 2
SMALL = {"max_evals": 48, "rng": 0, "confidence": SURE}
MODEL = """
import numpy as np
def f(x): return x.sum(axis=1) / np.sqrt(2)
def payoff(y): return np.maximum(y - 1, 0)
"""
PROBLEM = f"""
integrand = "model.py:f"
domain = ["norm", "norm"]
max_evals = 48
seed = 0
confidence = {SURE}
"""


def slope(x):
    return x.sum(axis=1) / np.sqrt(2)


class Question(NamedTuple):
    """Of `slope`: the entry point with its arguments, those of a campaign, a file's line, and the answer."""

    entry: Callable
    arguments: dict
    keywords: dict
    line: str
    truth: float

    def __call__(self, f=slope, **options):
        return self.entry(f, PLANE, **self.arguments, **SMALL | options)


PAYOFF, Z = {"outer": lambda y: np.maximum(y - 1, 0)}, NORMAL.ppf(0.99)
QUESTIONS = {
    "mean": Question(
        mclsframe.integrate, PAYOFF, PAYOFF, 'outer = "model.py:payoff"', NORMAL.pdf(1) - NORMAL.sf(1)
    ),
    "log integral": Question(mclsframe.integrate, {"log": True}, {"log": True}, "log = true", 0.5),
    "probability": Question(mclsframe.probability, {"below": -3}, {"below": -3}, "below = -3", NORMAL.sf(3)),
    "quantile": Question(mclsframe.quantile, {"q": 0.99}, {"quantile": 0.99}, "quantile = 0.99", Z),
    "tail mean": Question(
        mclsframe.tail_mean, {"q": 0.99}, {"tail_mean": 0.99}, "tail-mean = 0.99", NORMAL.pdf(Z) / 0.01
    ),
}


@pytest.fixture(
    scope="module",
    params=[
        name if name == "probability" else pytest.param(name, marks=pytest.mark.slow) for name in QUESTIONS
    ],
)
def asked(request):
    """A question, and its result from a plain call."""
    question = QUESTIONS[request.param]
    result = question()
    assert covers(result, question.truth) and result.quantity == request.param
    return question, result


def same(result, other):
    return (result.estimate, result.interval, result.n_evals) == (
        other.estimate,
        other.interval,
        other.n_evals,
    )


def test_a_tolerance(asked):
    question, f = asked[0], Counted(slope)
    result = question(f, max_evals=None, rtol=0.01, cost=10)
    allowed = 0.01 * (1 if result.draws else result.estimate)
    assert result.status == "converged" and np.ptp(result.interval) / 2 <= allowed
    assert covers(result, question.truth) and result.n_evals == f.count <= 256


@pytest.mark.slow
def test_a_tolerance_out_of_reach_goes_through_every_round(asked):
    with pytest.warns(IntegrationWarning, match="Not converged"):
        result = asked[0](max_evals=128, rtol=1e-10, cost=10)
    assert [each.n_evals for each in result.history] == [32, 64, 128] and covers(result, asked[0].truth)


@pytest.mark.slow
def test_workers(asked):
    assert same(asked[0](lambda x: x.sum(axis=1) / np.sqrt(2), workers=2), asked[1])


def test_a_checkpoint_resumes_and_holds_f_itself(asked, tmp_path):
    class Breaking(Counted):
        def __call__(self, x):
            if self.count + len(x) > 40:
                raise KeyboardInterrupt
            return super().__call__(x)

    checkpoint, first, second = Checkpoint(tmp_path / "run.db", key="f"), Breaking(slope), Counted(slope)
    with pytest.raises(KeyboardInterrupt):
        asked[0](first, checkpoint=checkpoint)
    with pytest.warns(IntegrationWarning, match="f has changed"):
        assert same(asked[0](second, checkpoint=checkpoint), asked[1])
    table = mclsframe.read_checkpoint(checkpoint)
    assert first.count + second.count == 48
    assert table["y"] == pytest.approx(slope(np.column_stack([table["x0"], table["x1"]])))


def test_failed_runs(asked):
    f = lambda x: np.where(np.sin(1e6 * x[:, 0]) > 0.97, np.nan, slope(x))  # at 8% of the points
    with pytest.raises(IntegrandError, match="on_failure"):
        asked[0](f, max_evals=96)
    result = asked[0](f, on_failure="fill", max_evals=96)
    assert result.diagnostics.n_failed and result.status == "completed" and covers(result, asked[0].truth)


@pytest.mark.slow
def test_runs_that_fail_where_the_event_is_are_flagged():
    f = lambda x: np.where(slope(x) < -3, np.nan, slope(x))
    with pytest.warns(IntegrationWarning) as caught:
        result = QUESTIONS["probability"](f, on_failure="fill", max_evals=128)
    assert result.status == "unreliable" and any("they cluster" in str(each.message) for each in caught)


def test_a_campaign(asked, tmp_path):
    campaign = Campaign(PLANE, tmp_path / "run.db", **asked[0].keywords, **SMALL)
    while len(x := campaign.ask()):
        campaign.tell(x[::-1], slope(x)[::-1])
    assert same(campaign.result(), asked[1])


def test_a_problem_file(asked, command):
    Path("model.py").write_text(MODEL)
    Path("p.toml").write_text(PROBLEM + asked[0].line)
    found, result = command("run", "p.toml", "--json").json(), asked[1]
    assert (found["estimate"], found["quantity"], found["mean"]) == (
        result.estimate,
        result.quantity,
        result.mean,
    )
    assert found["draws"] == (result.draws and {k: v.tolist() for k, v in result.draws._asdict().items()})


@pytest.mark.slow
def test_a_plot(asked):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    assert len(asked[1].plot(figure=figure).axes) == 4 + (asked[1].quantity == "mean")  # with Sobol' indices
    figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("below = 0\nquantile = 0.9", "ask for different things"),
        ("log = true\nabove = 1", "ask for different things"),
        ('log = "true"', "true or false"),
        ('below = "zero"', "must be a number"),
        ('outer = "max(y, 0)"', "Formulas are not evaluated"),
        ('below = 0\nlevels = "model.py:f"', "takes no"),
        ("[method]\nbelow = 0", "Move it above"),
    ],
)
def test_slips_in_a_problem_file(line, words, command):
    Path("model.py").write_text(MODEL)
    Path("p.toml").write_text(PROBLEM + line)
    assert words in command("run", "p.toml").refusal()


def test_axes_may_be_named_as_the_questions_are(command):
    Path("model.py").write_text(MODEL)
    Path("p.toml").write_text(
        'integrand = "model.py:f"\nmethod = "qmc"\n[domain]\nouter = [0, 1]\nlog = "norm"'
    )
    assert command("run", "p.toml", "--json").json()["names"] == ["outer", "log"]


def test_a_campaign_asks_one_thing(tmp_path):
    with pytest.raises(InputError, match="ask for different things"):
        Campaign(PLANE, tmp_path / "run.db", below=0, log=True)


@pytest.mark.parametrize("zero", ["-inf", "-Infinity", "−∞"])
def test_minus_infinity_is_told_in_a_table_and_exported(zero, command):
    Path("p.toml").write_text(
        'domain = [[0, 1]]\nlog = true\nmethod = "qmc"\nmax_evals = 64\ncheckpoint = "a.db"'
    )
    asked = np.loadtxt(command("ask", "p.toml").out.splitlines()[1:], delimiter=",")
    rows = [f"{k:.0f},{zero if x < 0.25 else 2.5}" for k, x in asked]
    Path("told.csv").write_text("\n".join(["id,y", *rows]), "utf-8")
    assert command("tell", "p.toml", "told.csv", "--json").json()["estimate"] == pytest.approx(
        2.5 + np.log(0.75)
    )
    assert command("export", "a.db").out.count(",-inf,") == 16


@pytest.mark.parametrize("text", ["{}", "[{}]"])
def test_a_program_may_print_minus_infinity(text, tmp_path):
    script = tmp_path / "f.py"
    script.write_text(f"import sys; print({text!r}.format(1.0 if float(sys.argv[1]) < 0.5 else '-inf'))")
    f = Command([sys.executable, "-IS", str(script), "{x0}"], folder=tmp_path)
    method = {"sampler": {"name": "sobol", "replicates": 2}}
    result = mclsframe.integrate(f, [(0, 1)], log=True, method=method, max_evals=8, rng=0)
    assert result.estimate == pytest.approx(1 + np.log(0.5))
    with pytest.raises(IntegrandError, match="NaN or infinity"):
        mclsframe.integrate(f, [(0, 1)], method=method, max_evals=8, rng=0)
