"""Every bundled part passes the kit, and each check catches a part that is made to break it."""

import itertools
import threading
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import mclsframe
from mclsframe import Cell, Draw, Estimate, Fit, Method, Plan, resolve, testing
from regressors import Quadratic

CUBES = [[(0, 1)] * 2]
MIXED = [[(0, 1), stats.norm(), (0, 1)]]
OPTIONS = {
    "importance": ({"proposal": [stats.beta(1.2, 1), stats.norm(0.5, 0.6)]}, CUBES),
    "control_variates": ({"functions": [lambda x: x[:, 0] * x[:, 1]], "integrals": [0.25]}, CUBES),
    "regressor": ({"model": Quadratic()}, MIXED),
}
VARIANTS = [
    ("sampler", {"name": "christoffel", "base": "sobol"}),
    ("sampler", {"name": "antithetic", "base": "christoffel"}),
    ("basis", {"name": "sparse_grid", "rule": "linear"}),
    ("basis", {"name": "polynomial", "degree": 5, "index_set": "hyperbolic"}),
    ("stratifier", {"name": "grid", "allocation": "neyman"}),
]
SLOW = dict.fromkeys(("blend", "kernel", "network"), pytest.mark.slow)
BUNDLED = [
    pytest.param(entry.kind, {"name": entry.name}, marks=SLOW.get(entry.name, ()))
    for entry in mclsframe.registrations()
]


@pytest.mark.parametrize(("kind", "spec"), BUNDLED + VARIANTS, ids=str)
def test_bundled_parts_conform(kind, spec, request):
    is_slow = kind in ("basis", "estimator", "preset") and not request.config.option.exhaustive
    options, domains = OPTIONS.get(spec["name"], ({}, MIXED if is_slow else None))
    found = testing.checks("planner" if kind == "preset" else kind, spec | options, domains)
    assert len(found) >= 3
    for check in found:
        check()


class Line:
    """1 and √12 (x₀ − 1/2), with any attribute replaced. It is its own functions."""

    integrals = np.array([1.0, 0.0])

    def __init__(self, second=lambda x: 12**0.5 * (x[:, 0] - 0.5), **attributes):
        vars(self).update(attributes, second=second)

    def prepare(self, context):
        return self

    def __call__(self, points):
        return np.column_stack([np.ones(len(points)), self.second(points)])


class Unweighted(Line):
    shortcuts = property(lambda self: self)

    def normal_equations(self, points, weights, values):
        return self(points).T @ self(points), self(points).T @ values


class Unsquared(Unweighted):
    def normal_equations(self, points, weights, values):
        weighted = self(points).T * (1 if weights is None else weights)
        return weighted @ self(points), weighted @ values

    def row_products(self, points, vectors):
        return self(points) @ vectors, np.linalg.norm(self(points), axis=1)


class Buffered(Line):
    buffer = np.empty((64, 2))

    def __call__(self, points):
        self.buffer[: len(points)] = super().__call__(points)
        return self.buffer[: len(points)]


class Greedy(Line):
    def prepare(self, context):
        context.training(context.budget - 8)
        return self

    def cut(self, context, basis):
        self.prepare(context)
        return [Cell(np.zeros(context.dim), np.ones(context.dim), 1)]


def overwrite(x):
    x -= 0.5
    return x[:, 0]


