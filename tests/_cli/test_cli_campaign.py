"""`mclsframe ask`, `tell` and `result`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mclsframe
from commanding import command  # noqa: F401
from paths import ROOT

# ruff: noqa: F811

PROBLEM = """
checkpoint = "run.db"
method = "mcls"
max_evals = 64
seed = 0
workers = 4
timeout = 60
[domain]
load = [4, 6]
width = [1, 2]
"""
HEADER = "id,load,width,y"
model = lambda x: x[:, 0] / x[:, 1] ** 3


@pytest.fixture
def rows(command):
    """Each point's id, inputs and value."""
    Path("p.toml").write_text(PROBLEM)
    header, *lines = command("ask", "p.toml").out.splitlines()
    assert header == "id,load,width"
    table = np.loadtxt(lines, delimiter=",")
    return [[int(k), *x] for k, *x in np.column_stack([table, model(table[:, 1:])]).tolist()]


@pytest.fixture
def tell(command):
    def tell(rows, *options, header=HEADER):
        lines = [header] * bool(header) + [",".join(map(str, row)) for row in rows]
        Path("r.csv").write_text("\n".join(lines))
        return command("tell", "p.toml", "r.csv", "--json", *options)

    return tell


def expected():
    return mclsframe.integrate(model, [(4, 6), (1, 2)], method="mcls", max_evals=64, rng=0).estimate


def test_parts_in_any_order_and_form_give_integrates_answer(command, rows, tell):
    rows = [rows[k] for k in np.random.default_rng(0).permutation(64)]
    assert "64 points" in command("result", "p.toml").refusal()
    assert tell(rows[:1]).json() == {"status": "open", "n_stored": 1, "n_failed": 0, "n_open": 63}
    assert tell([row[::3] for row in rows[1:2]], header=None).json()["n_open"] == 62
    assert tell(rows[2:10], header=None).json()["n_open"] == 54
    assert tell([row[1:] for row in rows[10:20]], header="load,width,y").json()["n_open"] == 44
    assert tell(rows[20:30], "--id", "job", "--inputs", "F,w", header="job,F,w,y").json()["n_open"] == 34
    assert len(command("ask", "p.toml", "--json").json()["id"]) == 34
    for name, part in (("a.csv", rows[30:50]), ("b.csv", rows[50:])):
        lines = [f"{y!r};{b:.2f};{a:.1f};{k};ok".replace(".", ",") for k, a, b, y in part]
        text = "\r\n".join(["Runs of May", "", "Stress (MPa);Width [m];LOAD;ID;Status", *lines, ";;;;"])
        Path(name).write_text(text, "utf-16", newline="")
    assert "output 'y'" in command("tell", "p.toml", "a.csv", "b.csv").refusal()
    told = command("tell", "p.toml", "a.csv", "b.csv", "--output", "stress", "--json")
    assert told.json()["estimate"] == expected()
    assert command("result", "p.toml", "--json").json()["estimate"] == expected()
    assert command("ask", "p.toml")[:2] == (0, "id,load,width\n")


def test_refused_rows_lose_nothing(rows, tell):
    tell(rows[:10]).json()
    k, a, b, y = rows[20]
    for bad, words in [
        ([*rows[3][:3], 1.5], "--replace"),
        ([*rows[11][:3], 1.5], "several rows"),
        ([65, a, b, y], "not from this campaign"),
        ([k, b, a, y], "another campaign"),
        (["", a, b, y], "missing"),
        ([k, a, b, "3 MPa"], "--as-failed"),
        ([k, a, b, -9999], "--keep-suspect"),
        ([k, a, b, 3, 5], "extra"),
    ]:
        assert words in tell([*rows[10:20], *rows[21:], bad]).refusal()
    assert tell(rows).json()["estimate"] == expected()


def test_a_value_is_corrected_and_points_come_in_batches(command, rows, tell):
    tell([[*rows[0][:3], 1.5]]).json()
    assert command("ask", "p.toml", "--batch", "3", "--json").json()["id"] == [2, 3, 4]
    assert "--batch" in command("ask", "p.toml", "--batch", "0").refusal()
    assert tell(rows, "--replace").json()["estimate"] == expected()


