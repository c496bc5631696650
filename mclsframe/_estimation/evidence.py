"""Running an estimator on one cell's samples."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, cast

import numpy as np

from .._base.sizes import Sizes
from .._base.types import Array
from .._parts.combination import Combination
from .._parts.contracts import check_estimate, check_own_fit
from .._parts.estimating import Estimate, Estimator
from .._parts.functions import Functions, Surrogate
from .._parts.protocols import Basis, Context, Solver
from .._parts.samples import Samples, slices
from .correction import FOLDS, correct, cross_fit
from .design import Design
from .fitting import Solution, fit_design
from .jackknife import Judged, judge
from .jumps import jump_error


@dataclass(eq=False)
class CellEvidence:
    """The `Evidence` of one cell.

    Attributes
    ----------
    fitted : Solution or None
        The latest fit to all the points, which the solver may update. At first it is the last round's.
    learned : Functions or None
        What a planner has made of these very samples already.
    has_learned : bool
        Whether the estimator has trained the basis on the samples.
    is_trained : bool
        Whether the basis has learned beforehand, from scattered samples alone.
    """

    samples: Samples
    pilot: Samples | None
    context: Context
    basis: Basis
    design: Design
    solver: Solver
    fitted: Solution | None = None
    learned: Functions | None = None
    has_learned: bool = False
    is_trained: bool = False

    def fit(self, samples: Samples | None = None) -> Surrogate:
        return (self._whole if samples is None else fit_design(self.design, samples, self.solver)).surrogate

    def learn(self, samples: Samples) -> Surrogate:
        self.has_learned = True
        functions = self.learned if samples is self.samples else None
        functions = functions or self.context.frozen(samples).limited(len(samples)).prepare(self.basis)
        if not hasattr(functions, "left_out"):
            return self.context.fit(functions, samples, self.solver)
        check_own_fit(self.basis, functions, samples.values.shape)
        return Combination(functions, cast(Any, functions).coefficients)

    def least_squares(self, interval: str = "jackknife") -> Estimate:
        fitted = self._whole if self.pilot is None else fit_design(self.design, self.samples, self.solver)
        return judge(fitted, self.samples.groups, interval)

    def correct(self, surrogate: Surrogate) -> Estimate:
        parts = ((rows, surrogate) for rows in slices(len(self.samples)))
        judged = replace(correct(self.samples, parts, surrogate.integral_error), surrogate=surrogate)
        if self.fitted is None or surrogate is not self.fitted.surrogate:
            return replace(judged, terms=(terms := len(surrogate.functions.integrals)), rank=terms)
        fit, terms = self.fitted.fit, self.design.terms
        rank = terms if fit.root is None else fit.root.shape[1]
        return replace(judged, condition=fit.condition_number or np.nan, terms=terms, rank=rank)

    def cross_fit(self, train: Callable[[Samples], Surrogate], folds: int = FOLDS) -> Estimate:
        judged = cross_fit(self.samples, train, folds)
        return replace(judged, terms=self.design.terms, rank=self.design.terms)

    @cached_property
    def _whole(self) -> Solution:
        self.fitted = fit_design(self.design, self.pilot or self.samples, self.solver, self.fitted)
        return self.fitted


def apply(estimator: Estimator, evidence: CellEvidence) -> Judged:
    """Return the estimator's estimate, checked and completed."""
    found, samples = estimator.estimate(evidence), evidence.samples
    check_estimate(estimator, found, samples.values.shape)
    surrogate = found.surrogate or evidence.fit()
    is_learned = (evidence.has_learned or evidence.is_trained) and not getattr(
        estimator, "judges_jumps", False
    )
    return complete(found, samples, surrogate, evidence.context.domain.discrete if is_learned else None)


def complete(
    found: Estimate, samples: Samples, surrogate: Surrogate, discrete: Sequence[bool] | None
) -> Judged:
    """The estimate with its fit, with every optional field as an array, and with room for a jump.

    `discrete` marks the discrete axes if the fit was learned, and so may have jumps of its own.
    """
    if not isinstance(found, Judged):
        terms = len(surrogate.functions.integrals)
        found = Judged(
            np.asarray(found.value, dtype=float),
            np.asarray(found.deviations, dtype=float),
            found.dof,
            stated=found.stated,
            rounding=np.maximum(found.rounding, 2 * np.finfo(float).eps * np.abs(found.value)),
            misfit=_misfit(samples, surrogate, found.residuals),
            terms=terms,
            rank=terms,
        )
    elif found.residuals is not None:
        found = replace(found, misfit=_misfit(samples, surrogate, found.residuals))
    dof, stated, rounding = (np.full(len(found.value), x) for x in (found.dof, found.stated, found.rounding))
    stated = np.maximum(stated, jump_error(found, samples, surrogate, discrete if found.terms > 1 else None))
    return replace(found, dof=dof, stated=stated, rounding=rounding, surrogate=surrogate, residuals=None)


def _misfit(samples: Samples, surrogate: Surrogate, residuals: Array | None) -> Sizes:
    def sizes(rows: slice) -> Sizes:
        some = samples[rows]
        left = some.values - surrogate(some.points) if residuals is None else residuals[rows]
        return Sizes.of(left if some.weights is None else np.sqrt(some.weights)[:, None] * left)

    return reduce(operator.add, map(sizes, slices(len(samples))))
