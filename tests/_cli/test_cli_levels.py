"""Problem files with levels."""

import json
import math
import shutil
from pathlib import Path

import pytest

from commanding import command  # noqa: F401

# ruff: noqa: F811

MODEL = """
import math
import numpy as np
from mclsframe import BrownianMotion
from mclsframe import Level

def series(x, terms): return sum(x[:, 0] ** k / math.factorial(k) for k in range(terms))
def growth(increments): return np.prod(1 + 1 / increments.shape[1] + increments / 10, axis=1)
def level(k): return Level(growth, BrownianMotion(2**k), 2**k)
def first(x): return x[:, :1]
"""
SERIES = """
integrand = "model.py:series"
method = "qmc"
max_cost = 200
seed = 0
[[levels]]
args = [3]
cost = 0.01
domain = [0, 1]
method = "mcls"
[[levels]]
args = [20]
cost = 1
domain = [[0, 1], [0, 2]]
coarsen = "model.py:first"
"""


@pytest.fixture
def run(command):
    def run(text, *options):
        Path("model.py").write_text(MODEL)
        Path("p.toml").write_text(text)
        return command("run", "p.toml", *options)

    return run


def agrees(found, value, error):
    return abs(found["estimate"] - value) < 4 * found["standard_error"] + 1e-12 < error


def test_a_list_of_levels(run):
    found = run(SERIES, "--json", "--max-cost", 100).json()
    assert agrees(found, 2 * (math.e - 1), 0.05) and 90 < found["cost"] <= 100
    assert [row["level"] for row in found["levels"]] == [0, 1] and found["method"]["basis"][
        "name"
    ] == "polynomial"
    assert "level  evaluations" in run(SERIES, "--plot", "levels.png").out and Path("levels.png").exists()


def test_a_function_of_k(run):
    found = run("levels = 'model.py:level'\natol = 0.01\nmethod = 'qmc'\nseed = 0", "--json").json()
    assert agrees(found, math.e, 0.03) and found["bias"] > 0


def test_brownian_motions(run):
    motion = "[[levels]]\ndomain = {{ distribution = 'Brownian motion', steps = {0} }}\ncost = {0}\n"
    text = "integrand = 'model.py:growth'\nmax_cost = 4000\nmethod = 'qmc'\nseed = 0\n"
    assert agrees(run(text + motion.format(1) + motion.format(6), "--json").json(), (7 / 6) ** 6, 0.02)


@pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")
def test_a_server_below_a_program(run, command, url):
    program = json.dumps(["awk", 'BEGIN { printf "%.17g", {a} + {b} * {c} + 1 }'])
    text = (
        "domain = { a = [0, 1], b = [0, 1], c = [0, 1] }\nmax_cost = 40\nseed = 0\ncheckpoint = 'run.db'\n"
        f"method = 'qmc'\n[[levels]]\nintegrand = {{ umbridge = '{url}' }}\ncost = 0.1\n"
        f"[[levels]]\nintegrand = {program}\ncost = 1\n"
    )
    found = run(text, "--json").json()
    assert agrees(found, 1.75, 0.1) and found["levels"][1]["coefficient"] == pytest.approx(1)
    keys = command("export", "run.db", "--json").json()["key"]
    assert len(keys) == found["n_evals"] and {key[:7] for key in keys} == {"level 0", "level 1"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SERIES.replace("max_cost", "max_evals"), "Give max_cost"),
        (SERIES.replace("cost = 1\n", ""), "In level 1: cost is missing"),
        (SERIES + "rtol = 0.1", "above the first heading"),
        (SERIES + "cots = 1", "cost"),
        (SERIES.replace("coarsen", "#"), "coarsen"),
        ("levels = 3\natol = 1", "[[levels]]"),
        ("levels = 'model.py:level'\natol = 1\ndomain = [0, 1]", "their own domain"),
        ("integrand = 'model.py:first'\ndomain = [0, 1]\nmax_cost = 9", "with levels"),
    ],
    ids=range(8),
)
def test_slips(run, text, words):
    assert words in run(text).refusal()