def test_failed_and_unfinished_runs(command, rows, tell):
    marks = ["nan", "#N/A", "FAILED", "-inf", "", ""]
    statuses = ["ok"] * 4 + ["timeout", "ok"]
    told = [[*row[:3], mark, status] for row, mark, status in zip(rows, marks, statuses, strict=False)]
    ran = tell([*told, *([*row, "ok"] for row in rows[7:])], header=HEADER + ",status")
    assert ran.json() == {"status": "open", "n_stored": 62, "n_failed": 5, "n_open": 2}
    assert "stay open: 1" in ran.err
    assert "--as-failed" in tell([[*rows[6], 139]], header=HEADER + ",exit_code").refusal()
    assert tell([[*rows[6], 139]], "--keep-suspect", header=HEADER + ",exit_code").json()["n_failed"] == 0
    ran = tell([[*rows[5][:3], ""]], "--as-failed")
    assert ran.code == 4 and "Stored: 1" in ran.err and "ask --retry-failed" in ran.err
    found = command("result", "p.toml", "--on-failure", "fill", "--json").json()
    assert found["diagnostics"]["n_failed"] == 6
    assert abs(found["estimate"] - 3.75) < 4 * found["standard_error"]
    assert command("ask", "p.toml", "--retry-failed", "--json").json()["id"] == [1, 2, 3, 4, 5, 6]
    assert tell(rows[:6]).json()["estimate"] == expected()


def test_a_second_column_is_never_taken_for_the_value(rows, tell):
    header = HEADER + ",seconds"
    for y in (1.5, "", "FAILED", "nan"):
        assert "--output" in tell([[*rows[0][:3], y, 2.5]], header=header).refusal()
    both = [[*row, 2 * row[3]] for row in rows]
    tell(both[:9], "--output", "y,seconds", header=header).json()
    found = tell(both[9:], "--output", "seconds,y", header=header).json()
    assert found["estimate"] == pytest.approx([expected(), 2 * expected()])


def test_what_is_missing_is_named(command, tell):
    Path("p.toml").write_text(PROBLEM.replace("checkpoint", "#"))
    assert "checkpoint" in command("ask", "p.toml").refusal()
    assert "mclsframe ask" in command("run", "p.toml").refusal()
    Path("p.toml").write_text(PROBLEM)
    assert "does not exist" in tell([[1, 5, 1.5, 2]]).refusal()
    assert "--id" in tell([[1, 5, 1.5, 2]], header="a,b,c,d").refusal()
    assert "no column of values" in tell([[1, 5, 1.5]], header="id,load,width").refusal()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_the_job_array_in_the_docs(command):
    page = (ROOT / "docs" / "campaigns.md").read_text("utf-8")
    job, loop = re.findall(r"```bash\n(.*?)```", page, re.DOTALL)
    Path("beam.toml").write_text(
        'method = "qmcls"\nseed = 0\n' + re.findall(r"```toml\n(.*?)```", page, re.S)[0]
    )
    Path("job.sh").write_text(job)
    Path("solver").write_text('#!/bin/sh\n[ "$SLURM_ARRAY_TASK_ID" != 7 ] && awk "BEGIN { print $2 * $3 }"')
    Path("solver").chmod(0o755)
    # This queue loses the third job of an array.
    stand_ins = f"""
        mclsframe() {{ "{sys.executable}" -m mclsframe "$@"; }}
        sbatch() {{ for k in $(seq "${{2#*=1-}}"); do ((k == 3)) || SLURM_ARRAY_TASK_ID=$k bash "$3"; done; }}
    """
    ran = subprocess.run(["bash", "-c", stand_ins + loop], capture_output=True, text=True, env=os.environ)
    assert "256 (1 failed)" in ran.stdout, ran.stderr
    assert command("result", "beam.toml", "--json").json()["estimate"] == pytest.approx(7.5, abs=1e-4)
