"""Peaks, layers, jumps and singularities that scattered points miss: the answer is right, or flagged."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import special, stats

import mclsframe
from judging import SQUARE, SURE, Counted, coverage, covers, polynomial
from mclsframe import IntegrationWarning, Method, Plan, Samples, integrate, problems
from mclsframe._estimation.overlooked import overlooked
from mclsframe_plugins.bases._probing.ends import End
from mclsframe_plugins.bases.fibres._cross import _Axis
from mclsframe_plugins.bases.fibres._curve import Curve
from mclsframe_plugins.planners.auto._zoom import Box, Spotlight, zoom
from mclsframe_plugins.samplers.focused import Focused

INF, LINE = np.inf, (-np.inf, np.inf)
TILTED = stats.multivariate_normal([10, 25], [[0.03, -0.05], [-0.05, 0.5]])
JUMP = np.e - np.exp(0.9997) + (np.exp(4) - np.exp(2)) / 2


def normal(x, mean, deviation=1.0):
    return (np.exp(-(((x - mean) / deviation) ** 2) / 2) / (deviation * np.sqrt(2 * np.pi))).prod(axis=1)


def layer(x):
    return np.exp(-x[:, 0]) + 1e6 * np.exp(-1e5 * x[:, 0])


def jump(x):
    return np.exp(np.where(x[:, 0] < 1, 1, 2) * x[:, 0])


def quietly(f, domain, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", IntegrationWarning)
        return integrate(f, domain, **options)


def is_far_off(result, truth):
    return abs(result.estimate - truth) > 5 * np.ptp(result.interval) / 2 + 1e-13 * abs(truth)


# f, its domain, the integral, options, and the relative error that is asked for
RIGHT = {
    "peak at the centre": (lambda x: normal(x, 0, 0.003), (-10, 10), 1, {"max_evals": 4096, "rng": 3}, 1e-9),
    "narrower peak": (lambda x: normal(x, 0, 0.001), (-10, 10), 1, {}, 1e-9),
    "peak off the centre": (lambda x: normal(x, 3.3, 0.001), (-10, 10), 1, {}, 1e-9),
    "tilted peak on the plane": (TILTED.pdf, [LINE] * 2, 1, {}, 1e-3),
    "wide interval": (lambda x: normal(x, 0), (-1e5, 1e5), 1, {"rng": 2}, 1e-9),
    "layer": (layer, (0, INF), 11, {"rtol": 1e-3}, 1e-3),
    "jump near an end": (jump, (0.9997, 2), JUMP, {"max_evals": 4096}, 1e-12),
    "mode at 50": (lambda x: normal(x, 0) + normal(x, 50), LINE, 2, {"rtol": 1e-3}, 1e-3),
    "mode at 300": (lambda x: normal(x, 0) + normal(x, 300), LINE, 2, {}, 1e-9),
    "power": (lambda x: x[:, 0] ** -0.9, (0, 1), 10, {"rng": 2}, 1e-11),
    "strongest power": (lambda x: x[:, 0] ** -0.95, (0, 1), 20, {}, 1e-11),
    "power at the upper end": (lambda x: (1 - x[:, 0]) ** -0.95, (0, 1), 20, {}, 1e-7),
    "power at a rounded end": (lambda x: x[:, 0] * (3 - x[:, 0]) ** -0.95, (2, 3), 60 - 1 / 1.05, {}, 1e-5),
    "power and logarithm": (lambda x: x[:, 0] ** -0.5 * np.log(x[:, 0]), (0, 1), -4, {}, 1e-10),
    "inner power": (lambda x: np.abs(x[:, 0] - 0.3) ** -0.5, (0, 1), 2 * (0.3**0.5 + 0.7**0.5), {}, 1e-8),
    "slow decay": (lambda x: x[:, 0] ** -1.05, (1, INF), 20, {}, 1e-5),
    "gamma density": (lambda x: stats.gamma(0.1).pdf(x[:, 0]), (0, INF), 1, {"rng": 2}, 1e-10),
    "arcsine": (lambda x: 1 / np.sqrt(x[:, 0] * (1 - x[:, 0])), (0, 1), np.pi, {"rtol": 1e-8}, 1e-8),
    "two singular faces": (lambda x: 1 + x[:, 0] ** -0.9 / np.sqrt(1 - x[:, 1]), SQUARE, 21, {}, 1e-8),
    **{
        f"square, seed {seed}": (
            lambda x: x[:, 0] ** 2,
            [stats.norm(1, 2)],
            5,
            {"max_evals": 4096, "rng": seed},
            1e-13,
        )
        for seed in (1, 2, 3)
    },
}


@pytest.mark.parametrize("kind", RIGHT)
def test_right_answer(kind):
    f, domain, truth, options, rtol = RIGHT[kind]
    f = Counted(f)
    result = quietly(f, domain, **{"rng": 0, "confidence": 0.95 if "rtol" in options else SURE} | options)
    assert result.status == ("converged" if "rtol" in options else "completed")
    assert result.estimate == pytest.approx(truth, rel=rtol)
    assert not is_far_off(result, truth)
    assert mclsframe.Domain(domain).contains(np.vstack(f.batches)).all()


def in_more_dimensions(kind, dim):
    f, domain, truth, options, _ = RIGHT[kind]
    if kind.startswith("mode"):
        mean = float(kind.split()[-1]) * np.eye(dim)[0]
        return (lambda x: normal(x, 0) + normal(x, mean)), [LINE] * dim, 2, options
    return (lambda x: f(x) * (0.5 + x[:, 1:]).prod(axis=1)), [domain] + [(0, 1)] * (dim - 1), truth, options


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("kind", ["layer", "jump near an end", "mode at 50", "mode at 300"])
def test_right_or_flagged_on_19_of_20_seeds(kind, dim):
    f, domain, truth, options = in_more_dimensions(kind, dim)
    results = [quietly(f, domain, **options, rng=seed) for seed in range(20)]
    assert sum(each.status == "unreliable" or not is_far_off(each, truth) for each in results) >= 19


@pytest.mark.parametrize("options", [{"max_evals": 4096}, {"rtol": 1e-3}], ids=str)
def test_a_layer_is_found_among_six_axes(options):
    f = lambda x: x.sum(axis=1) + 1e7 * np.exp(-1e7 * (1 - x[:, 4]))
    result = quietly(f, [(0, 1)] * 6, rng=0, **options)
    assert result.status != "unreliable"
    assert result.estimate == pytest.approx(4, rel=options.get("rtol", 1e-6))


def test_a_budget_too_small_to_resolve_a_layer_flags_it():
    f = Counted(layer)
    with pytest.warns(IntegrationWarning, match="no sample came near"):
        assert integrate(f, (0, 20), max_evals=128, rng=0).status == "unreliable"
    assert len(f.batches) <= 4


@pytest.mark.parametrize(
    ("dim", "options"),
    [
        (1, {"max_evals": 32}),
        (2, {"max_evals": 64}),
        (3, {"max_evals": 100}),
        (2, {"max_evals": 300, "cost": 1e-7}),
    ],
)
def test_the_smallest_budgets_probe_the_ends(dim, options):
    f = lambda x: 1 + 1e5 * np.exp(-1e5 * x[:, 0])
    assert quietly(f, [(0, 1)] * dim, rng=0, **options).status == "unreliable"


def test_a_costly_f_that_looks_constant_does_not_converge_beside_a_layer():
    result = quietly(lambda x: 1 + 1e5 * np.exp(-1e5 * x[:, 0]), (0, 1), rtol=1e-3, cost=600, rng=0)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(2, rel=1e-3)


def test_probes_stop_where_f_cannot_be_computed():
    def f(x):
        return x[0] ** 3 / (math.exp(x[0]) - 1) if not 700 < x[0] < 1e5 else 0.0  # it overflows beyond

    result = quietly(f, (0, INF), vectorized=False, max_evals=2048, rng=0)
    assert result.estimate == pytest.approx(np.pi**4 / 15, rel=1e-8)


@dataclass
class Forgetful:
    """A planner that looks at some points, and then ignores them."""

    points: np.ndarray

    def plan(self, context, run):
        context.evaluate(self.points)
        return Plan(Method("sobol", polynomial(2)))


@pytest.mark.parametrize(("height", "status"), [(1e5, "unreliable"), (1e-3, "completed")])
def test_what_any_planner_saw_is_accounted_for(height, status):
    f = lambda x: x[:, 1] + height * (x[:, 0] < 2e-6)
    probes = np.array([[depth, y] for depth in (1e-7, 1e-6, 1e-5) for y in (0.1, 0.9)])
    result = quietly(f, SQUARE, method=Forgetful(probes), max_evals=1024, rng=0)
    assert result.status == status
    assert status == "unreliable" or covers(result, 0.5 + 2e-6 * height)


def test_a_run_goes_on_if_its_last_check_widens_the_bar_past_the_tolerance(monkeypatch):
    def widening_once(findings, *others):
        monkeypatch.undo()
        return replace(findings, estimate=replace(findings.estimate, stated=np.ones(1))), None

    monkeypatch.setattr("mclsframe._loop.driver.review", widening_once)
    result = integrate(lambda x: x[:, 0] ** 2, SQUARE, method="qmc", rtol=0.1, rng=0)
    assert result.status == "converged"
    assert result.history[0].standard_error >= 1 > 100 * result.standard_error


@pytest.mark.slow
def test_a_fit_to_a_heavy_tail_covers_or_is_flagged():
    """The variance is infinite, and the fit guesses too low beyond the samples. 95% misses four of twelve
    twice in a thousand times."""
    runs = [
        quietly(lambda x: x.sum(axis=1), [stats.pareto(1.5)] * 4, max_evals=256, rng=s) for s in range(12)
    ]
    assert sum(covers(each, 12) or each.status == "unreliable" for each in runs) >= 9


def test_an_overlooked_region_holds_no_sample():
    """Even where a sixteenth of its residual is less than the samples' own."""
    points = np.vstack([stats.qmc.Sobol(2, rng=0).random(1024), [[0.5, 0.5]], [[0.0, 0.0]]])
    misses = np.append(np.ones(1024), [8, 0])
    assert overlooked(points, misses, np.full(1024, 1 / 1024), usual=1, least=0).mass < 8 * 4 / 1024


