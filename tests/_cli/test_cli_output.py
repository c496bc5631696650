"""What the commands print: the mean's error bar, the inputs that matter, and the keys of the JSON."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from commanding import command  # noqa: F401
from paths import ROOT

# ruff: noqa: F811

MANUAL = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")
MODEL = """
import numpy as np
def plane(x): return x[:, 0] + 2 * x[:, 1]
def both(x): return np.column_stack([plane(x), x[:, 0]])
"""
SQUARE = "domain = {a = [0, 1], b = [0, 1]}"
DATA = ("data", "runs.csv", "--bounds", "0:1", "--method", "mcls", "--output")


@pytest.fixture
def run(command):
    Path("model.py").write_text(MODEL)
    x = np.random.default_rng(0).random((200, 2))  # enough for a fit of degree 2
    runs = np.column_stack([x, x @ [1, 2], x[:, 0] * x[:, 1]])
    np.savetxt("runs.csv", runs, delimiter=",", header="a,b,y,z")

    def run(keys, *options, f="plane", method="mcls", name="run"):
        Path("p.toml").write_text(f"integrand = 'model.py:{f}'\nmax_evals = 40\nseed = 0\n{keys}")
        return command(name, "p.toml", *options, "--method", method)

    return run


def numbers(line):
    return [float(each) for each in re.findall(r"(?<= )-?\d[\d.e+-]*(?![\d%])", line)]


@pytest.mark.parametrize(("limits", "volume"), [("[0, 4]", 8), ("[4, 0]", -8)])
def test_a_mean_has_its_error_bar(run, limits, volume):
    domain = f"domain = [{limits}, [1, 3]]"
    found = run(domain, "--json", method="mc").json()
    bar = [found["mean"], found["mean_standard_error"], *found["mean_interval"]]
    ends = sorted(end / volume for end in found["interval"])
    assert bar == pytest.approx([found["estimate"] / volume, found["standard_error"] / 8, *ends])
    assert abs(bar[0] - 6) < 4 * bar[1]
    line = re.search("^mean .*", run(domain, method="mc").out, re.MULTILINE)[0]
    assert numbers(line) == pytest.approx([*bar, volume], abs=0.01)
    header, row = run(domain, f="both", method="mc").out.split("\n\n")[1].split("\n")[:2]
    assert header.split()[:2] == ["output", "mean"] and numbers(row) == pytest.approx(bar, abs=0.01)


def test_an_infinite_domain_has_no_mean(run):
    found = run("domain = [[0, 1], [1, inf]]", "--json", f="plane", method="mc")
    assert '"mean_standard_error": null' in found.out and '"mean_interval": null' in found.out


def test_sensitivity_of_a_table(run, command):
    found = command(*DATA, "y,z", "--sensitivity", "--json").json()["sensitivity"]
    assert found["names"] == ["a", "b"] and found["variance"] == pytest.approx([5 / 12, 7 / 144])
    np.testing.assert_allclose(found["first_order"], [[1 / 5, 3 / 7], [4 / 5, 3 / 7]])
    np.testing.assert_allclose(found["total"], [[1 / 5, 4 / 7], [4 / 5, 4 / 7]])
    of_y, of_z = command(*DATA, "y,z", "--sensitivity").out.split("Shares of the variance of ")[1:]
    assert re.match(r"y, which is 0.41666.*\n.*\nb +0.8000 .* 0.8000 .*\na +0.2000 ", of_y)
    assert re.match(r"z, .*\n.*\n[ab] +0.4286 .* 0.5714 ", of_z)


def test_sensitivity_of_a_run_and_of_its_campaign(run):
    for name in ("run", "result"):
        ran = run(SQUARE + "\ncheckpoint = {path = 'run.db', key = 'plane'}", "--sensitivity", name=name)
        assert re.search(r"variance of the integrand, .*\n.*\nb +0.8000 .*\na +0.2000 ", ran.out)


def test_a_result_without_indices_is_not_lost(run):
    domain = "domain = {distribution = 'multivariate_normal', mean = [1, 1], cov = [[1, 0.5], [0.5, 1]]}"
    ran = run(domain, "--sensitivity", "--json")
    assert (ran.json()["estimate"], ran.json()["sensitivity"]) == (pytest.approx(3), None)
    assert "--sensitivity has nothing to show. Sobol' indices need independent inputs" in ran.err


def test_the_indices_of_a_rescaled_fit_are_not_passed_off_as_those_of_f(run):
    ran = run(SQUARE + "\nlog = true", "--sensitivity", "--json")
    found = json.loads(ran.out)
    assert found["sensitivity"] is None and "A log integral has no Sobol' indices" in ran.err
    assert found["mean_interval"] == found["interval"]  # The volume is 1.


def test_a_probability_has_no_indices(run):
    ran = run(SQUARE + "\nabove = 1", "--sensitivity", "--json")
    assert json.loads(ran.out)["sensitivity"] is None and "A probability has no Sobol' indices" in ran.err


def test_the_manual_lists_the_keys_of_the_json(run, command):
    rows = [line.split(" | ") for line in MANUAL.split("### JSON")[1].split("\n## ")[0].split("\n")]

    def listed(*givers):
        return {key for row in rows if row[1:] and row[1] in givers for key in re.findall(r"`(\w+)`", row[0])}

    assert run(SQUARE, "--json").json().keys() == listed("every result")
    assert command(*DATA, "y,z", "--json").json().keys() == listed("every result", "`data`")
    levels = "levels = [{cost = 1}]\nmax_cost = 64\nseed = 0\nintegrand = 'model.py:plane'\nmethod = 'mcls'\n"
    Path("levels.toml").write_text(levels + SQUARE)
    found = command("run", "levels.toml", "--json", "--sensitivity").json()
    assert found.keys() == listed("every result", "a problem with levels")
    assert found["sensitivity"]["total"] == pytest.approx([0.2, 0.8])
    (described,) = [row[2] for row in rows if row[0] == "| `sensitivity`"]
    assert found["sensitivity"].keys() == set(re.findall(r"`(\w+)`", described)) - {"null"}
    Path("told.csv").write_text(
        "id,y\n" + run(SQUARE, "--checkpoint", "c.db", name="ask").out.split()[1].split(",")[0] + ",1\n"
    )
    found = run(SQUARE, "told.csv", "--checkpoint", "c.db", "--json", "--sensitivity", name="tell").json()
    assert found.keys() == listed("`tell`, while points are open")
