"""`mclsframe run` and `mclsframe plugins`: problem files, output and exit codes."""

import json
import math
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import mclsframe
from commanding import command  # noqa: F401
from paths import FIXTURES

# ruff: noqa: F811

VERSION_1 = FIXTURES / "files-v1"
MODEL = """
import math, os, sys
import numpy as np
from scipy import stats

TRIANGLE = [(0, 1), (0, lambda x: x[:, 0])]
BROKEN = [(0, 1), (0, lambda x: x[:, 5])]
SHIFTED = stats.Normal(mu=3)

def product(x): return x.prod(axis=1)
def decay(x): return np.exp(-x[:, 0] ** 2)
def wave(x): return np.exp(1j * x)
def one_point(x, k): return math.exp(k * x[0])
def nothing(x): return 0 * x[:, 0]
def not_a_number(x): return np.nan * x[:, 0]
def failing(x): return {}["licence"]
def leaving(x): sys.exit(0)
def interrupted(x): raise KeyboardInterrupt
def chatty(x):
    print("from Python")
    os.write(1, b"from below\\n")
    return x[:, 0]
"""


@pytest.fixture
def run(command, tmp_path):
    """Runs a problem file that is in another folder than the current one."""
    folder = tmp_path / "my problems"
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)

    def run(*options, text=None, **keys):
        keys = {"integrand": '"model.py:product"', "domain": "[[0, 1], [0, 2]]", "method": '"qmc"'} | keys
        keys = {"max_evals": 1024, "seed": 0} | keys
        text = text or "".join(f"{key} = {value}\n" for key, value in keys.items() if value is not None)
        (folder / "p.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return command("run", folder / "p.toml", *options)

    run.folder = folder
    return run


def test_version_1_files_are_still_read(command):
    found = command("run", VERSION_1 / "problem.toml", "--json").json()
    assert found["estimate"] == pytest.approx(7.425, abs=1e-10)
    assert (found["status"], found["confidence"]) == ("converged", 0.9)
    method = found["method"]
    assert (method["solver"]["name"], method["interval"], method["pilot"]) == ("qr", "kappa", 0.5)
    assert method["basis"]["options"]["degree"] == 2


def test_json_gives_the_fields_of_the_library_result(run):
    found = run("--json").json()
    result = mclsframe.integrate(
        lambda x: x.prod(axis=1), [(0, 1), (0, 2)], method="qmc", max_evals=1024, rng=0
    )
    for name in ("estimate", "standard_error", "confidence", "n_evals", "status"):
        assert found[name] == getattr(result, name)
    assert tuple(found["interval"]) == result.interval == tuple(found["history"][-1]["interval"])
    assert found["covariance"] == result.covariance.tolist()
    assert found["diagnostics"]["terms"] == 1
    assert run().out == f"{result}\n"


def test_complex_and_several_outputs(run):
    keys = {"integrand": '"model.py:wave"', "method": '"mclsa"'}
    found = [complex(z["real"], z["imag"]) for z in run("--json", **keys).json()["estimate"]]
    np.testing.assert_allclose(found, [2 * (np.exp(1j) - 1) / 1j, (np.exp(2j) - 1) / 1j], atol=1e-6)
    assert [line[:4] for line in run(**keys).out.split("\n")[:3]] == ["outp", "[0] ", "[1] "]


@pytest.mark.parametrize(
    ("domain", "value"),
    [
        ("[1, 3]", 4),
        ("[{low = 0, high = 2, repeat = 3}]", 8),
        ("[[2, 0], 'expon']", -2),
        ("{distribution = 'Normal', LOC = 2, scale = 0.5}", 2),
        ("[{distribution = 'gamma', a = 2, scale = 3}, {distribution = 'poisson', mu = 3}]", 18),
        ("{distribution = 'rv_discrete', values = [1, 5], probabilities = [0.75, 0.25]}", 2),
        ("{distribution = 'rv_histogram', counts = [3, 1], edges = [0, 1, 5]}", 1.125),
        ("{distribution = 'multivariate_normal', mean = [1, 2], cov = [[1, 1], [1, 1]]}", 3),
        ("{distribution = 'gaussian_copula', marginals = ['uniform', 'uniform'], correlation = 0.6}",
         0.25 + math.asin(0.3) / (2 * math.pi)),
        ("'model.py:TRIANGLE'", 1 / 8),
        ("['model.py:SHIFTED', [0, 2]]", 6),
    ],
)  # fmt: skip
def test_every_kind_of_domain(run, domain, value):
    assert run("--json", domain=domain, max_evals=8192).json()["estimate"] == pytest.approx(value, rel=5e-3)


@pytest.mark.parametrize(("domain", "halves"), [("[-inf, inf]", 2), ("[[0, 'Inf']]", 1)])
def test_infinite_limits(run, domain, halves):
    found = run("--json", integrand='"model.py:decay"', domain=domain).json()
    assert found["estimate"] == pytest.approx(halves * math.pi**0.5 / 2, rel=1e-3)


def test_a_module_with_args_one_point_at_a_time(run):
    (run.folder / "cli_test_module.py").write_text(MODEL)
    keys = {
        "integrand": '"cli_test_module:one_point"',
        "args": "[2]",
        "vectorized": "false",
        "domain": "[0, 1]",
    }
    assert run("--json", **keys).json()["estimate"] == pytest.approx((math.e**2 - 1) / 2, rel=1e-3)
    assert str(run.folder) not in sys.path


def test_workers_load_a_file_and_its_neighbours_whatever_its_name(run):
    (run.folder / "cli_test_neighbour.py").write_text("def twice(x): return 2 * x")
    (run.folder / "json.v2.py").write_text(
        "from cli_test_neighbour import twice\nf = lambda x: twice(x[:, 0])"
    )
    keys = {"integrand": "'json.v2.py:f'", "checkpoint": "{path = 'run.db', key = 'first'}"}
    assert run("--json", workers=2, **keys).json() == run("--json", integrand=keys["integrand"]).json()
    assert (run.folder / "run.db").is_file()


def test_options_override_the_file(run):
    options = "--method MC --max-evals 2e2 --seed 5 --confidence 0.5 --checkpoint here.db --json"
    found = run(*options.split(), checkpoint="'there.db'").json()
    assert found == run("--json", method="'mc'", max_evals=200, seed=5, confidence=0.5).json()
    assert Path("here.db").is_file() and not (run.folder / "there.db").exists()


CLEAN = """# Modèle
integrand = "model.py:product"
domain = [[-1, 2]]
max_evals = 256
seed = 0
[method]
sampler = "sobol"
basis = {name = "polynomial", max_degree = 1}
"""


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace('= "', "=\u00a0“").replace('"', "”").replace("-1", "−1"),
        CLEAN.replace("max_", "Max-").replace("sobol", "Sobol").replace("[method]", "[METHOD]"),
        CLEAN.replace('"model.py:product"', r"'.\model.py:product'"),
        f"```toml\n{CLEAN}```\n",
    ],
    ids=lambda _: "",
)
def test_problem_files_as_people_save_them(run, saved):
    assert run("--json", text=saved).json() == run("--json", text=CLEAN).json()


