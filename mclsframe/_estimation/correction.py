"""Correcting the integral of a fit by the residuals of points that it has not seen."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Protocol

import numpy as np

from .._base.sizes import Sizes, norm
from .._base.types import Array
from .._domain.space import Space
from .._parts.fits.folds import CrossFit
from .._parts.records import Fit
from .._parts.rows import Rows
from .._parts.samples import Samples
from .design import Design, One
from .fitting import fit_design
from .jackknife import Judged, judge

FOLDS = 5


class Model(Protocol):
    """Something fitted, with a known integral."""

    @property
    def integral(self) -> Array: ...

    @property
    def integral_error(self) -> Array: ...

    def __call__(self, points: Array, /) -> Array: ...


def cross_fit(samples: Samples, train: Callable[[Samples], Model], count: int = FOLDS) -> Judged:
    """Judge each fold by a model that was trained on the others."""
    # A sampler may change its density between rounds, and each fold must represent all of them.
    folds = CrossFit(samples, train, count, interleave=True)
    models = folds.models()
    stated = np.max([model.integral_error for model in models], axis=0)
    judged = correct(samples, zip(folds.masks, models, strict=True), stated)
    inflation = np.sqrt(1 + _instability(models, samples.points, judged.misfit))
    return replace(judged, deviations=judged.deviations * inflation)


def _instability(models: Sequence[Model], points: Array, residuals: Sizes) -> Array:
    """The share of the residual variance that is the models' own noise.

    Folds are dependent through that noise, which at worst counts twice in the variance of the estimate.
    """
    values = np.array([model(points[:1024]) for model in models])
    moves = (values - values[0] - (values - values[0]).mean(axis=0)).reshape(-1, values.shape[2])
    noise = norm(moves) * np.sqrt((len(models) - 1) / len(moves))
    residual = residuals.norm / np.sqrt(residuals.count)
    return np.asarray((np.minimum(noise, residual) / np.where(residual > 0, residual, 1)) ** 2)


def correct(samples: Samples, parts: Iterable[tuple[slice | Array, Model]], stated: Array) -> Judged:
    """The plain mean of ∫p + w (f − p), which is unbiased. `parts` gives the model p for each row."""
    corrected, sizes, magnitude = np.empty_like(samples.values), [], np.zeros(1)
    for rows, model in parts:
        some = samples[rows]
        weights = 1.0 if some.weights is None else some.weights[:, None]
        residuals = some.values - model(some.points)
        corrected[rows] = model.integral + weights * residuals
        sizes.append(Sizes.of(np.sqrt(weights) * residuals))
        magnitude = magnitude + np.abs(weights / len(samples) * some.values).sum(axis=0)
    design = Design(One(), Space.cube(samples.points.shape[1]))
    fitted = fit_design(design, Samples(samples.points, corrected), _Mean())
    estimate = judge(fitted, samples.groups, "jackknife")
    rounding = np.maximum(estimate.rounding, 4 * np.finfo(float).eps * magnitude)
    return replace(
        estimate,
        stated=stated,
        rounding=rounding,
        surrogate=None,
        misfit=reduce(operator.add, sizes),
        condition=np.nan,
    )


class _Mean:
    def solve(self, rows: Rows, earlier: Fit | None) -> Fit:
        gram, moments = rows.normal_equations()
        return Fit(moments / gram, root=gram**-0.5, condition_number=1.0)
