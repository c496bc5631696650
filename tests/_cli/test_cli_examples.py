"""The examples with a command line give what is known in closed form."""

import runpy
import tempfile

import numpy as np
import pytest

from commanding import command  # noqa: F401
from paths import ROOT

# ruff: noqa: F811

EXAMPLES = ROOT / "examples"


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


@pytest.mark.slow
def test_the_fin(command, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    found = command("run", EXAMPLES / "fin" / "fin.toml", "--json").json()
    # A fin with an insulated tip gives off θ √(hPkA) tanh(L √(hP / kA)).
    (u, a), (z, b) = np.polynomial.legendre.leggauss(12), np.polynomial.hermite_e.hermegauss(12)
    k, h, length = np.meshgrid(195 + 45 * u, 40 * np.exp(0.25 * z), 0.08 + 0.002 * z, indexing="ij")
    side, along = h * np.pi * 0.005, k * np.pi * 0.005**2 / 4
    heat = 60 * np.sqrt(side * along) * np.tanh(length * np.sqrt(side / along))
    exact = np.einsum("ijk,i,j,k", heat, a, b, b) / (4 * np.pi)
    mesh = 1e-5  # The solver's own error is about (mL / cells)² / 8 of the heat, which is 3e-6 W.
    assert abs(found["estimate"] - exact) < 4 * found["standard_error"] + mesh < 0.01
    failures = found["diagnostics"]["failures"]
    assert 0 < len(failures) < 13 and all("inverted cell" in each["cause"] for each in failures)