def test_a_guessed_code_page_is_said_where_it_matters(run):
    ran = run(text=CLEAN.replace("[-1, 2]", "{low = -1, high = 2, name = 'é'}").encode("cp1252"))
    assert ran.code == 0 and "Windows-1252" in ran.err


def test_a_method_file_as_people_save_it(tmp_path):
    path = tmp_path / "m.toml"
    path.write_text("[Method]\r\nSampler = 'Sobol'\r\nBasis = {Name = 'POLYNOMIAL', Degree = 2}", "utf-16")
    result = mclsframe.integrate(lambda x: x[:, 0] ** 2, (0, 1), method=path, max_evals=64, rng=0)
    assert result.estimate == pytest.approx(1 / 3, abs=1e-14) and result.method.sampler.name == "sobol"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"version": 2}, "Upgrade"),
        ({"version": "true"}, "Write version = 1"),
        ({"max_eval": 5}, "Did you mean 'max_evals'"),
        ({"MAX_EVALS": 5}, "twice"),
        ({"rng": 5}, "called seed"),
        ({"rtol": "0,01"}, "decimal point"),
        ({"vectorized": "False"}, "lower case"),
        ({"confidence": 95}, "0.95"),
        ({"seed": -1}, "seed"),
        ({"workers": "'4'"}, "whole number"),
        ({"args": 1}, "args = ["),
        ({"integrand": None}, "no integrand"),
        ({"integrand": '\'lambda x: open("made", "w")\''}, "not evaluated"),
        ({"integrand": "'absent.py:f'"}, "not a file"),
        ({"integrand": "'cli_test_absent:f'"}, "No module named"),
        ({"integrand": "'model.py:prodcut'"}, "Did you mean 'product'"),
        ({"integrand": "'model.py:TRIANGLE'"}, "not a function"),
        ({"checkpoint": r'"data\new.db"'}, "single quotes"),
        ({"checkpoint": "'model.py'"}, "model.py"),
        ({"method": "'absent.toml'"}, "Cannot read"),
        ({"method": "{basis = {name = 'polynomial', degre = 2}}"}, "Did you mean 'degree'"),
        ({"domain": "[]"}, "empty"),
        ({"domain": "[[0, 1], [0,5, 1,5]]"}, "entry 2"),
        ({"domain": "[[0, true]]"}, "must be a number"),
        ({"domain": "[[0, nan]]"}, "NaN"),
        ({"domain": "[" * 5000}, "too deeply"),
        ({"domain": "[{low = 0, high = 1, repeat = 9000}, {low = 0, high = 1, repeat = 9000}]"}, "10,000"),
        ({"domain": "{distribution = 'lognrom'}"}, "Did you mean 'lognorm'"),
        ({"domain": "{distribution = 'describe'}"}, "Unknown distribution"),
        ({"domain": "{distribution = 'gamma'}"}, "a is missing"),
        ({"domain": "{distribution = 'norm', sd = 2}"}, "loc, scale"),
        ({"domain": "{distribution = 'norm', scale = -2}"}, "scale"),
        (
            {"domain": "{distribution = 'multivariate_normal', mean = [0, 0], cov = [[1, 0.5], [0, 1]]}"},
            "symm",
        ),
        ({"text": "integrand = 'model.py:product'\ndomain = [0, 1]\n[method]\nseed = 1"}, "above the first"),
        ({"text": "#" * (2**20 + 1)}, "1 MiB"),
        ({"text": b"PK\x03\x04"}, "not plain text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_gets_one_line_and_code_2(run, keys, words):
    assert words in run(**keys).refusal()
    assert not Path("made").exists()


def test_mistakes_in_the_command(command):
    assert "--help" in command().refusal()
    assert "--max-evals" in command("run", "p.toml", "--max-evals", "1.5").refusal()
    assert "Cannot read ." in command("run", ".").refusal()
    assert command("--version") == (0, f"mclsframe {version('mclsframe')}\n", "")


def test_exit_codes_tell_the_outcomes_apart(run):
    ran = run("--json", rtol=1e-12)
    assert ran.json(code=1)["status"] == "not_converged" and "warning: Not converged" in ran.err
    assert run("--json", integrand="'model.py:nothing'").json(code=3)["status"] == "unreliable"
    assert "NaN" in run(integrand="'model.py:not_a_number'").refusal(code=4)
    assert "SystemExit" in run(integrand="'model.py:leaving'").refusal(code=4)
    assert "IndexError" in run(domain="'model.py:BROKEN'").refusal(code=4)
    assert "Interrupted" in run(integrand="'model.py:interrupted'").refusal(code=130)


def test_an_error_in_the_users_code_names_its_line(run):
    line = MODEL.split("\n").index('def failing(x): return {}["licence"]') + 1
    for workers in (1, 2):
        message = run(integrand="'model.py:failing'", workers=workers).refusal(code=4)
        assert "KeyError: 'licence'" in message and f"line {line}, in failing)" in message
    assert "Traceback" in run("--traceback", integrand="'model.py:failing'").err
    (run.folder / "model.py").write_text("\ndef f(:")
    assert "model.py, line 2" in run().refusal()


def test_what_f_prints_stays_out_of_the_json(run):
    ran = run("--json", integrand="'model.py:chatty'")
    assert ran.json()["n_evals"] == 1024 and "from Python" in ran.err and "from below" in ran.err


def test_a_changed_integrand_is_explained_in_the_terms_of_the_file(run):
    run(checkpoint="'run.db'")
    (run.folder / "model.py").write_text(MODEL.replace("x.prod(axis=1)", "x.sum(axis=-1)"))
    assert "checkpoint = {path = ..., key = 'another name'}" in run(checkpoint="'run.db'").err


@pytest.mark.skipif(os.name != "posix", reason="uses SIGKILL")
def test_an_unseeded_run_goes_on_after_kill_9(run):
    (run.folder / "mortal.py").write_text(
        "import os, time\n"
        "def f(x):\n"
        "    with open('calls', 'a') as calls:\n"
        "        calls.write('.')\n"
        "    if os.path.getsize('calls') in (40, 80):\n"
        "        time.sleep(1.1)  # so that the values so far are due to be stored\n"
        "    if os.path.getsize('calls') == 100:\n"
        "        os.kill(os.getpid(), 9)\n"
        "    return x[0] * x[1]\n"
    )
    keys = {"integrand": "'mortal.py:f'", "vectorized": "false", "max_evals": 256, "seed": None}
    run("--max-evals", "0", **keys).refusal()  # only writes the file
    arguments = [sys.executable, "-m", "mclsframe", "run", run.folder / "p.toml", "--checkpoint", "run.db"]
    assert subprocess.run(arguments, timeout=120).returncode == -signal.SIGKILL
    resumed = run("--json", "--checkpoint", "run.db", **keys).json()
    assert Path("calls").stat().st_size <= 256 + 60
    with closing(sqlite3.connect("run.db")) as connection:
        seed = json.loads(connection.execute("SELECT seed FROM calls").fetchone()[0])["entropy"]
    assert resumed == run("--json", "--seed", seed, **keys).json()


def test_plugins_lists_parts_options_providers_and_failures(command, monkeypatch):
    broken = mclsframe.Registration("basis", "lost", "cli_test_absent:Lost", "stranger", "1.0")
    monkeypatch.setattr("mclsframe._parts.registry._run_time", {("basis", "lost"): broken})
    monkeypatch.setattr("mclsframe._cli.plugins.failed_plugins", lambda: {"other": "ImportError: \x1b[2J"})
    found = command("plugins", "--json").json()
    (polynomial,) = (part for part in found["parts"] if part["name"] == "polynomial")
    assert (polynomial["kind"], polynomial["distribution"]) == ("basis", "mclsframe")
    assert {"name": "degree", "required": False, "default": None} in polynomial["options"]
    assert "cli_test_absent" in found["failed"]["stranger (basis lost)"] and "other" in found["failed"]
    text = command("plugins").out
    assert all(
        words in text for words in ("qmclsa", "degree=None", "failed to load", r"ImportError: \x1b[2J")
    )
