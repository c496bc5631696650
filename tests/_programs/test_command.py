"""Programs as integrands."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

from evaluating import evaluate, evaluator, has_ended, points
from mclsframe import (
    CheckpointError,
    Command,
    EvaluationError,
    InputError,
    IntegrationWarning,
    MCLSError,
    integrate,
)
from paths import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="runs sh and echo, which start quickly")


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "runs"))
    return tmp_path / "runs"


def script(text, name="solver"):
    with open(name, "w") as file:
        file.write(f"#!/bin/sh\n{text}\n")
    os.chmod(name, 0o755)
    return f"./{name}"


def test_inputs_go_by_name_at_full_precision(runs):
    domain, options = (
        {"load": (1e-300, 2e-300), "beam width": (-3, 5)},
        {"method": "mc", "max_evals": 16, "rng": 0},
    )
    command = Command(
        [script('echo starting; echo "$2" "${1#--load=}"; echo'), "--load={load}", "{beam width}"]
    )
    result, expected = (integrate(f, domain, **options) for f in (command, lambda x: x[:, ::-1]))
    np.testing.assert_array_equal(result.interval, expected.interval)
    assert os.listdir(runs) == []


def test_each_run_has_a_fresh_folder_with_its_templates_and_files(tmp_path, monkeypatch):
    (tmp_path / "in.tpl").write_bytes(b'{"b": {x1}, "a": [{0}], "note": "{{x1}} ${HOME} caf\xe9"}\r\n')
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh" / "nodes").touch()
    script('test -e mesh/nodes -a ! -e out || exit 9; grep -qaF "{x1} \\${HOME}" deck/in && cp deck/in out')
    command = Command(
        ["sh", "solver"], templates={"deck/in": "in.tpl"}, files=["mesh"], output="out", fields="b"
    )
    monkeypatch.chdir("/")
    np.testing.assert_array_equal(evaluate(command, points(3)), points(3)[:, 1:])


def test_no_shell_reads_names_or_arguments(tmp_path):
    name, text = "a; touch x $(touch y) {b} \\1", f"$(touch {tmp_path}/z) > {tmp_path}/z; *"
    command = Command([script(f'test "$2" = \'{text}\' && echo "$1 $3"'), f"{{{name}}}", text, "{b}"])
    assert command({name: 0.1, "b": 3}).tolist() == [0.1, 3] and not (tmp_path / "z").exists()


@pytest.mark.parametrize(
    ("line", "value"),
    [
        (" 1.5\r", 1.5),
        ("50%\r2", 2),
        ("1, 2\t3", [1, 2, 3]),
        ("1.5D+02 0.25-100", [150, 0.25e-100]),
        ("[[1, 2], [3, 4]]", [[1, 2], [3, 4]]),
        ('{"lift": 2, "drag": 1}', [2, 1]),
        ('{"nan": 2}', 2),
    ],
)
def test_values_are_numbers_or_json(line, value):
    np.testing.assert_array_equal(
        Command(["sh", "-c", 'echo "$0"', line, "{x0}"])([0.0]), np.array(value, float), strict=True
    )


@pytest.mark.parametrize(
    "line", ["", "done in 3 s", "1,,2", '["1"]', "[[1], [1, 2]]", '{"error": "x"}', "-nan", "[null]"]
)
def test_any_other_output_is_a_failed_run(line, runs):
    with pytest.raises(MCLSError, match=r"gives no value|NaN"):
        Command(["sh", "-c", 'echo "$0"', line, "{x0}"])([0.0])
    assert len(os.listdir(runs)) == 1


def test_a_failed_run_keeps_its_folder_and_shows_its_end(runs):
    command = Command([script("seq 100; echo singular matrix >&2; touch dump; echo 1; exit 7"), "{load}"])
    with pytest.raises(EvaluationError) as caught:
        evaluate(command, np.array([[0.25]]), names=["load"])
    (folder,) = runs.iterdir()
    for words in ("load = 0.25", "exit code 7", str(folder), "singular matrix", "\n  100\n", "on_failure"):
        assert words in str(caught.value)
    assert (folder / "dump").exists() and "\n  50\n" not in str(caught.value)


def test_a_hung_program_is_ended_with_its_children_and_the_run_goes_on(tmp_path):
    hang = f"(sleep 600 & echo $! > {tmp_path}/pids); echo $$ >> {tmp_path}/pids; sleep 600"
    command = Command([script(f'case $1 in 1) {hang};; 2) kill -9 $$;; esac; echo "$1"'), "{x0}"])
    with evaluator(command, 1, timeout=1, on_failure="fill") as f:
        np.testing.assert_array_equal(f(np.c_[[1.0, 2, 3]]), np.c_[[np.nan, np.nan, 3]])
    assert "timed out" in f.failures[0].cause and "SIGKILL" in f.failures[1].cause
    assert [has_ended(int(pid)) for pid in (tmp_path / "pids").read_text().split()] == [True, True]


def test_a_checkpoint_knows_how_the_program_is_run(tmp_path):
    x, options = points(3), {"checkpoint": "run.db", "names": ["a", "b"]}
    solver = script(f'echo >> {tmp_path}/calls; echo "$1"')
    for _ in range(2):
        np.testing.assert_array_equal(evaluate(Command([solver, "{a}"]), x, **options), x[:, :1])
    assert (tmp_path / "calls").read_text() == "\n" * 3
    with pytest.raises(CheckpointError, match="another problem"):
        evaluate(Command([solver, "{b}"]), x, **options)
    with pytest.raises(CheckpointError, match="another order"):
        evaluate(Command([solver, "{a}"]), x, checkpoint="run.db", names=["b", "a"])
    with pytest.warns(IntegrationWarning, match="what differs: solver"):
        evaluate(Command([script("echo 0"), "{a}"]), x, **options)


@pytest.mark.parametrize(
    ("arguments", "options", "match"),
    [
        ("./solver {load}", {}, "must be a list"),
        (["echo", {"load"}], {}, "must be text"),
        (["echo", "{laod}"], {}, "Did you mean 'load'"),
        (["echo", "{load:.3f}"], {}, "written in full"),
        (["./absent", "{load}"], {}, "Cannot run the program"),
        (["echo", "1", "{{load}}"], {}, "No input would reach the program"),
        (["echo"], {"templates": ["absent"]}, "does not exist"),
        (["echo"], {"templates": [sys.executable]}, "binary"),
        (["echo"], {"output": "../out"}, "inside the run's folder"),
        (["echo"], {"output": "/out"}, "inside the run's folder"),
    ],
)
def test_a_wrong_set_up_is_refused_and_never_filled(arguments, options, match, runs):
    with pytest.raises(MCLSError, match=match) as caught:
        evaluate(Command(arguments, **options), points(30, 1), names=["load"], on_failure="fill")
    assert not isinstance(caught.value, EvaluationError) and os.listdir(runs) == []


def test_a_template_alone_may_carry_the_inputs():
    Path("deck").write_text("{load}")
    assert Command(["cat", "deck"], templates={"deck": "deck"})({"load": 2}) == 2
    with pytest.raises(InputError, match="among templates, not files"):
        Command(["cat", "deck"], files=["deck"])({"load": 2})


def test_a_program_that_never_works_costs_16_runs(runs):
    with pytest.raises(EvaluationError, match="failed at all 16 points"):
        integrate(Command(["false", "{x0}"]), [(0, 1)], method="mc", max_evals=200, on_failure="fill")
    assert len(os.listdir(runs)) == 16


def test_a_number_that_marks_a_failed_run_is_named():
    command = Command([script('case $1 in 0.9*) echo -9999;; *) echo "$1";; esac'), "{x0}"])
    with pytest.warns(IntegrationWarning, match="f gave -9999 at .* seems to mark a failed run") as caught:
        result = integrate(command, [(0, 1)], method="qmc", max_evals=32, rng=0)
    assert result.status == "unreliable" and len(caught) == 1


def test_fields_that_change_order_must_be_named():
    solver = script("""test $1 = 1 && echo '{"a": 1, "b": 2}' || echo '{"b": 2, "a": 1}'""")
    with pytest.raises(InputError, match="fields="):
        Command([solver, "{x0}"])([[1], [2]])
    assert Command([solver, "{x0}"], fields=["b", "a"])([[1], [2]]).tolist() == [[2, 1]] * 2


@pytest.mark.slow
def test_the_example_s_solver_is_right_and_fails_now_and_then():
    home = ROOT / "examples" / "fin"
    command = Command([sys.executable, "-SE", home / "solver.py", "fin.in"], templates=["fin.in"], home=home)
    x = [150, 20, 0.04] + points(100, 3) * [100, 30, 0.02]
    with evaluator(command, 3, names=["conductivity", "film", "length"], on_failure="fill") as f:
        heat = f(x)[:, 0]
    conductivity, film, length = x.T
    m = np.sqrt(4 * film / (conductivity * 0.005))
    exact = 60 * film * np.pi * 0.005 * np.tanh(m * length) / m
    np.testing.assert_allclose(heat[np.isfinite(heat)], exact[np.isfinite(heat)], rtol=1e-5)
    assert 0 < len(f.failures) < 15 and all("inverted cell" in failure.cause for failure in f.failures)
