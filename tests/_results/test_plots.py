"""What the plots draw is what the run found."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mclsframe
from commanding import command  # noqa: F401
from mclsframe import IncompatibleError, InputError, integrate

# ruff: noqa: F811

Figure = pytest.importorskip("matplotlib.figure").Figure


def drawn(result, *panels, **options):
    return result.plot(*panels, figure=Figure(), **options).axes


def line(axes, label):
    return next(each for each in axes.lines if each.get_label().startswith(label)).get_data()


@pytest.fixture(scope="module")
def linear():
    """Of variance 1/3 + 4, on a domain of volume 2."""
    return integrate(
        lambda x: x[:, 0] + 2 * x[:, 1], [(0, 2), stats.norm()], method="mcls", max_evals=2000, rng=0
    )


def test_convergence_shows_each_round():
    result = integrate(lambda x: x[:, 0], (0, 1), method="mc", rtol=2e-2, rng=0)
    upper, lower = drawn(result, "convergence")
    counts, halves = line(lower, "this run")
    assert len(counts) > 2 and list(counts) == [each.n_evals for each in result.history]
    np.testing.assert_allclose(halves, [np.diff(each.interval)[0] / 2 for each in result.history])
    bars = np.array(upper.containers[0].lines[2][0].get_segments())[:, :, 1]
    np.testing.assert_allclose(bars + result.estimate, [each.interval for each in result.history])


def test_one_round_is_set_against_plain_monte_carlo(linear):
    _, lower = drawn(linear, "convergence")
    assert list(line(lower, "this run")[0]) == [2000]
    counts, halves = line(lower, "plain Monte Carlo")
    np.testing.assert_allclose(halves, 1.96 * 2 * np.sqrt(13 / 3 / counts), rtol=0.05)


@pytest.mark.parametrize("stratifier", [None, {"name": "grid", "splits": [3]}])
def test_the_approximant_is_drawn_with_f_in_the_users_coordinates(stratifier):
    method = {"basis": {"name": "polynomial", "degree": 2}, "stratifier": stratifier}
    result = pickle.loads(pickle.dumps(integrate(np.exp, (1, 4), method=method, max_evals=3000, rng=0)))
    upper, lower = drawn(result, "approximant")
    x, f = upper.collections[0].get_offsets().data.T
    assert len(x) == 1000 and x.min() < 1.1 and x.max() > 3.9
    np.testing.assert_allclose(f, np.exp(x))
    np.testing.assert_allclose(
        lower.collections[0].get_offsets().data[:, 1], f - result.approximant(x)[:, 0], atol=1e-9
    )


def test_sensitivity_bars_are_the_indices(linear):
    (axes,) = drawn(linear, "sensitivity", input_names=["a", "b"])
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", "a", "(unexplained)"]
    np.testing.assert_allclose(
        [bar.get_width() for bar in axes.patches], [12 / 13, 1 / 13] * 2 + [0], atol=1e-9
    )


def test_a_panel_that_does_not_apply_is_left_out_or_refused():
    result = integrate(
        lambda x: x[:, 1], [(0, 1), (0, lambda x: x[:, 0])], method="mcls", max_evals=200, rng=0
    )
    assert len(drawn(result)) == 4
    with pytest.raises(IncompatibleError, match="independent"):
        drawn(result, "sensitivity")


def test_outputs_get_a_row_each_and_the_sample_stays_small():
    f = lambda x: x[:, :1] * (1 + 2j) * np.arange(1, 501)
    result = integrate(f, [(0, 1)] * 2, method="mc", max_evals=500, rng=0)
    assert result._preview.values.size <= 2**15
    rows = result.plot("approximant", output=9, figure=Figure()).subfigs
    assert [row.get_suptitle() for row in rows] == ["output [9], real part", "output [9], imaginary part"]
    real, imaginary = (row.axes[0].collections[0].get_offsets().data[:, 0] for row in rows)
    np.testing.assert_allclose(imaginary, 2 * real)
    assert 5 < real.max() < 10


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_extreme_scales_can_be_saved(scale, tmp_path):
    result = integrate(lambda x: scale * np.exp(x[:, 0]), (0, 1), method="mcls", max_evals=100, rng=0)
    result.plot(figure=Figure()).savefig(tmp_path / "p.png", dpi=30)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_bad_arguments(linear):
    for panels, options in (["convergance"], {}), ([], {"output": 1}), ([], {"input_names": "ab"}):
        with pytest.raises(InputError, match=r"convergence|output|input_names"):
            drawn(linear, *panels, **options)


def test_the_command_draws_names_as_text(command):
    x = np.random.default_rng(0).random((60, 2))
    np.savetxt("t.csv", np.column_stack([x, x.prod(axis=1)]), delimiter=",", header=r"$\oops$,<b>,$y^$")
    arguments = ("data", "t.csv", "--output", "3", "--bounds", "0:1", "--method", "mcls", "--plot")
    assert command(*arguments, "p.SVG").code == 0
    assert all(name in Path("p.SVG").read_text("utf-8") for name in (r"$\oops$", "&lt;b&gt;", "$y^$"))
    assert ".png" in command(*arguments, "t.csv").refusal()
    assert "folder" in command(*arguments, "absent/p.png").refusal()


def test_without_matplotlib_the_extra_is_named_before_any_work(linear, command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"mclsframe\[plot\]") as caught:
        linear.plot()
    assert isinstance(caught.value, mclsframe.MCLSError)
    assert "mclsframe[plot]" in command("run", "absent.toml", "--plot", "p.png").refusal()
