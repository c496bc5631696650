"""Discovery, names, and methods in every spelling. Whatever is installed is tried in a fresh interpreter."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import mclsframe
from judging import SQUARE, never, polynomial
from mclsframe import (
    Cell,
    Draw,
    Fit,
    InputError,
    InputTypeError,
    IntegrationWarning,
    Method,
    PluginError,
    integrate,
    resolve,
    testing,
)
from mclsframe_plugins.bases.polynomial import Polynomial
from paths import FIXTURES, ROOT

EXAMPLE = ROOT / "plugins" / "example"


def python(code, site):
    done = subprocess.run(
        [sys.executable, "-c", f"import mclsframe\n{code}"],
        env=os.environ | {"PYTHONPATH": str(site)}, cwd=site, capture_output=True, text=True, check=False,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def pip_install(site, project):
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, project], check=True)


def install(site, name, source, group="mclsframe", attribute=""):
    (site / f"{name}.py").write_text(source)
    (info := site / f"{name}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}]\nsame = {name}{attribute}\n")


def offering(**bases):
    return f"import mclsframe\n@mclsframe.hookimpl\ndef mclsframe_parts(): return {{'basis': {bases!r}}}"


def test_the_example_installs_and_is_found_by_name(tmp_path):
    pip_install(tmp_path, EXAMPLE)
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


def test_a_package_of_all_four_parts_from_the_first_release_works(tmp_path):
    pip_install(tmp_path, FIXTURES / "plugin-v1")
    code = """
from mclsframe import testing
testing.check_sampler("richtmyer", [[(0, 1)] * 2])
testing.check_basis("chebyshev")
testing.check_solver("tsvd")
testing.check_stratifier("slabs")
f = lambda x: (x**3).sum(axis=1)
result = mclsframe.integrate(f, [(0, 2)] * 2, method="newcomer", max_evals=999, rng=0)
print(round(result.estimate, 11), result.method)
"""
    expected = "16.0 sampler richtmyer, basis chebyshev, solver tsvd, stratifier slabs"
    assert python(code, tmp_path).strip() == expected


def test_broken_and_rival_plugins_stop_nothing_else(tmp_path):
    constant = "mclsframe_plugins.bases.constant:Constant"
    install(tmp_path, "crashes", "raise RuntimeError('no licence')")
    install(tmp_path, "exits", "raise SystemExit")
    install(tmp_path, "hookless", "")
    install(tmp_path, "one", offering(shared=constant, polynomial=constant, lost="nowhere:Basis"))
    install(tmp_path, "eager", "import mclsframe; mclsframe.Method()")
    install(tmp_path, "astray", offering(), group="mclsframe.plugins")
    install(tmp_path, "exact", offering(), attribute=":mclsframe_parts")
    install(tmp_path, "two", offering(shared=constant))
    code = """
for name in ("polynomial", "one:polynomial", "two:shared", "shared", "lost"):
    try:
        print(name, "is", type(mclsframe.resolve("basis", name)).__name__)
    except mclsframe.MCLSError as error:
        print(error)
