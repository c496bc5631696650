"""Three ways from samples to an estimate: fit and judge on the same points, on others, or fold by fold."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Protocol

import numpy as np

from ._design import Design
from ._error_bar import Judged, judge
from ._errors import BudgetError
from ._fitting import Fitted, Surrogate, fit_design
from ._groups import group_sizes
from ._method import Method
from ._protocols import Fit
from ._rows import Rows
from ._samples import Samples, slices
from ._sizes import Sizes, norm
from ._space import Space
from ._types import Array

FOLDS = 5
_SPARE = 3  # points beyond the number of terms, without which a residual says nothing


class Model(Protocol):
    """Something fitted, with a known integral."""

    @property
    def integral(self) -> Array: ...

    @property
    def integral_error(self) -> Array: ...

    def __call__(self, points: Array, /) -> Array: ...


@dataclass(frozen=True, eq=False)
class CellOutcome:
    """What one cell gave."""

    judged: Judged
    surrogate: Surrogate
    fitted: Fitted | None = None


def points_needed(terms: int, method: Method) -> int:
    """The least number of points to which the method can fit this many terms, and judge the fit."""
    if getattr(method.solver, "selects", False):
        return min(terms + _SPARE, 2 * FOLDS)
    return 2 if terms == 1 else terms + _SPARE


def require(terms: int, method: Method, points: int, groups: Array | None = None) -> None:
    """Refuse a sample that cannot carry the fit, even with any one group left out."""
    needed = points_needed(terms, method)
    if groups is not None and points:
        sizes = group_sizes(groups)
        if len(sizes) == 1:
            raise BudgetError(
                "All points are in one group, and an error bar needs at least two independent ones. "
                "Use several labels in `groups`, or in the sampler's Draw."
            )
        needed = max(needed, int(np.ceil((needed - 1) * points / (points - sizes.max()))))
    if points < needed:
        raise BudgetError(
            f"Fitting {terms:,} term{'s' * (terms > 1)} needs at least {needed:,} points, and about "
            f"{10 * terms:,} for a tight error bar, but the fit would get {points:,}. "
            "Raise max_evals, or choose a smaller basis."
        )


def one_stage(design: Design, samples: Samples, method: Method, earlier: Fitted | None) -> CellOutcome:
    """The paper's estimator; or, for a solver that selects, its cross-fitted form."""
    fitted = fit_design(design, samples, method.solver, earlier)
    if not getattr(method.solver, "selects", False):
        return CellOutcome(judge(fitted, samples.groups, method.interval), fitted.surrogate, fitted)
    judged = cross_fit(samples, lambda training: fit_design(design, training, method.solver).surrogate)
    return CellOutcome(replace(judged, rank=design.terms), fitted.surrogate, fitted)


def two_stage(
    design: Design, pilot: Samples, samples: Samples, method: Method, earlier: Fitted | None
) -> CellOutcome:
    """Fit to the pilot, and correct the integral by the mean residual of the other samples."""
    fitted = fit_design(design, pilot, method.solver, earlier)
    model = fitted.surrogate
    judged = _correct(samples, ((rows, model) for rows in slices(len(samples))), model.integral_error)
    rank = design.terms if fitted.fit.root is None else fitted.fit.root.shape[1]
    return CellOutcome(
        replace(judged, condition=fitted.fit.condition_number or np.nan, rank=rank), model, fitted
    )


def cross_fit(samples: Samples, train: Callable[[Samples], Model]) -> Judged:
    """Judge each fold by a model that was trained on the others."""
    folds = fold_numbers(samples, FOLDS)
    masks = [folds == k for k in range(folds.max() + 1)]
    models = [train(samples[~mask]) for mask in masks]
    stated = np.max([model.integral_error for model in models], axis=0)
    judged = _correct(samples, zip(masks, models, strict=True), stated)
    inflation = np.sqrt(1 + _instability(models, samples.points, judged.residuals))
    return replace(
        judged, estimate=replace(judged.estimate, deviations=judged.estimate.deviations * inflation)
    )


def fold_numbers(samples: Samples, folds: int) -> Array:
    """Deal whole groups into folds."""
    labels = (
        np.arange(len(samples))
        if samples.groups is None
        else np.unique(samples.groups, return_inverse=True)[1]
    )
    return np.asarray(labels % folds)


def _instability(models: Sequence[Model], points: Array, residuals: Sizes) -> Array:
    """The share of the residual variance that is the models' own noise.

    Folds are dependent through that noise, which at worst counts twice in the variance of the estimate.
    """
    values = np.array([model(points[:1024]) for model in models])
    moves = (values - values[0] - (values - values[0]).mean(axis=0)).reshape(-1, values.shape[2])
    noise = norm(moves) * np.sqrt((len(models) - 1) / len(moves))
    residual = residuals.norm / np.sqrt(residuals.count)
    return np.asarray((np.minimum(noise, residual) / np.where(residual > 0, residual, 1)) ** 2)


def _correct(samples: Samples, parts: Iterable[tuple[slice | Array, Model]], stated: Array) -> Judged:
    """The plain mean of ∫p + w (f − p), which is unbiased. `parts` gives the model p for each row."""
    corrected, sizes, magnitude = np.empty_like(samples.values), [], np.zeros(1)
    for rows, model in parts:
        some = samples[rows]
        weights = 1.0 if some.weights is None else some.weights[:, None]
        residuals = some.values - model(some.points)
        corrected[rows] = model.integral + weights * residuals
        sizes.append(Sizes.of(np.sqrt(weights) * residuals))
        magnitude = magnitude + np.abs(some.values / len(samples)).sum(axis=0)
    design = Design(_One(), Space.cube(samples.points.shape[1]))
    fitted = fit_design(design, Samples(samples.points, corrected), _Mean())
    estimate = judge(fitted, samples.groups, "jackknife").estimate
    rounding = np.maximum(estimate.rounding, 4 * np.finfo(float).eps * magnitude)
    estimate = replace(estimate, stated=np.hypot(stated, estimate.stated), rounding=rounding)
    return Judged(estimate, reduce(operator.add, sizes), np.nan, 1)


class _One:
    integrals = np.ones(1)

    def __call__(self, points: Array) -> Array:
        return np.ones((len(points), 1))


class _Mean:
    def solve(self, rows: Rows, earlier: Fit | None) -> Fit:
        gram, moments = rows.normal_equations()
        return Fit(moments / gram, root=gram**-0.5, condition_number=1.0)
