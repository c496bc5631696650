"""The bases that learn from every sample and judge themselves: kernel, network and their blend."""

import pickle

import numpy as np
import pytest
from scipy import stats

from judging import SQUARE, SURE, Counted, covers, polynomial
from mclsframe import (
    Coordinates,
    IncompatibleError,
    InputError,
    MCLSError,
    Method,
    Samples,
    integrate,
    integrate_samples,
    mixture_weights,
    testing,
)
from mclsframe_plugins.bases.kernel import _regression, _spectrum
from mclsframe_plugins.bases.network._layers import Layers
from mclsframe_plugins.bases.network._linearised import Linearised

both = pytest.mark.parametrize("basis", ["kernel", "network"])
LAWS = [
    stats.triang(0.3),
    stats.norm(),
    stats.beta(2, 5),
    stats.poisson(3),
    stats.loguniform(1e-3, 1),
    (0, 1),
]


def run(f, domain, basis, evals, sampler="net", seed=0):
    return integrate(f, domain, method=Method(sampler, basis), max_evals=evals, rng=seed, confidence=SURE)


def test_each_axis_gets_its_own_x_and_orthonormal_polynomials():
    context = testing.make_context(LAWS)
    points = context.space.from_cube(stats.qmc.Sobol(len(LAWS), rng=0).random(2**16))
    coordinates, x = Coordinates.of(context), context.to_user(points)[0]
    x[:, 4] = np.log(x[:, 4])
    for t, own in zip(coordinates(points).T, x.T, strict=True):
        assert np.corrcoef(t, own)[0, 1] > 1 - 1e-8
    for values in coordinates.polynomials(points, 2):
        values = np.vstack([np.ones(len(points)), values])
        np.testing.assert_allclose(values @ values.T / len(points), np.eye(3), atol=0.01)