def tilted_peak(x):
    """Its integral over the cube is 1."""
    turn = stats.ortho_group(4, seed=0).rvs()
    return normal((x - 0.53) @ turn, 0, np.array([0.006, 0.012, 0.02, 0.03]))


@dataclass
class Crowding:
    """A planner that has seen a whole peak, and crowds its samples into one box."""

    box: Box

    def plan(self, context, run):
        context.evaluate(0.5 + 0.002 * stats.norm.ppf(stats.qmc.Sobol(3, rng=0).random(256)))
        return Plan(Method(Focused(focus=Spotlight.on([self.box], np.ones(1))), "constant"))


@pytest.mark.parametrize(("low", "status"), [(0.5, "unreliable"), (0.49, "completed")])
def test_samples_on_one_flank_of_a_peak_do_not_answer_for_the_other(low, status):
    method = Crowding(Box(np.array([low, 0.49, 0.49]), 0.02, None))
    result = quietly(lambda x: normal(x, 0.5, 0.002), [(0, 1)] * 3, method=method, max_evals=8192, rng=0)
    assert result.status == status
    assert is_far_off(result, 1) == (status == "unreliable")


def test_every_box_of_a_zoom_holds_the_top_that_it_reached():
    seen = []

    class Zooming:
        def plan(self, context, run):
            height = lambda samples: samples.values[:, 0]
            seen.extend(zoom(context, context.training(256), height, 0, 0, 192))
            return Plan(Method("sobol", "constant"))

    quietly(tilted_peak, [(0, 1)] * 4, method=Zooming(), max_evals=1024, rng=0)
    samples = Samples.join([box.samples for box in seen])
    top = samples.points[[samples.values.argmax()]]
    assert len(seen) > 4
    assert all(box.holds(top) for box in seen)


