"""Easy mistakes in a table or a domain file are read rightly, or met with the cure."""

import re
from pathlib import Path

import numpy as np
import pytest

import mclsframe
from commanding import command  # noqa: F401
from tabling import RUNS, answer, lines, run_on

# ruff: noqa: F811


@pytest.mark.parametrize("units", [",m,kN,mm", "-,[-],1/s,N m"])
def test_a_row_of_units_is_no_failed_run(command, units):
    head = f"run,a,b,y\n{units}\n"
    found = run_on(command, head + lines("{k},{},{},{}")).json()
    assert (found["estimate"], found["rows_left_out"]) == (answer(), ["2 (units)"])
    runs = RUNS.copy()
    runs[0, 2] = np.nan
    found = run_on(command, head + lines("{k},{},{},{}", runs), "--drop-failed").json()
    assert (found["estimate"], found["diagnostics"]["n_failed"]) == (answer(slice(1, None)), 1)
    assert found["rows_left_out"] == ["2 (units)", "3 (failed)"]


@pytest.mark.parametrize(
    ("first", "may_be_units"), [("1,kN,mm", True), ("FAILED,FAILED,FAILED", False), ("0.5,900,oops", False)]
)
def test_a_first_row_that_may_be_a_run_is_counted(command, first, may_be_units):
    content = f"a,b,y\n{first}\n" + lines("{},{},{}")
    assert "--skip 2" in run_on(command, content).refusal()
    ran = run_on(command, content, "--drop-failed")
    assert (ran.json()["diagnostics"]["n_failed"], "--skip 2" in ran.err) == (1, may_be_units)


@pytest.mark.parametrize(
    ("written", "cure", "middle"),
    [
        ("low = 800, high = 1200", "loc = 800, scale = 400}", 1000),
        ("Max = 1.1, Min = 0.9", "loc = 0.9, scale = 0.2}", 1),
        ("loc = -10, upper = 40", "loc = -10, scale = 50}", 15),
        ("a = 1e-9, b = 3e-9", "loc = 1e-09, scale = 2E-9}", 2e-9),
        ("low = 'x', high = 1", "For 2 to 5, say", 3.5),
    ],
)
def test_the_ends_of_a_uniform_law_are_refused_with_an_entry_that_works(tmp_path, written, cure, middle):
    file = Path(tmp_path, "inputs.toml")
    file.write_text(f"domain.load = {{distribution = 'uniform', {written}}}")
    with pytest.raises(mclsframe.MCLSError, match="scale, its width") as refusal:
        mclsframe.Domain(file)
    assert cure in str(refusal.value)
    file.write_text("domain.load = " + re.search(r"write ({.*})", str(refusal.value))[1])
    result = mclsframe.integrate(lambda x: x[:, 0], file, method="mcls", max_evals=32, rng=0)
    assert result.estimate == pytest.approx(middle, rel=1e-9, abs=0)


def test_the_ends_of_another_law_are_not_taken_for_a_misspelt_loc(tmp_path):
    file = Path(tmp_path, "inputs.toml")
    file.write_text("domain.load = {distribution = 'triang', c = 0.5, low = 1, high = 2}")
    with pytest.raises(mclsframe.MCLSError, match=r"takes c, loc, scale.*scale is not an upper end"):
        mclsframe.Domain(file)