@pytest.mark.parametrize("groups", [None, np.arange(40) // 5])
def test_the_closed_form_residuals_are_those_of_refitting(groups):
    context = testing.make_context(SQUARE)
    points, spectrum = context.rng.random((40, 2)), _spectrum.Spectrum.first(2)
    samples = Samples(points, np.abs(points - 0.4), groups=groups)
    fit = lambda some: _regression.regress(Coordinates.of(context), spectrum, 8, some)
    out = np.arange(40) == 0 if groups is None else groups == 0
    expected = samples.values[out] - fit(samples[~out]).expansion(points[out])
    np.testing.assert_allclose(fit(samples).left_out[out], expected, rtol=1e-7)


def differences(function, at, step):
    return np.array(
        [(function(at + move) - function(at - move)) / (2 * step) for move in step * np.eye(len(at))]
    )


@pytest.mark.parametrize("unordered", [(), (1,)])
def test_the_gradients_are_right(unordered):
    context = testing.make_context(SQUARE)
    points = context.rng.random((30, 2))
    arguments = Coordinates.of(context).polynomials(points, 6), np.sin(3 * points), np.empty((2, 30, 30))
    start = _spectrum.Spectrum.first(2).parameters + context.rng.normal(0, 0.3, 6)
    misfit = lambda at: _spectrum._misfit(_spectrum.Spectrum(at, unordered), *arguments)
    for objective in (misfit, _spectrum._prior):
        slopes = differences(lambda at, objective=objective: objective(at)[0], start, 1e-5)
        np.testing.assert_allclose(objective(start)[1], slopes, atol=1e-5)
    layers, inputs = Layers(2, 4), np.vstack([np.ones(30), points.T])
    weights = context.rng.standard_normal(layers.size)
    slopes = differences(lambda at: layers(at, inputs), weights, 1e-6)
    factors = context.rng.random(30)
    np.testing.assert_allclose(layers.jacobian(weights, inputs, factors), slopes * factors, atol=1e-4)


@pytest.mark.parametrize("points", [20, 60])
def test_a_networks_step_is_ridge_regression_by_points_or_by_weights(points):
    rng = np.random.default_rng(0)
    jacobian, targets = rng.standard_normal((40, points)), rng.standard_normal(points)
    ridge, pull = 1 + rng.random(40), rng.standard_normal(40)
    inverse = np.linalg.inv(jacobian @ jacobian.T + np.diag(ridge))
    equations = Linearised(jacobian.astype(np.float32)).with_ridge(ridge)
    np.testing.assert_allclose(
        equations.solve(targets, pull), inverse @ (jacobian @ targets - pull), atol=1e-4
    )
    np.testing.assert_allclose(equations.fixed(), 1 - ridge * np.diag(inverse), atol=1e-4)


def test_independent_residuals_are_weighted_by_their_precision():
    residuals = np.random.default_rng(0).standard_normal((3, 10_000, 1)) * np.array([1, 2, 1])[:, None, None]
    weights, mixed = mixture_weights(residuals, np.array([[0], [0], [1.0]]), np.full(10_000, 1e-4))
    np.testing.assert_allclose(weights.ravel(), [0.8, 0.2, 0], atol=0.02)  # the third's integral is in doubt
    assert mixed.std() == pytest.approx(0.8**0.5, rel=0.03)


@both
@pytest.mark.parametrize("sampler", ["net", "random", "sobol", "antithetic"])
def test_every_evaluation_is_used_and_the_bar_shrinks(basis, sampler):
    f = Counted(lambda x: 1 / (1 + x.sum(axis=1)))
    result = run(f, SQUARE, basis, 64, sampler)
    assert covers(result, np.log(27 / 16))
    assert result.diagnostics.n_sampled == result.n_evals == f.count == 64
    assert result.standard_error < 0.11 / 64**0.5 / 20  # f's standard deviation is 0.11
    assert result.method.estimator.name == "left_out"


def test_a_bounded_axis_is_fitted_in_the_users_coordinate():
    laws = [stats.triang(0.3), stats.beta(2, 5), stats.poisson(3)]
    result = run(lambda x: x[:, 0] * x[:, 1] + x[:, 2] ** 2, laws, "kernel", 64)
    assert covers(result, 1.3 / 3 * 2 / 7 + 12)
    assert result.standard_error < 1e-4


def test_the_logarithm_is_fitted_where_that_helps():
    f, domain = lambda z: -np.exp(0.4 * z.sum(axis=1)), [stats.norm()] * 6
    plain, logged = (run(f, domain, {"name": "kernel", "log": log}, 100) for log in (False, True))
    assert covers(logged, -np.exp(0.48))
    assert logged.standard_error < plain.standard_error / 5


@both
def test_outputs_of_any_scale(basis):
    f = lambda x: np.column_stack(
        [1e300 * np.cos(x[:, 0]), 1e9 + x[:, 1] ** 2, 1e-300 * x[:, 0], 7 + 0 * x[:, 0]]
    )
    result = run(f, SQUARE, basis, 64)
    assert covers(result, np.array([1e300 * np.sin(1), 1e9 + 1 / 3, 5e-301, 7]))
    assert (result.standard_error < [1e297, 1e-3, 1e-303, 1e-14]).all()
    x = np.array([[0.3, 0.6]])
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).approximant(x), f(x), rtol=0.02)


@pytest.mark.parametrize("basis", ["kernel", "network", "blend"])
def test_many_outputs_share_a_few_fits(basis):
    rates = np.linspace(0.1, 1, 100)
    result = run(lambda x: np.exp(x[:, :1] * rates), SQUARE, basis, 48)
    assert covers(result, np.expm1(rates) / rates)
    assert result.standard_error.max() < 1e-3


@both
def test_noise_is_not_fitted(basis):
    rng = np.random.default_rng(0)
    result = run(lambda x: 5 * x.sum(axis=1) + rng.normal(0, 0.1, len(x)), SQUARE, basis, 128)
    assert covers(result, 5)
    assert 0.75 < result.standard_error / (0.1 / 128**0.5) < 1.4