@pytest.mark.slow
def test_a_tilted_peak_is_right_or_flagged():
    runs = [quietly(tilted_peak, [(0, 1)] * 4, max_evals=4096, rng=seed) for seed in range(20)]
    assert all(each.status == "unreliable" or not is_far_off(each, 1) for each in runs)


def test_a_fit_at_the_rounding_of_a_steep_peak_is_left_as_it_is():
    trap = problems.trap(1718)
    result = quietly(trap.problem.f, trap.problem.domain, rng=1718, **trap.options)
    assert result.estimate == pytest.approx(trap.problem.value, rel=1e-12)
    assert result.diagnostics.basis.startswith("3 fibres")


def test_a_poorly_resolved_fibre_adds_nothing_if_its_values_do_not():
    ends = tuple(End(0, is_upper, False, 0, 0, 1) for is_upper in (False, True))

    def fibre(mean, most):
        line, x = (lambda x: normal(x[:, None], mean, 0.01)[:, None]), np.array([*axis.nodes, mean])
        curve = Curve(line, ends, x, line(x))
        curve.start(np.empty(0))
        curve.refine(1e-12, most)
        return curve

    axis = _Axis(ends)
    assert axis.take(fibre(0.4, 2000), 1e-12)
    assert not axis.take(fibre(0.4, 0), 1e-12)
    assert axis.take(fibre(0.45, 0), 1e-12)


@pytest.mark.parametrize("rest", [None, lambda u: (u**2, (2 * u).prod(axis=1))])
def test_a_spotlight_keeps_the_integral(rest):
    boxes = [Box(np.zeros(2), side, None) for side in (0.3, 0.01)]
    points, weights = Spotlight.on(boxes, np.ones(2), rest)(stats.qmc.Sobol(2, rng=0).random(2**15))
    assert weights @ np.exp(points.sum(axis=1)) / 2**15 == pytest.approx((np.e - 1) ** 2, rel=2e-3)
    assert weights @ boxes[1].holds(points) / 2**15 == pytest.approx(1e-4, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["watson_3", "apery_3"])