print(sorted(who.split()[0] for who in mclsframe._parts.registry.failed_plugins()))
"""
    output = python(code, tmp_path)
    for words in (
        "polynomial is Polynomial",
        "one:polynomial is Constant",
        "two:shared is Constant",
        "'one:shared'",
        "'lost' of one cannot be loaded",
        "['astray', 'crashes', 'eager', 'exact', 'exits', 'hookless']",
        "while the names were being collected",
        "in the group 'mclsframe.plugins'",
        "name the module alone",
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
    monkeypatch.setattr(mclsframe._parts.registry, "_run_time", {})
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


def test_a_part_in_the_wrong_place_is_told_where_it_goes():
    with pytest.raises(InputError, match=r"write method={'basis': 'radial'}"):
        integrate(never, SQUARE, method="radial")
    with pytest.raises(InputError, match="write method='mclsa'"):
        Method("mclsa")
    with pytest.raises(InputTypeError, match="That is a basis"):
        integrate(never, SQUARE, method=Polynomial())


def test_a_wrong_signature_is_shown_the_right_one():
    class Short:
        def draw(self, context, count):
            raise AssertionError

    with pytest.raises(InputTypeError, match=r"draw\(self, context, functions, count, earlier\)"):
        Method(Short())


def test_labels_cannot_be_taken_for_weights():
    with pytest.raises(TypeError, match="positional"):
        Draw(np.zeros((2, 1)), np.arange(2))


def test_a_preset_can_be_varied():
    varied = mclsframe.resolve("preset", {"name": "mclsa", "solver": "qr"})
    assert varied == Method("christoffel", "polynomial", "qr")
    with pytest.raises(InputError, match="Did you mean 'solver'"):
        mclsframe.resolve("preset", {"name": "mclsa", "solve": "qr"})


def test_a_cell_takes_a_basis_by_name():
    assert Cell(np.zeros(1), np.ones(1), 1, basis=polynomial(2)).basis == Polynomial(2)


class Powers:
    def __init__(self, integrals):
        self.integrals = np.array(integrals)

    def prepare(self, context):
        return self

    def __call__(self, points):
        return points[:, :1] ** np.arange(len(self.integrals))


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_a_wrong_integral_is_not_believed(sampler):
    with pytest.warns(IntegrationWarning, match="plain mean of the same points contradicts"):
        result = integrate(
            lambda x: x[:, 0] ** 2, (0, 1), method=Method(sampler, Powers([1, 0.5, 0.4])), rng=0
        )
    assert result.status == "unreliable"


def test_a_solver_that_truncates_away_part_of_the_constant_does_not_bias_the_estimate():
    class Truncated:
        def solve(self, rows, earlier):
            gram, moments = rows.normal_equations()
            values, vectors = np.linalg.eigh(gram)
            root = vectors[:, -2:] / np.sqrt(values[-2:])
            return Fit(root @ root.T @ moments, root=root)

    method = Method(basis=Powers(1 / np.arange(1, 6)), solver=Truncated())
    result = integrate(lambda x: 50 + x[:, 0] ** 3, (0, 1), method=method, max_evals=200, rng=0)
    assert result.estimate == pytest.approx(50.25, abs=1e-9)


@pytest.mark.parametrize("named", ["polynomial", polynomial(2)], ids=str)
def test_a_context_prepares_a_basis_by_name(named):
    context = testing.make_context([(0, 1), stats.norm()])
    found, wanted = (context.prepare(each) for each in (named, resolve("basis", named)))
    assert np.array_equal(found.degrees, wanted.degrees)
    assert np.array_equal(context.prepare(named, found).degrees, wanted.degrees)


@pytest.mark.parametrize("named", ["sobol", {"name": "halton", "replicates": 4}], ids=str)
def test_a_context_draws_from_a_sampler_by_name(named):
    def points(sampler):
        context = testing.make_context([(0, 1), stats.norm()])
        return context.draw(sampler, context.prepare("constant"), 32).points

    assert np.array_equal(points(named), points(resolve("sampler", named)))


def test_a_context_transforms_by_name():
    named, context = {"name": "importance", "proposal": [stats.beta(2, 1)]}, testing.make_context((0, 1))
    found, wanted = (context.transform(each) for each in (named, resolve("sampler", named)))
    points = np.array([[0.2], [0.7]])
    assert np.array_equal(found.forward(points)[0], wanted.forward(points)[0])
    assert not np.allclose(found.forward(points)[0], points)
    assert context.transform("sobol") is None


def test_a_context_refuses_a_misspelt_name():
    context = testing.make_context(SQUARE)
    for call in (context.transform, lambda name: context.draw(name, context.prepare("constant"), 8)):
        with pytest.raises(InputError, match="Did you mean 'sobol'"):
            call("sobel")
    with pytest.raises(InputError, match="Did you mean 'polynomial'"):
        context.prepare("polynomal")


PLANNER = """
import mclsframe
class Linear:
    def plan(self, context, run):
        return mclsframe.Plan(mclsframe.Method(basis={"name": "polynomial", "degree": 1}))
@mclsframe.hookimpl
def mclsframe_parts():
    return {"planner": {"linear": "planning:Linear"}}
"""


def test_a_planner_is_registered_under_that_word(monkeypatch):
    monkeypatch.setattr(mclsframe._parts.registry, "_run_time", {})
    exec(PLANNER, names := {})
    mclsframe.register("planner", "linear", names["Linear"])
    result = integrate(lambda x: x[:, 0], SQUARE, method="linear", max_evals=20, rng=0)
    assert (result.estimate, result.method.planner.name) == (pytest.approx(0.5), "linear")
    assert type(resolve("planner", "linear")) is type(resolve("preset", "linear")) is names["Linear"]
    with pytest.raises(InputError, match="belongs to mclsframe"):
        mclsframe.register("planner", "auto", names["Linear"])


def test_a_plugin_offers_a_planner_under_that_word(tmp_path):
    install(tmp_path, "planning", PLANNER)
    code = """
result = mclsframe.integrate(lambda x: x[:, 0], (0, 1), method="linear", max_evals=20, rng=0)
print(round(result.estimate, 12), result.method.planner.distribution)
"""
    assert python(code, tmp_path).split() == ["0.5", "planning"]
