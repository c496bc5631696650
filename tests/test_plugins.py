"""Discovery, names, and methods in every spelling. Whatever is installed is tried in a fresh interpreter."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mclsframe
from judging import SQUARE, never, polynomial
from mclsframe import Draw, InputError, Method, PluginError, integrate
from mclsframe_plugins.bases.polynomial import Polynomial

EXAMPLE = Path(__file__).parents[1] / "plugins" / "example"


def python(code, site):
    done = subprocess.run(
        [sys.executable, "-c", f"import mclsframe\n{code}"],
        env=os.environ | {"PYTHONPATH": str(site)}, cwd=site, capture_output=True, text=True, check=False,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def install(site, name, source):
    (site / f"{name}.py").write_text(source)
    (info := site / f"{name}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[mclsframe]\nsame = {name}\n")


def offering(**bases):
    return f"import mclsframe\n@mclsframe.hookimpl\ndef mclsframe_parts(): return {{'basis': {bases!r}}}"


def test_the_example_installs_and_is_found_by_name(tmp_path):
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet", "--target", tmp_path]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, EXAMPLE], check=True)
    code = """
import sys, numpy as np, mclsframe.testing
mclsframe.registrations()
assert "mclsframe_cosines.basis" not in sys.modules
mclsframe.testing.check_basis("cosines")
f = lambda x: np.cos(np.pi * x).prod(axis=1) ** 2
result = mclsframe.integrate(f, [(0, 1)] * 2, method={"basis": "cosines"}, max_evals=200, rng=0)
print(round(result.estimate, 13), result.method.basis.distribution, result.method.basis.version)
"""
    assert python(code, tmp_path).split() == ["0.25", "mclsframe-cosines", "1.0"]


def test_broken_and_rival_plugins_stop_nothing_else(tmp_path):
    constant = "mclsframe_plugins.bases.constant:Constant"
    install(tmp_path, "crashes", "raise RuntimeError('no licence')")
    install(tmp_path, "exits", "raise SystemExit")
    install(tmp_path, "hookless", "")
    install(tmp_path, "one", offering(shared=constant, polynomial=constant, lost="nowhere:Basis"))
    install(tmp_path, "two", offering(shared=constant))
    code = """
for name in ("polynomial", "one:polynomial", "two:shared", "shared", "lost"):
    try:
        print(name, "is", type(mclsframe.resolve("basis", name)).__name__)
    except mclsframe.MCLSError as error:
        print(error)
print(sorted(who.split()[0] for who in mclsframe.failed_plugins()))
"""
    output = python(code, tmp_path)
    for words in (
        "polynomial is Polynomial",
        "one:polynomial is Constant",
        "two:shared is Constant",
        "'one:shared'",
        "'lost' of one cannot be loaded",
        "['crashes', 'exits', 'hookless']",
        "no licence",
    ):
        assert words in output


def test_importing_is_light(tmp_path):
    heavy = {"scipy.stats", "tensorly", "matplotlib", "distributed", "loky", "mclsframe_plugins"}
    assert python(f"import sys; print({heavy} & set(sys.modules))", tmp_path).strip() == "set()"


def test_every_spelling_of_a_method_gives_the_same_bits(tmp_path):
    (path := tmp_path / "method.toml").write_text(
        'sampler = "sobol"\n[basis]\nname = "polynomial"\ndegree = 3\n'
    )
    spellings = [
        {"sampler": "sobol", "basis": polynomial(3)},
        {"sampler": {"name": "sobol"}, "basis": Polynomial(3)},
        Method("sobol", polynomial(3)),
        path,
        str(path),
    ]
    f = lambda x: np.exp(x.prod(axis=1))
    assert len({integrate(f, SQUARE, method=each, max_evals=256, rng=0).interval for each in spellings}) == 1


def test_run_time_names(monkeypatch):
    monkeypatch.setattr(mclsframe._registry, "_run_time", {})
    mclsframe.register("preset", "mine", Method(basis=polynomial(1)))
    assert integrate(lambda x: x[:, 0], SQUARE, method="mine", max_evals=20, rng=0).estimate == pytest.approx(
        0.5
    )
    with pytest.raises(InputError, match="belongs to mclsframe"):
        mclsframe.register("basis", "polynomial", Polynomial)


def test_a_slip_in_a_part_names_the_part():
    class Wide:
        def draw(self, context, functions, count, earlier):
            return Draw(2 * context.rng.random((count, context.dim)))

    with pytest.raises(PluginError, match="Wide breaks its protocol"):
        integrate(never, SQUARE, method={"sampler": Wide()})
