"""The examples with a command line give what is known in closed form."""

import runpy
from pathlib import Path

import numpy as np

from commanding import command  # noqa: F401

# ruff: noqa: F811

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_option_price(command):
    exact = runpy.run_path(str(EXAMPLES / "option_price.py"))["geometric_price"](100)
    found = command("run", EXAMPLES / "option_price.toml", "--method", "qmc", "--json").json()
    assert abs(found["estimate"][1] - exact) < 4 * found["standard_error"][1] < 0.1
    assert found["estimate"][0] > found["estimate"][1]


def test_the_table_of_runs(command):
    options = ("--output", "deflection_mm,stress_MPa", "--domain", EXAMPLES / "beam_inputs.toml")
    found = command("data", EXAMPLES / "beam_runs.csv", *options, "--method", "mcls", "--json").json()
    # E L³ = 8.5, E h⁻³ = 1085.07 and E h⁻² = 1 / (0.08 × 0.12).
    exact = [4e3 * 8.5 * (0.08**-2 - 0.12**-2) / 0.08 / 1e7, 12e3 / 0.05 / 0.0096 / 1e6]
    assert (np.abs(np.subtract(found["estimate"], exact)) < 4 * np.array(found["standard_error"])).all()
    assert max(found["standard_error"]) < 0.01
