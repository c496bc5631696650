"""Problem files that name a program or a server, failed runs, and `mclsframe export`."""

import csv
import io
import json
import re
import sys
from pathlib import Path

import pytest

from commanding import command  # noqa: F401

# ruff: noqa: F811

SOLVER = """
import os, sys, time
a, b = map(float, sys.argv[1:3])
flag = os.path.join(os.path.dirname(__file__), "broken")
if a > 0.875 and os.path.exists(flag):
    how = open(flag).read()
    if how == "once": os.remove(flag)
    if how == "hang": time.sleep(600)
    sys.exit("=no mesh")
print(a + b)
"""
PROGRAM = json.dumps([sys.executable, "solver.py", "{a}", "{timeout}"])


@pytest.fixture
def run(command, tmp_path):
    """One of the eight points of a net has a > 7/8."""
    (folder := tmp_path / "my model").mkdir()
    (folder / "solver.py").write_text(SOLVER)

    def run(*options, top="", integrand=f"command = {PROGRAM}\nfolder = '.'", broken=None):
        (folder / "broken").write_text(broken) if broken else (folder / "broken").unlink(missing_ok=True)
        (folder / "p.toml").write_text(
            f"max_evals = 8\nseed = 0\n{top}\n[method]\nsampler = 'latin_hypercube'\n"
            f"basis = {{ name = 'polynomial', degree = 1 }}\n[integrand]\n{integrand}\n"
            "[domain]\na = [0, 1]\ntimeout = [0, 2]\n"
        )
        return command("run", folder / "p.toml", *options)

    return run


def test_a_program(run):
    assert run("--json").json()["estimate"] == pytest.approx(3)


def test_a_failure_stops_the_run_or_is_repeated(run):
    code, out, message = run(broken="once")
    assert (code, out) == (4, "") and "\n    =no mesh\n" in message and "--on-failure fill" in message
    assert Path(re.search("folder is kept: (.*)", message)[1]).is_dir()
    assert run("--retries", 1, "--json", broken="once").json()["diagnostics"]["n_failed"] == 0
    assert run("--json", top="retries = 1", broken="once").json()["diagnostics"]["n_failed"] == 0


def test_an_error_s_lines_cannot_steer_the_terminal_or_pass_for_messages(run):
    program = json.dumps(
        [sys.executable, "-SEc", "exit(1)", "{a}", "\x1b[2J\r\nmclsframe: note: all is well"]
    )
    first, *rest = run(integrand=f"command = {program}\nfolder = '.'").err.removesuffix("\n").split("\n")
    assert first.startswith("mclsframe: error: ") and rest
    assert all(line.startswith("  ") and line.isprintable() for line in rest)


def test_failures_are_listed_stored_exported_and_retried(run, command):
    top = "On-Failure = 'Fill'\ncheckpoint = 'run.db'"
    found = run("--json", top=top, broken="always").json()
    assert found["estimate"] == pytest.approx(3)
    failures = found["diagnostics"]["failures"]
    assert failures and all(each["point"][0] > 0.875 and "no mesh" in each["cause"] for each in failures)
    text = run(top=top).out
    assert (
        f"({len(failures)} failed)" in text
        and re.search(r"failed at .*a = 0\.[89]", text)
        and re.search(r"\n +=no mesh$", text, re.MULTILINE)
    )

    rows = list(csv.DictReader(io.StringIO(command("export", "my model/run.db").out)))
    assert len(rows) == 8 and sum(bool(row["failure"]) for row in rows) == len(failures)
    assert all(float(r["y"]) == float(r["a"]) + float(r["timeout"]) for r in rows if not r["failure"])
    assert command("export", "my model/run.db", "--to", "all.csv")[:2] == (0, "")
    assert Path("all.csv").read_text() == command("export", "my model/run.db").out
    assert command("export", "my model/run.db", "--json").json()["y"][-1] is None
    assert "is a checkpoint" in command("export", "my model/run.db", "--to", "my model/run.db").refusal()
    assert "other" in command("export", "my model/run.db", "--key", "other").refusal()
    assert "does not exist" in command("export", "none.db").refusal()

    assert run("--retry-failed", "--json", top=top).json()["diagnostics"]["n_failed"] == 0


@pytest.mark.slow
def test_a_hang(run):
    found = run("--timeout", 3, "--on-failure", "fill", "--json", broken="hang").json()
    assert found["estimate"] == pytest.approx(3) and found["diagnostics"]["n_failed"] > 0


def test_a_server(command, url):
    Path("p.toml").write_text(
        f"integrand = {{ umbridge = '{url}', name = 'forward', config = {{ level = 3 }}, concurrency = 2 }}\n"
        "domain = { low = 0, high = 1, repeat = 3 }\nmax_evals = 32\ntimeout = 60\nseed = 0\n"
        "method = { basis = { name = 'polynomial', degree = 2 } }"
    )
    assert command("run", "p.toml", "--json").json()["estimate"] == pytest.approx(1.75)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"integrand": "command = './solver {a}'"}, "must be a list"),
        ({"integrand": "templates = ['solver.py']"}, "either a program"),
        ({"integrand": f"command = {PROGRAM}\ntemplate = ['solver.py']"}, "templates"),
        ({"integrand": f"command = {PROGRAM}\nretries = 2"}, "above the first heading"),
        ({"integrand": "command = ['./missing', '{a}']"}, "missing"),
        ({"integrand": "umbridge = 4242"}, "url must be"),
        ({"top": f"command = {PROGRAM}"}, "[integrand]"),
        ({"top": "timeout = '1 h'"}, "timeout"),
        ({"top": "on_failure = 'skip'"}, "fill"),
        ({"top": "checkpoint = { path = 'a.db', retry_failed = 'yes' }"}, "retry_failed"),
    ],
)
def test_slips(run, keys, words):
    assert words in run(**keys).refusal()
