"""A `Choice` and a `Seed` in problem files and tables."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from commanding import command  # noqa: F401

# ruff: noqa: F811

WAITS = {"max": 4.0, "=fast; 'now'": 1.0, "none": 2.0}
MEAN = 0.5 * 4 + 0.25 * 1 + 0.25 * 2
POLICY = (
    f'{{ distribution = "choice", values = {json.dumps(list(WAITS))}, probabilities = [0.5, 0.25, 0.25] }}'
)
DOMAIN = f'[domain]\nload = "uniform"\npolicy = {POLICY}\nseed = {{ distribution = "seed" }}\n'


def write_runs(header, rows, delimiter=","):
    with open("runs.csv", "w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([header, *rows])


@pytest.fixture
def runs():
    rng = np.random.default_rng(0)
    policies = rng.permutation(np.repeat(list(WAITS), [24, 12, 12])).tolist()
    return [[seed, name, (load := rng.random()), WAITS[name] + load] for seed, name in enumerate(policies)]


def estimate(command, *arguments):
    return command(*arguments, "--json").json()["estimate"]


def test_a_table_holds_names_and_any_seeds(command, runs):
    Path("p.toml").write_text(DOMAIN)
    write_runs(["seed", "policy", "load", "y"], [[k, name.upper(), *rest] for k, name, *rest in runs])
    found = command("data", "runs.csv", "--domain", "p.toml", "--output", "y", "--json").json()
    assert found["status"] == "completed"
    assert found["estimate"] == pytest.approx(MEAN + 0.5, abs=1e-3)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_category_may_be_the_only_input_and_have_no_name(command, runs, delimiter):
    Path("p.toml").write_text(f"domain = [{POLICY}]")
    write_runs(["policy", "y"], [[name, WAITS[name]] for _, name, *_ in runs], delimiter)
    assert estimate(command, "data", "runs.csv", "--domain", "p.toml", "--output", "y") == pytest.approx(MEAN)


@pytest.mark.parametrize("cell", ["fsat", "1"])
def test_an_unknown_name_is_refused_with_its_place(command, runs, cell):
    Path("p.toml").write_text(DOMAIN)
    runs[5][1] = cell
    write_runs(["seed", "policy", "load", "y"], runs)
    message = command("data", "runs.csv", "--domain", "p.toml", "--output", "y").refusal()
    assert f"Row 7, column 2 (policy): {cell!r} is none of the categories 'max'" in message


def test_a_campaign_asks_and_is_told_by_name(command):
    Path("p.toml").write_text(f'checkpoint = "run.db"\nmax_evals = 32\nseed = 0\nmethod = "qmc"\n{DOMAIN}')
    header, *rows = csv.reader(command("ask", "p.toml").out.splitlines())
    waits = {"'" * name.startswith("=") + name: wait for name, wait in WAITS.items()}
    assert {row[2] for row in rows} == set(waits)
    assert len({int(row[3]) for row in rows}) == len(rows)
    write_runs([*header[1:], "y"], [[*row[1:], waits[row[2]]] for row in rows[::-1]])
    assert estimate(command, "tell", "p.toml", "runs.csv") == pytest.approx(MEAN)
    exported = csv.reader(command("export", "run.db").out.splitlines()[1:])
    assert sorted(row[:3] for row in exported) == sorted(row[1:] for row in rows)


def test_a_program_gets_the_name_and_a_whole_seed(command):
    Path("deck.in").write_text("{policy}")
    checks = "import sys; int(sys.argv[2]); assert sys.argv[1] == open('deck.in').read()"
    script = f"{checks}; print({WAITS}[sys.argv[1]])"
    arguments = json.dumps([sys.executable, "-S", "-c", script, "{policy}", "{seed}"])
    Path("p.toml").write_text(
        'max_evals = 8\nseed = 0\nmethod = { sampler = "net", basis = "constant" }\n'
        f'integrand = {{ command = {arguments}, templates = ["deck.in"] }}\n{DOMAIN}'
    )
    assert estimate(command, "run", "p.toml") == pytest.approx(MEAN)
