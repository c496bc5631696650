"""Doubts and candidates in the command's warnings and JSON."""

from pathlib import Path

import numpy as np

from commanding import command  # noqa: F401

# ruff: noqa: F811


def test_a_doubt_is_data_in_json_and_names_its_column(command):
    x = np.random.default_rng(0).random(200)
    table = np.column_stack([x, x**2, np.arange(200) == 70])
    np.savetxt("runs.csv", table, delimiter=",", header="x,lift,drag", comments="")
    ran = command("data", "runs.csv", "--output", "lift,drag", "--bounds", "0:1", "--method", "mc", "--json")
    diagnostics = ran.json(3)["diagnostics"]
    (message,) = diagnostics["warnings"]
    assert diagnostics["doubts"] == [
        {
            "kind": "few_points_dominate",
            "outputs": [1],
            "figures": {"points": 200, "dominant": 1},
            "unreliable": True,
            "levels": [],
            "message": message,
        }
    ]
    assert "For output drag:" in message and "Give more samples" in message and message in ran.err


def test_candidates_have_kinds_in_json(command):
    Path("model.py").write_text("def f(x):\n    return abs(x[:, 0] - 0.3)\n")
    Path("p.toml").write_text('integrand = "model.py:f"\ndomain = [[0, 1]]\nmax_evals = 32\nseed = 0\n')
    candidates = command("run", "p.toml", "--json").json()["diagnostics"]["candidates"]
    assert all(each["outcome"].startswith(each["kind"] + ": ") for each in candidates)
    assert 0.5 < sum(each["figures"].get("weight", 0) for each in candidates) < 1 + 1e-9


def test_the_cure_names_a_flag_and_the_users_own_text_stays(command):
    Path("model.py").write_text("def f(x):\n    raise KeyError('set log=True')\n")
    Path("p.toml").write_text('integrand = "model.py:f"\ndomain = [[0, 1]]\nmax_evals = 32\n')
    message = command("run", "p.toml").refusal(4)
    assert "set log=True" in message and "give --on-failure fill" in message
