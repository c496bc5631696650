"""Growing a model's rank and degree while points that were held out say that it pays."""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array

from ._descent import EXACT, Effort, alternate, improve
from ._model import Data, Model

_POINTS_PER_UNKNOWN = 10
_LEAST_POINTS = 3072
_FIRST_DEGREE = 3
_STEPS = 20
_RESTARTS = 4
_SETTLED = 1e-12
_PATIENCE = 2


@dataclass(frozen=True)
class Limits:
    """How far a model may grow, and what it must reach."""

    rank: int
    degree: int
    unknowns: int
    fixed_rank: bool
    fixed_degree: bool


def unknowns(dim: int, rank: int, degree: int) -> int:
    return rank * (dim * degree + 1)


class Search:
    """Fits one column of values, of mean 0 and variance 1. `zero` is where f = 0 lies on that scale."""

    def __init__(
        self, data: Data, zero: float, limits: Limits, effort: float, rng: np.random.Generator
    ) -> None:
        self._all, self._zero, self._limits, self._rng = data, zero, limits, rng
        held = max(min(len(data) // 5, 2048), 1)
        self._training, self._held = data[:-held], data[-held:]
        self._dim, self._effort, self._allowance = len(data.tables), Effort(0), effort

    def run(self) -> Model:
        limits = self._limits
        degree = max(k for k in range(1, _FIRST_DEGREE + 1) if self._allows(1, k))
        self._effort.left += 0.3 * self._allowance
        best = self._grow(Model.constant(0.0, self._dim, degree), _PATIENCE)
        self._effort.left += 0.5 * self._allowance
        # Terms found one at a time can lock each other into a poor minimum. Smooth random terms, fitted all
        # at once and a few more than needed, often escape it. A wave needs about one for each axis.
        rank = limits.rank if limits.fixed_rank else max(min(self._dim, 10), best.rank) + 2
        for attempt in range(_RESTARTS):
            least = self._held.error(best)
            if least < _SETTLED or self._effort.left < 0 or not self._allows(rank, min(3, limits.degree)):
                break
            found = self._grow(self._random(rank), 0)
            if (error := self._held.error(found)) < least:
                best = found
            if not limits.fixed_rank and (attempt or error > least):
                break
        return self._finish(best)

    def _grow(self, model: Model, patience: int) -> Model:
        """Raise the degree or add a term, until that has failed more than `patience` times running."""
        best, least, failures = model, self._held.error(model), 0
        while self._effort.left > 0 and least > 4 * EXACT and failures <= patience:
            grown = self._raise_degree(model) or self._add_term(model)
            if grown is None:
                break
            model = improve(grown, self._subset(grown), self._effort, _STEPS)
            error = self._held.error(model)
            failures = 0 if error < 0.93 * least else failures + 1
            if error < 0.98 * least:
                best, least = model, error
        return best

    def _finish(self, model: Model) -> Model:
        """Reach the rank and degree that were asked for, and use the held-out points too."""
        self._effort.left = max(self._effort.left, 0) + 0.2 * self._allowance
        while self._limits.fixed_rank and (grown := self._add_term(model)):
            model = improve(grown, self._subset(grown), self._effort, _STEPS)
        if self._limits.fixed_degree:
            model = model.with_degree(self._limits.degree)
        if not model.rank or self._held.error(model) < 4 * EXACT:
            return model
        return improve(model, self._all, self._effort, 4 * _STEPS)

    def _allows(self, rank: int, degree: int) -> bool:
        """Whether a model may be this large, and still reach a rank or degree that is fixed."""
        limits = self._limits
        least = (limits.rank if limits.fixed_rank else rank, limits.degree if limits.fixed_degree else degree)
        return (
            rank <= limits.rank and degree <= limits.degree and unknowns(self._dim, *least) <= limits.unknowns
        )

    def _random(self, rank: int) -> Model:
        """A fit of low degree, from factors that are random straight lines."""
        factors = np.zeros((self._dim, rank, min(2, self._limits.degree) + 1))
        factors[:, :, 0] = 1
        factors[:, :, 1] = min(0.4, 1.2 / np.sqrt(self._dim)) * self._rng.standard_normal((self._dim, rank))
        model = Model.normalised(0.0, np.zeros(rank), factors)
        return improve(model, self._subset(model), self._effort, _STEPS)

    def _subset(self, model: Model) -> Data:
        """Enough points to steer by."""
        count = _POINTS_PER_UNKNOWN * unknowns(self._dim, max(model.rank, 1), model.degree)
        return self._training[: max(count, _LEAST_POINTS)]

    def _raise_degree(self, model: Model) -> Model | None:
        """The model with a higher degree, if one sweep shows that this helps."""
        wanted = range(model.degree + max(model.degree // 3, 2), model.degree, -1)
        degree = next((each for each in wanted if self._allows(model.rank, each)), None)
        if degree is None or not model.rank:
            return None
        raised = model.with_degree(degree)
        data = self._subset(raised)
        raised, same = (alternate(each, data, self._effort, 1) for each in (raised, model))
        # Generalised cross-validation, with the unknowns counted twice, as products overfit more than sums.
        after, before = (
            data.error(each) / (1 - min(2 * each.factors.size / len(data), 0.9)) for each in (raised, same)
        )
        return raised if after < 0.95 * before else None

    def _add_term(self, model: Model) -> Model | None:
        """The model with the best of a few separable fits to its residual."""
        if not self._allows(model.rank + 1, model.degree):
            return None
        data = self._subset(model)
        rest = replace(data, values=data.values - model(data.tables))
        level = np.zeros((self._dim, 1, model.degree + 1))
        level[:, :, 0] = 1
        starts = [(0.0, self._near_largest(rest, model.degree)), (0.0, level + self._noise(level))]
        # A product of positive factors is easy to find from constants, so try the residual raised above 0.
        spread = float(rest.values.std())
        starts.append((-3 * spread, level))
        if not model.rank and abs(self._zero) < 1e3:
            starts.append((self._zero, level))
        terms = [
            alternate(Model.normalised(offset, np.zeros(1), factors), rest, self._effort, 3, offset=False)
            for offset, factors in starts
        ]
        return model + min(terms, key=rest.error)

    def _near_largest(self, data: Data, degree: int) -> Array:
        """A bump around the point with the largest value."""
        point = data.tables[:, None, : degree + 1, int(np.argmax(np.abs(data.values * data.roots)))]
        return np.asarray(point * min(0.5, 2 / self._dim) ** np.arange(degree + 1))

    def _noise(self, like: Array) -> Array:
        decay = 0.5 ** np.arange(like.shape[2]) * min(2, 4 / np.sqrt(self._dim))
        return np.asarray(self._rng.standard_normal(like.shape) * decay)


def unseen_error(model: Model, data: Data) -> float:
    """How far the model's integral may be off in places that hardly any sample reaches, such as tails.

    Refits to halves of the points differ from the model as it differs from f. What counts is the part of the
    integral of that difference which its mean over the points does not show.
    """
    quarter, residuals, gaps = 4 * np.arange(len(data)) // len(data), data.residuals(model), []
    for pair in ((0, 1), (2, 3), (0, 2), (1, 3)):
        refit = alternate(model, data[np.flatnonzero(np.isin(quarter, pair))], Effort(np.inf), 2)
        seen = data.roots @ (residuals - data.residuals(refit)) / (data.roots @ data.roots)
        moved = refit.offset - model.offset + refit.term_integrals.sum() - model.term_integrals.sum()
        gaps.append(moved - seen)
    return float(np.sqrt(np.mean(np.square(gaps))))