@pytest.mark.slow
@both
def test_a_hundred_dimensions(basis):
    rates = 1 / np.arange(1, 101) ** 2
    f = lambda x: np.cos(x @ rates)
    result = run(f, [(0, 1)] * 100, basis, 256)
    assert covers(result, np.prod(np.expm1(1j * rates) / (1j * rates)).real)
    assert result.standard_error < run(f, [(0, 1)] * 100, "constant", 256).standard_error / 10


@both
def test_given_samples_and_repeated_runs(basis):
    x = np.random.default_rng(0).random((40, 2))
    once = integrate_samples(
        x, np.abs(x[:, 0] - x[:, 1]), SQUARE, method={"basis": basis}, rng=0, confidence=SURE
    )
    x, groups = x.repeat(2, axis=0), np.arange(80) // 2
    with pytest.warns(UserWarning, match="repeat"):
        twice = integrate_samples(
            x, np.abs(x[:, 0] - x[:, 1]), SQUARE, method={"basis": basis}, groups=groups, rng=0
        )
    assert covers(once, 1 / 3)
    assert twice.standard_error > once.standard_error / 3  # a twin that stayed in would leave no residual


def test_any_basis_can_be_left_out_by_folds():
    method = Method("net", {"name": "blend", "candidates": [polynomial(4), "tensor_train"]})
    result = integrate(
        lambda x: np.exp(x.sum(axis=1)), SQUARE, method=method, max_evals=128, rng=0, confidence=SURE
    )
    assert covers(result, (np.e - 1) ** 2)
    assert [each.outcome.split(":")[0] for each in result.diagnostics.candidates] == ["chosen", "refused"]


def test_the_net_is_nested_and_stratified():
    f, g = Counted(lambda x: x[:, 0]), Counted(lambda x: x[:, 0])
    run(f, [(0, 1)] * 5, "constant", 100), run(g, [(0, 1)] * 5, "constant", 512)
    short, long = np.vstack(f.batches), np.vstack(g.batches)
    np.testing.assert_array_equal(short, long[:100])
    for count in (32, 512):
        assert (np.arange(count) == np.sort((long[:count] * count).astype(int), axis=0).T).all()
    assert (np.histogram2d(*long[:, :2].T, bins=(16, 32), range=SQUARE)[0] == 1).all()


def test_an_arranged_net_is_more_even():
    def error(arranged):
        context = lambda seed: testing.make_context([stats.norm()] * 8, rng=seed)
        sampler = {"name": "net", "arranged": arranged}
        nets = [context(seed).draw(sampler, None, 64).points for seed in range(6)]
        return np.mean([np.linalg.norm(z.T @ z / 64 - np.eye(8)) for z in nets])

    assert error(True) < 0.7 * error(False)


@both
@pytest.mark.parametrize("options", [{"effort": 0}, {"log": "yes"}, {"effort": "high"}], ids=str)
def test_bad_options(basis, options):
    with pytest.raises(MCLSError, match=next(iter(options))):
        Method(basis={"name": basis, **options})


@both
def test_too_many_axes_are_refused_before_f_is_called(basis):
    f = Counted(lambda x: x[:, 0])
    with pytest.raises(IncompatibleError, match="201 dimensions"):
        run(f, [(0, 1)] * 201, basis, 64)
    assert f.count == 0


def test_a_misspelt_candidate_is_an_error():
    with pytest.raises(InputError, match="Did you mean 'kernel'"):
        Method(basis={"name": "blend", "candidates": ["kernal"]})


@pytest.mark.slow
def test_the_networks_bar_counts_the_tails_beyond_its_samples():
    f, truth = lambda x: np.exp(x[:, 0]) * np.cos(x[:, 1] / 2), (np.e - 1) * np.exp(-0.125)
    method = {"sampler": "halton", "basis": "network", "stratifier": {"name": "grid", "splits": [2, 1]}}
    for seed in range(5):
        result = integrate(
            f, [(0, 1), stats.norm()], method=method, max_evals=1024, rng=seed, confidence=SURE
        )
        assert covers(result, truth)
