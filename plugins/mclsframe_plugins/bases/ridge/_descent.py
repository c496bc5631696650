"""Gauss–Newton on the coefficients of q, with the splines projected out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array

from .._greedy import Data
from ._model import Inner, Model
from ._spline import Smoother, Spline, place_knots

_STEPS = 3  # between placings of the knots
_FEWEST = 4  # points between two knots


@dataclass(frozen=True, eq=False)
class Descent:
    """A fitted model.

    Attributes
    ----------
    residual, slopes : (N, m) arrays
        Times the root of the weight. The slopes are those of the first spline.
    worth : array
        For each coefficient, by how many mean squares of the residual the fit would worsen without it.
    """

    model: Model
    residual: Array
    slopes: Array
    worth: Array


def descend(inners: Sequence[Inner], data: Data, rounds: int, blunt: bool = False) -> Descent:
    """Place the knots and take a few steps, for this many rounds or until that gains little.

    At a jump only points on the spline's slope can move q. With `blunt` the knots stay far enough apart to
    keep many there, and are drawn together only at the end.
    """
    problem = _Problem(inners, data)
    vector = np.concatenate([inner.standardised().coefficients for inner in inners])
    splines: list[Spline] = []
    best, damping = None, 1e-5
    for _ in range(rounds):
        state = problem.at(vector, problem.knots(vector, splines, max(len(vector), 8) if blunt else _FEWEST))
        for _ in range(_STEPS):
            before = state.loss
            state, damping = problem.step(state, damping)
            if state.loss > 0.95 * before:
                break
        vector, splines = state.vector, state.splines
        stalled = best is not None and state.loss > 0.75 * best.loss
        if best is None or state.loss < best.loss:
            best = state
        if stalled:
            break
    assert best is not None
    parts = np.split(best.vector, problem.cuts)
    sharp = problem.at(best.vector, problem.knots(best.vector, best.splines, _FEWEST)) if blunt else best
    model = Model(
        tuple(replace(q, coefficients=c) for q, c in zip(inners, parts, strict=True)), tuple(sharp.splines)
    )
    return Descent(
        model,
        best.residual,
        problem.slopes(best)[0],
        best.vector**2 * problem.curvature / max(best.loss / len(data), 1e-300),
    )


@dataclass(frozen=True, eq=False)
class _State:
    vector: Array
    q: list[Array]
    smoother: Smoother
    splines: list[Spline]
    residual: Array
    loss: float


class _Problem:
    def __init__(self, inners: Sequence[Inner], data: Data) -> None:
        self._features = [np.ascontiguousarray(q.products(q.turned(data.points))) for q in inners]
        self._root_weights = np.sqrt(data.weights)
        self._targets = data.values * self._root_weights[:, None]
        self.cuts = np.cumsum([inner.size for inner in inners[:-1]], dtype=int)
        self.curvature = np.zeros(sum(inner.size for inner in inners))

    def _inner_values(self, vector: Array) -> list[Array]:
        return [a @ c for a, c in zip(self._features, np.split(vector, self.cuts), strict=True)]

    def knots(self, vector: Array, splines: list[Spline], fewest: int) -> list[Array]:
        """Knots for each spline, from what the others leave."""
        q, weights = self._inner_values(vector), self._root_weights
        if len(q) == 1:
            return [place_knots(q[0], self._targets, weights, fewest)]
        if not splines:
            coarse = [np.quantile(column, np.linspace(0, 1, 9)) for column in q]
            splines = Smoother(q, list(map(np.unique, coarse)), weights).fit(self._targets)[0]
        own = [g(column) * weights[:, None] for g, column in zip(splines, q, strict=True)]
        return [
            place_knots(x, self._targets - sum(own) + part, weights, fewest)
            for x, part in zip(q, own, strict=True)
        ]

    def at(self, vector: Array, knots: list[Array]) -> _State:
        q = self._inner_values(vector)
        smoother = Smoother(q, knots, self._root_weights)
        splines, residual = smoother.fit(self._targets)
        return _State(vector, q, smoother, splines, residual, float(np.sum(residual**2)))

    def slopes(self, state: _State) -> list[Array]:
        return [g.slope(q) * self._root_weights[:, None] for g, q in zip(state.splines, state.q, strict=True)]

    def step(self, state: _State, damping: float) -> tuple[_State, float]:
        """One Levenberg–Marquardt step, with Kaufman's Jacobian."""
        from scipy.linalg import lapack

        slopes, size = self.slopes(state), len(state.vector)
        hessian, gradient, scale = np.zeros((size, size)), np.zeros(size), 0.0
        for output, residual in enumerate(state.residual.T):
            blocks = [a * slope[:, output, None] for a, slope in zip(self._features, slopes, strict=True)]
            jacobian = blocks[0] if len(blocks) == 1 else np.hstack(blocks)
            within, gram = state.smoother.within(jacobian), jacobian.T @ jacobian
            hessian += gram - within.T @ within
            gradient += residual @ jacobian
            scale += np.trace(gram) / size
        self.curvature = np.abs(np.diag(hessian))
        # g can undo a change in the scale of q, so forbid one.
        for own in (each[1:] for each in np.split(np.arange(size), self.cuts)):
            hessian[np.ix_(own, own)] += scale * np.outer(state.vector[own], state.vector[own])
        for _ in range(4):
            _, move, failed = lapack.dposv(hessian + damping * scale * np.eye(size), gradient)
            if not failed and np.isfinite(move).all():
                for share in (1, 0.4):
                    trial = self.at(state.vector + share * move, [g.knots for g in state.splines])
                    if trial.loss < state.loss:
                        return trial, max(damping / 10, 1e-11) if share == 1 else damping * 3
            damping = min(max(damping * 30, 1e-5), 10)
        return state, damping