def test_intervals_cover_at_a_singular_corner(name):
    """Intervals that cover 95% miss four of twelve twice in a thousand times."""
    assert coverage(problems.get(name), "auto", 16_384, 12) >= 9 / 12


@pytest.mark.parametrize(("slope", "status"), [(0, "unreliable"), (1, "completed")])
def test_a_residual_that_levels_off_at_a_face_is_a_layer(slope, status):
    """One line of probes cannot show how far it extends. A residual that keeps growing is no such sign."""
    f = lambda x: x[:, 1] + 10 * (x[:, 0] < 1e-6) * (1 - slope * np.log(x[:, 0])) * 1e-6**slope
    probes = np.array([[depth, 0.3, 0.6, 0.4] for depth in (1e-5, 1e-7, 1e-9)])
    assert quietly(f, [(0, 1)] * 4, method=Forgetful(probes), max_evals=1024, rng=0).status == status


class Failing:
    """A basis whose arithmetic fails in some way."""

    def __init__(self, how, chooses_points):
        self.how, self.chooses_points = how, chooses_points

    def prepare(self, context):
        self.how(context)
        return self

    integrals = np.array([1, 0.5])

    def __call__(self, points):
        return np.column_stack([np.ones(len(points)), np.log(points[:, 0] - 0.5)])


FAILURES = {
    "singular matrix": lambda context: np.linalg.inv(np.zeros((2, 2))),
    "NaN in a solve": lambda context: np.asarray_chkfinite([np.nan]),
    "NaN in its values": lambda context: None,
    "NaN as a point": lambda context: context.can_evaluate and context.evaluate(np.full((1, 2), np.nan)),
}


@pytest.mark.parametrize("chooses_points", [False, True])
@pytest.mark.parametrize("how", FAILURES)
def test_a_candidates_failure_costs_only_itself(how, chooses_points):
    f = Counted(lambda x: np.exp(x[:, 0] * x[:, 1]))
    method = {"name": "auto", "candidates": [Failing(FAILURES[how], chooses_points), "polynomial"]}
    result = quietly(f, SQUARE, method=method, max_evals=600, rng=0, confidence=SURE)
    assert covers(result, special.expi(1) - np.euler_gamma)
    assert [c.outcome[:6] for c in result.diagnostics.candidates if c.name == "Failing"] == ["failed"]
    assert np.isfinite(np.vstack(f.batches)).all()


@pytest.mark.parametrize("slope", [0, 1])
@pytest.mark.parametrize("estimator", ["one_stage", "cross_fit"])
def test_a_jump_that_all_scrambles_see_alike(estimator, slope):
    f = lambda x: (x[:, 0] < 77.04 / 128) + slope * x[:, 0] ** 3
    method = Method("sobol", polynomial(2), estimator=estimator)
    results = [quietly(f, (0, 1), method=method, max_evals=1024, rng=seed) for seed in range(40)]
    assert sum(covers(each, 77.04 / 128 + slope / 4) for each in results) >= 35  # 95%, less two deviations


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["peak at the centre", "narrower peak", "wide interval", "gamma density"])
def test_right_on_every_seed(kind):
    f, domain, truth, options, rtol = RIGHT[kind]
    for seed in range(20):
        assert quietly(f, domain, **options | {"rng": seed}).estimate == pytest.approx(truth, rel=rtol), seed


@pytest.mark.slow
def test_a_tilted_peak_is_right_or_flagged_on_every_seed():
    for seed in range(10):
        result = quietly(TILTED.pdf, [LINE] * 2, rng=seed)
        assert result.status == "unreliable" or not is_far_off(result, 1), seed


def test_a_peak_that_is_zero_elsewhere():
    # Plain points would have an error of 0.13, and vegas reaches about 0.01.
    f = lambda x: np.maximum(1 - ((x - 0.3) ** 2).sum(axis=1) / 0.06**2, 0) ** 2
    truth = 32 * np.pi / 105 * 0.06**3
    result = quietly(f, [(0, 1)] * 3, rng=0, confidence=SURE)
    assert result.status == "completed"
    assert covers(result, truth)
    assert result.standard_error < 0.005 * truth


@pytest.mark.parametrize(
    "seeds",
    [
        range(4),
        pytest.param([*range(4, 48), 126, 1170, 1667, 1707, 1903, 1911, 5118, 5633], marks=pytest.mark.slow),
    ],
    ids=["few", "more"],
)
def test_random_traps(seeds):
    for seed in seeds:
        trap = problems.trap(seed)
        f = Counted(trap.problem.f)
        result = quietly(f, trap.problem.domain, rng=seed, **trap.options)
        was_shown = trap.shows(np.vstack(f.batches)).any()
        assert result.status == "unreliable" or not was_shown or not is_far_off(result, trap.problem.value), (
            seed
        )
