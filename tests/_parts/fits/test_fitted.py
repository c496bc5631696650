"""A fit's predictions and refits, against fits that are made afresh without each fold."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from mclsframe import Coordinates, Fitted, IncompatibleError, PluginError, Samples, mix_fits
from mclsframe.testing import make_context
from mclsframe_plugins.bases.kernel._regression import regress
from mclsframe_plugins.bases.kernel._spectrum import Spectrum

LINEAR = {"name": "polynomial", "degree": 1}


def smooth(u):
    return np.column_stack([np.exp(u[:, 0] + u[:, 1] * u[:, 2]), 2 + np.sin(3 * u[:, 0]) * u[:, 1]])


def problem(count=48, f=smooth, domain=((0, 1),) * 3, **more):
    context, rng = make_context(list(domain)), np.random.default_rng(0)
    points, fresh = (context.space.from_cube(rng.random((n, 3))) for n in (count, 300))
    return context, Samples(points, f(points), **more), fresh


def plane(samples, points):
    def design(x):
        return np.column_stack([np.ones(len(x)), x])

    return design(points) @ np.linalg.lstsq(design(samples.points), samples.values)[0]


@pytest.mark.parametrize("groups", [None, np.arange(48) % 3, np.arange(48) % 12, np.zeros(48, dtype=int)])
def test_the_means_refits_are_the_means_without_each_fold(groups):
    _, samples, fresh = problem(groups=groups, weights=np.linspace(1, 2, 48))
    folds = Fitted.refit_folds(samples)
    wanted = [np.average(samples[~fold].values, 0, samples[~fold].weights) for fold in folds]
    np.testing.assert_allclose(Fitted.constant(samples).predict_with_refits(fresh)[1:, -1], wanted)
    assert np.any(folds, axis=0).all()
    if groups is not None and groups.any():
        assert not any(set(groups[fold]) & set(groups[~fold]) for fold in folds)


@pytest.mark.parametrize("groups", [None, np.arange(48) % 8])
def test_a_kernels_refits_are_its_regressions_without_each_fold(groups):
    context, samples, fresh = problem(groups=groups)
    settings = Coordinates.of(context), Spectrum.first(3), 12
    found = regress(*settings, samples).expansion.with_refits(fresh, np.float64)
    kept = [samples, *(samples[~fold] for fold in Fitted.refit_folds(samples))]
    np.testing.assert_allclose(found, [regress(*settings, each).expansion(fresh) for each in kept], atol=1e-8)


def test_a_basis_without_left_out_residuals_is_cross_fitted():
    context, samples, fresh = problem()
    fit = context.learn(LINEAR, samples)
    folds, shift = Fitted.refit_folds(samples), fit.coefficients[0]
    planes = [plane(samples[~fold], fresh) for fold in folds]
    np.testing.assert_allclose(fit.predict_with_refits(fresh) - shift, [np.mean(planes, axis=0), *planes])
    held = np.vstack([plane(samples[~fold], samples.points[fold]) for fold in folds])
    np.testing.assert_allclose(fit.left_out_predictions(samples), held)


@dataclass
class _Line:
    coefficients: np.ndarray
    left_out: np.ndarray
    integrals = np.array([1, 0.5, 0.5, 0.5])

    def __call__(self, points):
        return np.column_stack([np.ones(len(points)), points])


class JudgesItself:
    """A basis of an earlier release. It sees only the unit cube, and has no refits."""

    estimator = "left_out"

    def prepare(self, context):
        samples = context.samples
        design = np.column_stack([np.ones(len(samples)), samples.points])
        coefficients, leverage = np.linalg.lstsq(design, samples.values)[0], np.linalg.qr(design)[0] ** 2
        return _Line(coefficients, (samples.values - design @ coefficients) / (1 - leverage.sum(1)[:, None]))


class ReturnsFitted:
    """A basis that sees only the unit cube, and returns a `Fitted`."""

    estimator = "left_out"

    def prepare(self, context):
        return context.learn(JudgesItself(), context.samples)


@pytest.mark.parametrize("basis", [JudgesItself(), ReturnsFitted()])
def test_a_basis_without_refits_is_prepared_again_in_its_own_coordinates(basis):
    context, samples, fresh = problem(domain=[stats.norm(), (0, 1), (0, 1)])
    cube = replace(samples, points=context.space.to_cube(samples.points))
    kept = [cube, *(cube[~fold] for fold in Fitted.refit_folds(samples))]
    wanted = [plane(each, context.space.to_cube(fresh)) for each in kept]
    np.testing.assert_allclose(context.learn(basis, samples).predict_with_refits(fresh), wanted)


def test_a_fit_without_refits_says_so():
    context, samples, fresh = problem()
    with pytest.raises(IncompatibleError, match=r"context\.learn"):
        context.learn(JudgesItself(), samples, refits=False).predict_with_refits(fresh)


def test_residuals_of_the_wrong_shape_name_their_basis():
    class Short(JudgesItself):
        def prepare(self, context):
            return replace(found := super().prepare(context), left_out=found.left_out[1:])

    context, samples, _ = problem()
    with pytest.raises(PluginError, match="Short breaks its protocol: its left_out"):
        context.learn(Short(), samples)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_very_few_samples_still_have_four_refits(count):
    context, samples, fresh = problem(count)
    values = context.learn("blend", samples).predict_with_refits(fresh)
    np.testing.assert_allclose(values[0, 0], samples.values.mean(axis=0))
    np.testing.assert_allclose(values[1, 0], samples.values[min(count - 1, 1 + count // 4) :].mean(axis=0))


def test_the_refits_of_an_ill_conditioned_kernel_keep_its_accuracy():
    context, points = make_context([(0, 1)]), np.random.default_rng(0).random((200, 1))
    fit, fresh = context.learn("kernel", Samples(points, np.exp(points))), np.linspace(0.1, 0.9, 300)[:, None]
    assert np.abs(fit.predict_with_refits(fresh, quick=True) - np.exp(fresh)).max() < 1e-9


def test_a_mixture_mixes_the_refits():
    context, samples, fresh = problem(f=lambda u: smooth(u) + np.sin(1e4 * u[:, :1]))
    fits = [Fitted.constant(samples), context.learn(LINEAR, samples)]
    mixture, weights = mix_fits(fits, samples)
    assert weights.all()
    wanted = sum(w * each.predict_with_refits(fresh) for w, each in zip(weights, fits, strict=True))
    np.testing.assert_allclose(mixture.predict_with_refits(fresh), wanted)


def test_thousands_of_outputs_pass_through_their_principal_components():
    slopes = np.random.default_rng(1).normal(size=(2, 3000))
    context, samples, fresh = problem(f=lambda u: 5 + smooth(u) @ slopes)
    fit, few = context.learn(LINEAR, samples), context.learn(LINEAR, problem()[1])
    assert fit.coefficients.shape == (3, 3000)
    wanted = 5 + few.predict_with_refits(fresh[:9]) @ slopes
    np.testing.assert_allclose(fit.predict_with_refits(fresh[:9]), wanted, atol=1e-9)


@pytest.mark.parametrize(
    "basis",
    [
        "kernel",
        {"name": "network", "effort": 0.05},
        {"name": "blend", "candidates": ["kernel", "adaptive_polynomial", JudgesItself()]},
    ],
)
def test_a_refit_is_worse_on_its_own_fold_and_quick_values_are_close(basis):
    context, samples, fresh = problem(64)
    fit = pickle.loads(pickle.dumps(context.learn(basis, samples)))
    values = fit.predict_with_refits(fresh)
    np.testing.assert_allclose(values[0], fit.predict(fresh), atol=1e-7)
    # The limit is 1% for each member on the first points, so 10% is ample for all.
    limit = 0.1 * np.sqrt(np.mean(fit.left_out**2, axis=0))
    assert (np.abs(fit.predict_with_refits(fresh, quick=True) - values) < limit).all()
    assert (np.abs(fit.predict(fresh, quick=True) - values[0]) < limit).all()
    squares = (fit.predict_with_refits(samples.points)[1:] - samples.values) ** 2
    is_held = np.array(Fitted.refit_folds(samples))
    assert squares[is_held].mean() > squares[~is_held].mean()
    assert fit.predict_with_refits(fresh[:0]).shape == (5, 0, 2)
