"""What a study's and an answer's plots draw is what is known in closed form."""

import io

import numpy as np
import pytest
from scipy import stats

from mclsframe import Choice, IntegrationWarning, MCLSError, Study

Figure = pytest.importorskip("matplotlib.figure").Figure

# Neither is a formula that matplotlib could draw.
COST, LOAD = r"cost $\nonsense$", r"$\load$"
LAW = stats.norm(0, np.sqrt(5))


def drawn(subject, *panels, **options):
    return subject.plot(*panels, figure=Figure(), **options)


def line(axes, label):
    return map(np.asarray, next(each for each in axes.lines if each.get_label() == label).get_data())


def titles(figure):
    return [row.get_suptitle() for row in figure.subfigs]


def made(f, inputs, runs=32, **options):
    study = Study(f, inputs, method={"name": "polynomial", "degree": 1}, rng=0, **options)
    study.run(runs)
    return study


@pytest.fixture(scope="module")
def study():
    """The first output has the law `LAW`, and the second is the load."""
    f = lambda x: np.column_stack([x[:, 0] + 2 * x[:, 1], x[:, 0]])
    return made(f, {LOAD: stats.norm(), "wind": stats.norm()}, outputs=[COST, "mass"])


def test_the_distribution_with_its_band_density_and_limits(study):
    (axes,) = drawn(study, "distribution", output=COST, limits=(-1, 3)).axes
    t, cdf = line(axes, "estimate")
    assert t[0] < LAW.ppf(0.005) and LAW.ppf(0.995) < t[-1]
    np.testing.assert_allclose(cdf, LAW.cdf(t), atol=0.005)
    band = axes.collections[0].get_paths()[0].vertices
    assert set(band[:, 1]) == set(np.ravel(study[COST].cdf(t).interval))
    heights, edges, _ = axes.patches[0].get_data()
    shares = np.diff(LAW.cdf(edges))
    np.testing.assert_allclose(heights / heights.sum(), shares / shares.sum(), atol=0.005)
    assert [each.get_xdata()[0] for each in axes.lines if each.get_linestyle() == "--"] == [-1, 3]
    shown = float(axes.get_title().split("yield ")[1].split()[0])
    assert shown == pytest.approx(LAW.cdf(3) - LAW.cdf(-1), abs=0.005)


def test_several_limits_give_each_yield_and_the_joint_one(study):
    figure = drawn(study, "distribution", limits={"mass": (0, None), COST: (0, None)})
    assert titles(figure) == ["mass", COST]
    joint = 1 / 4 + np.arcsin(1 / np.sqrt(5)) / (2 * np.pi)
    for text, exact in ((figure.get_suptitle(), joint), *((axes.get_title(), 0.5) for axes in figure.axes)):
        assert float(text.split("yield ")[1].split()[0]) == pytest.approx(exact, abs=0.005)


def test_a_cap_is_a_vertical_jump():
    capped = made(lambda x: np.minimum(x[:, 0], 0.75), [(0, 1)], runs=64)
    t, cdf = line(drawn(capped, "distribution").axes[0], "estimate")
    (place,) = np.flatnonzero(t == 0.75)
    assert t[place] - t[place - 1] < 1e-15
    assert cdf[place] == pytest.approx(1) and cdf[place - 1] == pytest.approx(0.75, abs=2 / 64)


def test_a_count_is_a_staircase_and_a_constant_one_step():
    f = lambda x: np.column_stack([np.floor(4 * x[:, 0]), np.full(len(x), 2.5)])
    count, constant = drawn(made(f, [(0, 1)], runs=64), "distribution").axes
    t, cdf = line(count, "estimate")
    np.testing.assert_allclose(cdf, np.clip(np.floor(t) + 1, 0, 4) / 4, atol=2 / 64)
    t, cdf = line(constant, "estimate")
    np.testing.assert_allclose(cdf, t >= 2.5)
    assert t[0] < 2.5 < t[-1]


