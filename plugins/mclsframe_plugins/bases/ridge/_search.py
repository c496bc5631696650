"""Choosing the form of the model on held-out points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Space, linalg

from .. import _greedy, _index_sets
from .._greedy import Data
from .._products import Products, constant
from .._targets import rms
from ._descent import Descent, descend
from ._model import Inner, Model

_START_POINTS = 1536
_POINTS_PER_TERM = 6
_MOST_BATCHES = 12
_MOST_TERMS = 320
_MOST_ROTATED = 64  # axes
_STRAIGHT, _CLOSE = 0.03, 1e-3  # of the spread. A straight ridge that is this good needs no curved start.
_EXACT = 2e-5  # of the spread. Below it, more terms in q would only mend the spline, and spoil its integral.


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit with its error on the held-out points."""

    descent: Descent
    error: float

    @property
    def model(self) -> Model:
        return self.descent.model


class Search:
    """The moves from one model to a better one. `degree` bounds that of q."""

    def __init__(self, space: Space, data: Data, degree: int) -> None:
        self._space, self._degree, self._blunt = space, degree, False
        self._training, self._held = data.split()
        self._spread = rms(data.values - data.values.mean(axis=0))
        self._most = min(_MOST_TERMS, len(self._training) // _POINTS_PER_TERM)

    def attempt(self, inners: Sequence[Inner], rounds: int, points: int | None = None) -> Trial:
        descent = descend(inners, self._training[:points], rounds, self._blunt)
        model, held = descent.model, self._held
        # Extrapolation would swamp the comparison, and more points at the extremes will cure it.
        for inner, spline in zip(model.inners, model.splines, strict=True):
            q = inner(held.points)
            inside = (q >= spline.knots[0]) & (q <= spline.knots[-1])
            held = held[inside] if inside.mean() > 0.95 else held
        return Trial(descent, held.error(model(held.points)))

    def refit(self, model: Model, rounds: int) -> Trial:
        self._blunt = model.has_jump(self._training)
        return self.attempt(model.inners, rounds)

    def afresh(self, ridges: int) -> Trial:
        """The best of one curved ridge and a sum of straight ones."""
        count = max(_START_POINTS, 8 * self._space.dim)
        straight = self._best_of([[q] for q in self._starts(self._training[:count], 1)], count)
        curved = straight
        if self._degree > 1 and straight.error > _STRAIGHT * self._spread:
            starts = [[q] for q in self._starts(self._training[:count], 2)]
            curved = self._best_of(starts, count) if starts else straight
            curved = curved if curved.error < 0.7 * straight.error else straight
        curved, self._blunt = self.improve(curved.model), False
        while len(straight.model.inners) < ridges and not self._is_exact(min(straight, curved, key=_error)):
            left = replace(self._training[:count], values=straight.descent.residual)
            more = self._best_of([[*straight.model.inners, q] for q in self._starts(left, 1)], count)
            if more.error > 0.6 * straight.error:
                break
            straight = more
        if len(straight.model.inners) > 1 and straight.error < 3 * curved.error:
            return min(curved, self.improve(straight.model), key=_error)
        return curved

    def improve(self, model: Model) -> Trial:
        """Refit a model to these points and, if it is one ridge, let its q grow."""
        trial = self.refit(model, 8)
        if len(model.inners) > 1 or self._degree == 1:
            return trial
        inner, dim = trial.model.inners[0], self._space.dim
        # A jump hides single terms.
        if self._blunt and inner.size < _index_sets.size(dim, 2, 1) <= self._most:
            trial = min(trial, self.attempt([inner.extended(_index_sets.indices(dim, 2, 1))], 8), key=_error)
        trial = self._grow(trial)
        inner = trial.model.inners[0]
        crowded = (
            inner.size > self._most / 2 and inner.turn is None and trial.error > 10 * _EXACT * self._spread
        )
        if crowded and 2 <= sum(self._space.normal) <= _MOST_ROTATED:
            return min(trial, self._grow(self.attempt([self._rotated(inner)], 2)), key=_error)
        return trial

    def _is_exact(self, trial: Trial) -> bool:
        return trial.error <= _EXACT * self._spread

    def _best_of(self, starts: list[list[Inner]], points: int) -> Trial:
        """The best fit from these starts. A later one must be clearly better."""
        best = self.attempt(starts[0], 5, points)
        for inners in starts[1:]:
            if (
                not self._is_exact(best)
                and (trial := self.attempt(inners, 5, points)).error < 0.8 * best.error
            ):
                best = trial
        return best

    def _starts(self, data: Data, degree: int) -> Iterator[Inner]:
        """Guesses at q: a regression for a monotone g, the principal Hessian direction for an even one."""
        from scipy.stats import rankdata

        dim = self._space.dim
        centred = data.values - data.values.mean(axis=0)
        ranks = rankdata(centred @ np.linalg.svd(centred, full_matrices=False)[2][0]) / (len(data) + 1) - 0.5
        powers = [k * np.eye(dim, dtype=np.int16) for k in range(1, degree + 1)]
        additive = np.vstack([np.zeros((1, dim), np.int16), *powers])
        sets = [additive] if degree == 1 or len(additive) <= self._most else []
        if degree == 2 and dim > 1 and _index_sets.size(dim, 2, 1) <= 2 * self._most:
            sets.append(_index_sets.indices(dim, 2, 1))
        for degrees in sets:
            products = Products(self._space, degrees)
            features = products(data.points)
            root = linalg.root_of_gram(features.T @ features)
            yield Inner(products, root @ (root.T @ (ranks @ features)))
            if degrees is sets[-1] and len(degrees) <= self._most:
                white = features @ root[:, 1:]
                values, vectors = np.linalg.eigh((white.T * ranks) @ white)
                if len(values):
                    yield Inner(products, root[:, 1:] @ vectors[:, np.abs(values).argmax()])

    def _grow(self, trial: Trial) -> Trial:
        """Drop the terms of q that do nothing and add those that the residual asks for, while that pays."""
        best, stale, data = trial, 0, self._training
        for _ in range(_MOST_BATCHES):
            inner, slopes = trial.model.inners[0], trial.descent.slopes
            keep = (trial.descent.worth > 3) | (np.abs(inner.coefficients) > 0.05)
            keep[0] = True
            inner = inner.with_terms(inner.products.degrees[keep], inner.coefficients[keep])
            if not keep.all() and inner.size < len(keep) / 2:
                smaller = self.attempt([inner], 4)
                if smaller.error < 1.1 * best.error:
                    best = trial = smaller
                    continue
            count = min(max(inner.size, 16), self._most - inner.size)
            if stale == 2 or count <= inner.size // 10 or self._is_exact(best):
                break
            pull = (slopes * trial.descent.residual).sum(axis=1, keepdims=True)
            stiffness = (slopes**2).sum(axis=1)
            turned, parents = inner.turned(data.points), np.abs(inner.coefficients)
            new = _greedy.propose(
                inner.products, turned, pull, stiffness / (stiffness.mean() or 1), parents, count
            )
            trial = self.attempt([inner.extended(new[new.sum(axis=1) <= self._degree])], 3)
            stale = 0 if trial.error < 0.8 * best.error else stale + 1
            if trial.error < (0.9 if best.error > _CLOSE * self._spread else 0.6) * best.error:
                best = trial
        return best

    def _rotated(self, inner: Inner) -> Inner:
        """Nearly the same q, in normal axes ordered by its mean square gradient, which need fewer terms."""
        axes, points = np.flatnonzero(self._space.normal), self._training.points
        some, steps = points[:256], 1e-5 * np.eye(self._space.dim)[axes]
        moved = (some + steps[:, None]).reshape(-1, self._space.dim)
        gradients = inner(moved).reshape(len(axes), -1) - inner(some)
        turn = np.eye(self._space.dim)
        turn[np.ix_(axes, axes)] = np.linalg.svd(gradients, full_matrices=len(some) < len(axes))[0]
        values = Data(points @ turn, inner(points)[:, None], np.ones(len(points)))
        most = max(inner.size // 2, self._space.dim + 2)
        fit, _ = _greedy.grow(constant(self._space), values, most)
        return Inner(fit.products, fit.coefficients[:, 0], turn)


def _error(trial: Trial) -> float:
    return trial.error