@dataclass
class Boosted:
    """Boosted stumps, whose integral may omit the learning rate."""

    rate: float
    forgets: bool = False

    def prepare(self, context):
        samples = context.training(context.budget // 2)
        x, y, w = samples.points, samples.values[:, 0], samples.weights
        w = np.ones(len(y)) if w is None else w
        cuts = np.linspace(0.03, 0.97, 23)
        features = lambda x: (x[:, :, None] < cuts).reshape(len(x), -1)
        left, start = features(x), np.average(y, weights=w)
        shares, heights = w @ left / w.sum(), np.zeros(left.shape[1])
        for _ in range(30):
            slopes = w * (y - start - (left - shares) @ heights) @ (left - shares) / w.sum()
            best = np.argmax(slopes**2 / (shares * (1 - shares)))
            heights[best] += self.rate * slopes[best] / (shares[best] * (1 - shares[best]))
        stumps = (np.tile(cuts, context.dim) - shares) @ heights / (self.rate if self.forgets else 1)
        return Line(
            lambda x: start + (features(x) - shares) @ heights, integrals=np.array([1, start + stumps])
        )


@dataclass
class Wrapping:
    inner: object = "polynomial"

    def prepare(self, context):
        return context.limited(100).prepare(self.inner)


class Holding(Wrapping):
    def prepare(self, context):
        return self.inner.prepare(context)


@dataclass
class Estimator:
    spoil: object

    def estimate(self, evidence):
        return self.spoil(evidence.least_squares(), evidence.samples)


def unweighted(found, samples):
    if samples.weights is None:
        return found
    mean = samples.values.mean(axis=0)
    return Estimate(mean, (samples.values - mean) / len(samples))


def on_its_own_points(found, samples):
    return Estimate(found.value, (samples.values - found.surrogate(samples.points)) / len(samples))


@dataclass
class Sampler:
    make: object

    def draw(self, context, functions, count, earlier):
        return self.make(context.rng.random((count, context.dim)), earlier)


@dataclass
class Warped(Sampler):
    def transform(self, context):
        self.space = context.space
        return self

    def forward(self, points):
        return points**2, (2 * points).prod(axis=1)

    def inverse(self, points):
        return points


@dataclass
class Solver:
    spoil: object

    def solve(self, rows, earlier):
        return self.spoil(resolve("solver", "qr").solve(rows, None), rows, earlier)


@dataclass
class Stratifier:
    edges: object

    def cut(self, context, basis):
        return [Cell(np.array([low, 0]), np.array([high, 1]), 1) for low, high in self.edges()]


class Dithering:
    """Starts afresh in every round, and doubts itself."""

    def plan(self, context, run):
        return Plan(Method(), doubt="No reason.")


def inverted(fit, rows, earlier):
    gram, moments = rows.normal_equations()
    return Fit(np.linalg.solve(gram.round(6), moments))


tick = itertools.count(3)
ONE = resolve("basis", "constant").prepare(testing.make_context(CUBES[0]))
FAULTY = [
    ("basis", "pickles", Line(lock=threading.Lock()), "worker"),
    ("basis", "pointwise", Line(overwrite), "write to"),
    ("basis", "pointwise", Line(lambda x: x[:, 0] - x[:, 0].mean()), "other points"),
    ("basis", "pointwise", Line(lambda x: x[:, 0] / len(x)), "depend on"),
    ("basis", "pointwise", Line(lambda x: np.where(x[:, 0] < 0.5, np.nan, 0)), "not finite"),
    ("basis", "pointwise", Buffered(), "one output array"),
    ("basis", "pointwise", Line(integrals=np.array([1.0])), "shape"),
    ("basis", "integrals", Line(integrals=np.array([1, 1e-9])), "Function 1"),
    ("basis", "integrals", Line(lambda x: x[:, 0] < 0.3, integrals=np.array([1, 0.4])), "Function 1"),
    ("basis", "learned_integrals", Boosted(0.5, forgets=True), "Function 1"),
    ("basis", "normal_axes", Wrapping(), "wraps Polynomial.*normal_axes = True"),
    ("basis", "normal_axes", Holding(resolve("basis", "polynomial")), "wraps Polynomial"),
    ("basis", "integrates", Line(integrals=np.array([1, 0.5])), "came out as"),
    ("basis", "leaves_budget", Greedy(), "quarter"),
    ("basis", "orthonormal", Line(lambda x: x[:, 0] - 0.5, orthonormal=True), "not orthonormal"),
    (
        "basis",
        "squares",
        Line(orthonormal=True, sample_squares=lambda j, rng: rng.random((len(j), 2))),
        "function 1",
    ),
    ("basis", "shortcuts", Unweighted(), "normal_equations.. disagrees"),
    ("basis", "shortcuts", Unsquared(), "row_products.. disagrees"),
    ("basis", "parity", Line(even=Line), "not even"),
    ("basis", "parity", Line(lambda x: x[:, 0] ** 2, even=lambda: ONE), "not odd"),
    ("sampler", "unbiased", Sampler(lambda u, _: Draw(u**1.2)), "biased"),
    ("sampler", "unbiased", Sampler(lambda u, _: Draw(u, weights=np.full(len(u), 2.0))), "biased"),
    ("sampler", "independent", Sampler(lambda u, _: Draw(u[np.arange(len(u)) // 8])), "one label"),
    ("sampler", "grows", Sampler(lambda u, earlier: earlier or Draw(u)), "second round"),
    ("sampler", "map_inverts", Warped(lambda u, _: Draw(u)), "undo"),
    ("sampler", "integrates", Sampler(lambda u, _: Draw((u + 1 / next(tick)) % 1)), "two answers"),
    ("solver", "least_squares", Solver(lambda fit, *_: Fit(0.999 * fit.coefficients)), "least squares"),
    ("solver", "root", Solver(lambda fit, *_: replace(fit, root=fit.root.T)), "orthonormal"),
    (
        "solver",
        "updates",
        Solver(lambda fit, rows, old: old if rows.known_columns == 12 else fit),
        "fresh fit",
    ),
    ("solver", "dependent_columns", Solver(inverted), "repeated column"),
    ("stratifier", "tiles", Stratifier(lambda: [(0, 0.5), (0.25, 0.75)]), "overlap"),
    ("stratifier", "cuts_alike", Stratifier(lambda: [(0, at := 1 / next(tick)), (at, 1)]), "two sets"),
    ("stratifier", "leaves_budget", Greedy(), "quarter"),
    ("estimator", "covers", Estimator(lambda e, _: Estimate(e.value, e.deviations / 3)), "'random'"),
    ("estimator", "covers", Estimator(unweighted), "weight"),
    ("estimator", "weighs", Estimator(unweighted), "On weighted points"),
    ("estimator", "leaves_out", Estimator(on_its_own_points), "has not seen"),
    (
        "estimator",
        "scales",
        Estimator(lambda e, _: Estimate(e.value, e.deviations + 1e-9)),
        "bar does not scale",
    ),
]


@pytest.mark.parametrize(("kind", "name", "part", "words"), FAULTY, ids=[f"{f[1]}-{f[3]}" for f in FAULTY])
def test_a_faulty_part_is_caught(kind, name, part, words):
    domains = MIXED if name == "normal_axes" or words == "weight" else CUBES
    (check,) = (each for each in testing.checks(kind, part, domains) if each.name == name)
    with pytest.raises(testing.ConformanceError, match=words):
        check()


def test_a_planner_that_never_converges_is_caught():
    with pytest.raises(AssertionError, match="meets_tolerance"), pytest.warns(mclsframe.IntegrationWarning):
        testing.check_planner(Dithering(), CUBES)


@pytest.mark.parametrize("kind", ["basis", "sampler", "solver", "stratifier", "estimator"])
def test_every_check_has_a_faulty_part(kind):
    good = {"basis": "constant", "sampler": "random", "solver": "qr", "stratifier": "grid"}.get(
        kind, "one_stage"
    )
    caught = {name for of, name, *_ in FAULTY if of == kind} | {"pickles", "integrates"}
    assert {check.name for check in testing.checks(kind, good)} == caught
    if kind != "estimator":  # check_estimator takes seconds, and runs in the test of f=
        getattr(testing, f"check_{kind}")(good)


def test_an_f_of_another_dimension_is_not_blamed_on_the_part():
    with pytest.raises(mclsframe.InputError, match=r"f fails on .* domains=\[\["):
        testing.check_basis("constant", f=lambda x: x[:, 5])


def test_integrals_are_checked_in_many_dimensions_too():
    testing.check_basis(Line(), [[(0, 1)] * 5])
    with pytest.raises(testing.ConformanceError, match="integrals"):
        testing.check_basis(Line(integrals=np.array([1, 1e-4])), [[(0, 1)] * 5])


@pytest.mark.parametrize("rate", [0.1, 0.9])
@pytest.mark.parametrize(
    "domains",
    [CUBES, *(pytest.param(each, marks=pytest.mark.slow) for each in (None, MIXED, [[(0, 1)] * 5]))],
)
def test_boosted_trees_must_count_their_learning_rate(rate, domains):
    testing.check_basis(Boosted(rate), domains)
    with pytest.raises(testing.ConformanceError, match="integrals"):
        testing.check_basis(Boosted(rate, forgets=True), domains)


def test_a_wrapper_passes_once_it_says_what_it_means():
    domains = [[stats.norm()]]
    for says in (True, False):
        testing.check_basis(type("Declared", (Wrapping,), {"normal_axes": says})(), domains)
    testing.check_basis(Wrapping("constant"), domains)
    testing.check_basis(Wrapping(Line()), domains)


class Shy(Line):
    """Wrong only where f is negative, as the kit's own integrands never are."""

    def prepare(self, context):
        return Line(integrals=np.array([1, 0.01 * (context.training(16).values.min() < 0)]))


def test_the_kit_takes_the_users_integrand():
    testing.check_basis(Shy(), [[(0, 1)]])
    with pytest.raises(testing.ConformanceError, match="Function 1"):
        testing.check_basis(Shy(), [[(0, 1)]], f=lambda x: x[:, 0] - 0.5)
    with pytest.raises(mclsframe.InputTypeError, match="function"):
        testing.check_basis(Shy(), f=3)


@pytest.mark.parametrize(
    ("kind", "part"),
    [
        ("basis", "adaptive_polynomial"),
        ("sampler", "sobol"),
        ("stratifier", "grid"),
        ("estimator", "two_stage"),
        ("planner", "qmcls"),
    ],
)
def test_good_parts_pass_on_an_integrand_with_several_complex_outputs(kind, part):
    f = lambda x: np.column_stack([np.exp(1j * x[:, 0]), np.abs(x[:, 0] - 1) + 1j])
    getattr(testing, f"check_{kind}")(part, [[(0, 2)]], f=f)


def test_rounding_in_ill_conditioned_functions_is_no_fault():
    testing.check_basis("radial", [[(-1, 2), (0, 1)]])