def test_the_fit_panel_shows_predictions_that_left_the_run_out():
    seen = []
    study = made(lambda x: seen.extend(x[:, 0]) or x[:, 0] ** 2, [(0, 1)])
    upper, lower = drawn(study, "fit").axes
    predicted, values = upper.collections[0].get_offsets().data.T
    x = np.sqrt(values)
    np.testing.assert_allclose(np.sort(x), np.sort(seen))
    np.testing.assert_allclose(lower.collections[0].get_offsets().data[:, 1], values - predicted)
    # A line that was fitted to all the runs would be closer to them.
    assert (
        np.square(values - predicted).sum()
        > np.square(values - np.polyval(np.polyfit(x, values, 1), x)).sum()
    )


def test_many_outputs_show_the_first_few_with_limited_ones_first():
    field = made(lambda x: x * np.arange(1, 33), [(0, 1)], runs=16)
    assert titles(drawn(field, "fit")) == [f"output {k}" for k in range(4)]
    assert titles(drawn(field, "fit", limits={20: (0, 9)})) == [f"output {k}" for k in (20, 0, 1, 2)]
    assert titles(drawn(field, "fit", output=[-1, 7])) == ["output 31", "output 7"]
    across, means = drawn(field.mean()).axes[0].lines[0].get_data()
    np.testing.assert_allclose(means, (np.array(across) + 1) / 2)
    assert len(across) == 32


def test_names_stay_text(study):
    answers = (study.curve(LOAD, [0, 1]), study.shapley(), study.mean())
    for figure in (drawn(study, output=COST), *map(drawn, answers)):
        figure.savefig(io.BytesIO(), format="svg")
        assert COST in [each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text"))]


@pytest.mark.parametrize(
    ("panels", "options", "words"),
    [
        (["histogram"], {}, "distribution"),
        ([], {"output": "mas"}, "mass"),
        ([], {"output": []}, "at least one"),
        ([], {"limits": (0, 1)}, "mapping"),
        ([], {"limits": {"mass": (1, 0)}}, "lower end first"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_drawn(study, panels, options, words):
    figure = Figure()
    with pytest.raises(MCLSError, match=words):
        study.plot(*panels, figure=figure, **options)
    assert not figure.axes


def test_a_curve_is_a_line_in_order(study):
    cost, mass = drawn(study.curve("wind", [1, -1, 0])).axes
    assert (cost.get_title(), mass.get_title(), cost.get_xlabel()) == (COST, "mass", "wind")
    np.testing.assert_allclose(cost.lines[0].get_data(), [[-1, 0, 1], [-2, 0, 2]], atol=0.01)


def test_categories_are_points_with_bars():
    inputs = {"policy": Choice(["fifo", "fast"]), "use": (0, 1)}
    answer = made(lambda x: 3 * x[:, 0] + x[:, 1], inputs).curve("policy", ["fast", "fifo"])
    (axes,) = drawn(answer).axes
    assert [each.get_text() for each in axes.get_yticklabels()] == ["policy = fast", "policy = fifo"]
    points, _, (bars,) = axes.containers[0]
    np.testing.assert_allclose(np.asarray(points.get_xdata(), float), answer.estimate)
    np.testing.assert_allclose(np.array(bars.get_segments())[:, :, 0].T, answer.interval)


def test_levels_and_thresholds_are_the_axis(study):
    t = np.array([-1, 0.5, 2])
    for answer, across, exact in (
        (study[COST].cdf(t), t, LAW.cdf(t)),
        (study[COST].probability(above=t, below=9), t, LAW.sf(t)),
        (study[COST].quantile(LAW.cdf(t)), LAW.cdf(t), t),
    ):
        np.testing.assert_allclose(drawn(answer).axes[0].lines[0].get_data(), [across, exact], atol=0.02)


def test_only_the_output_in_doubt_is_marked(study):
    with pytest.warns(IntegrationWarning, match="too rare"):
        answer = study.probability(above=[0, 4.5])
    assert [axes.get_title() for axes in drawn(answer).axes] == [COST, "mass (unreliable)"]
    assert drawn(answer["mass"]).axes[0].get_title() == "mass (unreliable)"
