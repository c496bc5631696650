"""A sum of separable functions, fitted to scattered samples."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mclsframe import BudgetError, Context, Functions, InputError, validate

from .._targets import Targets
from ._functions import SeparableFunctions, calibrate
from ._model import Data, Model, tabulate
from ._search import Limits, Search, unknowns, unseen_error

_MOST_OUTPUTS = 8
_MOST_POINTS = 2**14
_MOST_UNKNOWNS = 4000
_HIGHEST_RANK = 64
_HIGHEST_DEGREE = 64
_HIGHEST_NORMAL_DEGREE = 14
_TABLE_ENTRIES = 2**25
_EFFORT = 5e6  # multiplications for each training point


@dataclass(frozen=True)
class LowRank:
    """A sum of products of one polynomial for each axis (the CP format), as a control function.

    It trains on half the budget, up to 16,384 points, or on given samples.

    Parameters
    ----------
    rank, degree : int, optional
        The number of products, and the degree of their factors. Left out, they grow while the fit improves
        on points that were held out.
    """

    rank: int | None = None
    degree: int | None = None

    normal_axes: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.rank is not None:
            validate.integer("rank", self.rank, 1, _HIGHEST_RANK)
        if self.degree is not None:
            validate.integer("degree", self.degree, 1, _HIGHEST_DEGREE)

    def prepare(self, context: Context) -> SeparableFunctions:
        return self.refine(context, None)

    def refine(self, context: Context, earlier: Functions | None) -> SeparableFunctions:
        """Fit afresh, unless there would be no more points to train on than before."""
        most = min(_MOST_POINTS, _TABLE_ENTRIES // (context.dim * (int(self.degree or 1) + 1)))
        count = max(min(max(context.budget // 2, len(context.samples)), most), 1)
        if not isinstance(earlier, SeparableFunctions) or earlier.trained < count:
            earlier = self._fit(context, count)
        return replace(earlier, _sampled=context.budget - count)

    def _fit(self, context: Context, count: int) -> SeparableFunctions:
        limits = self._limits(context, count)
        samples = context.training(count)[:count]
        targets = Targets.of(samples.values, int(np.clip(context.budget // 64, 1, _MOST_OUTPUTS)))
        columns = targets(samples.values)
        columns = columns[:, np.ptp(columns, axis=0) > 0]
        if len(samples) < 8 or limits.unknowns < unknowns(context.dim, 1, 1):
            columns = columns[:, :0]
        tables = tabulate(samples.points, limits.degree if columns.size else 0, context.space)
        roots = np.ones(len(samples)) if samples.weights is None else np.sqrt(samples.weights)
        effort = _EFFORT * max(len(samples), 1024) / np.sqrt(max(columns.shape[1], 1))
        models, errors = [], []
        for column in columns.T:
            mean, spread = column.mean(), column.std()
            data = Data(tables, (column - mean) / spread, roots)
            with np.errstate(over="ignore", invalid="ignore"):  # A trial that overflows is turned down.
                model = Search(data, -mean / spread, limits, effort, context.rng).run()
                error = unseen_error(model, data) if model.rank else np.inf
            if np.isfinite(error):
                models.append(Model(0.0, model.weights, model.factors))
                errors.append(error)
        return calibrate(context.space, tuple(models), np.array(errors), samples, tables, roots)

    def _limits(self, context: Context, count: int) -> Limits:
        needed = unknowns(context.dim, int(self.rank or 1), int(self.degree or 1))
        if self.rank or self.degree:
            facts = (
                f"Rank {self.rank or 1} with degree {self.degree or 1} in {context.dim:,} dimensions has "
                f"{needed:,} unknowns"
            )
            if needed > _MOST_UNKNOWNS:
                raise InputError(
                    f"{facts}, and the limit is {_MOST_UNKNOWNS:,}. Lower the rank or the degree."
                )
            if count < 2 * needed + 8 and (context.can_evaluate or len(context.samples)):
                raise BudgetError.advising(
                    f"{facts}, which need {2 * needed + 8:,} points to train on, but would get {count:,}.",
                    "lower the rank or the degree",
                )
        most = min(count // 3, _MOST_UNKNOWNS)
        # Evenly spread points pin a polynomial down up to a degree of about the root of their number.
        highest = _HIGHEST_NORMAL_DEGREE if any(context.space.normal) else _HIGHEST_DEGREE
        highest = min(highest, int(1.2 * np.sqrt(count)), _TABLE_ENTRIES // (context.dim * count) - 1)
        return Limits(
            int(self.rank or _HIGHEST_RANK),
            int(self.degree or max(min(highest, most // context.dim), 1)),
            max(most, needed) if self.rank or self.degree else most,
            self.rank is not None,
            self.degree is not None,
        )
