"""The fit to f, and how far f may be from it, which real residuals alone decide."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mclsframe import Array, Basis, BudgetError, Candidate, Context

from ...bases._learning.trial import Outcome, Trial, name_of
from ._coordinates import Frame
from ._members import BasisFit, Lesson, Member, ProcessFit
from ._process import reopened, squared_distances

_NEIGHBOURS = 6  # whose left-out residuals speak for a point
_MOST_STRETCH = 3  # of those residuals, for a point much more isolated than its neighbours
# Points to tune on, and steps to take: between batches, and for the fit that counts.
_QUICK, _THOROUGH = (192, 14), (352, 30)
_FRESH_STEPS = 30
_BLOCK = 512
_SHALLOW = 30  # the depth up to which a basis, having no noise to give them, is shown the points


@dataclass(frozen=True, eq=False)
class Fit:
    """A member kept within bounds, and −∞ wherever the nearest point that is known is `void`.

    Attributes
    ----------
    known : (N, d) array
        The points that were learned from, in the frame.
    fitted, foretold, misses : (N, m) arrays
        The member at each; that, had the point been left out; and the size of its error, or 0 if it is void.
    gaps : (N,) array
        Each one's squared distance from its nearest neighbour.
    void : (N, m) array
        Where f is −∞, or so low that the member was not shown it.
    """

    member: Member
    frame: Frame
    bounds: tuple[Array, Array]
    known: Array
    fitted: Array
    foretold: Array
    misses: Array
    gaps: Array
    void: Array

    def __call__(self, points: Array) -> Array:
        values = self.smooth(points)
        if self.void.any():
            values[self.void[_nearest(self.frame(points)[0], self.known, 1)[0][:, 0]]] = -np.inf
        return values

    def smooth(self, points: Array) -> Array:
        """The (N, m) values of the member, void or not."""
        with np.errstate(all="ignore"):
            return np.asarray(np.fmin(np.fmax(self.member(points), self.bounds[0]), self.bounds[1]))

    def doubt(self, points: Array, values: Array) -> tuple[Array, Array]:
        """The (N, m) likely size of f less the fit's `values`, and the share of neighbours that are void."""
        t = np.hstack([self.frame(points)[0], self.heights(values)])
        rows, squares = _nearest(t, np.hstack([self.known, self.heights(self.fitted)]), _NEIGHBOURS)
        nearest = squares.min(axis=1, keepdims=True)
        weights = (nearest + 1e-12) / (squares + 1e-12)
        weights /= weights.sum(axis=1, keepdims=True)
        stretch = np.minimum(((nearest + self.gaps[rows]) / (2 * self.gaps[rows])) ** 0.25, _MOST_STRETCH)
        sizes = np.einsum("nk,nkm->nm", weights * stretch, self.misses[rows])
        return sizes, np.einsum("nk,nkm->nm", weights, self.void[rows])

    def heights(self, values: Array) -> Array:
        """Values as further coordinates. In many dimensions they tell neighbours better than the axes do."""
        low, middle, high = np.quantile(self.fitted, [0.1, 0.5, 0.9], axis=0)
        unit = np.arcsinh((values - middle) / np.where(high > low, high - low, np.inf) * 2)
        return np.asarray(unit * np.sqrt(2 * self.known.shape[1] / values.shape[1]))


def _nearest(t: Array, known: Array, count: int) -> tuple[Array, Array]:
    """For each of t, the rows of the nearest that are known, and their squared distances."""
    rows = np.empty((len(t), min(count, len(known))), dtype=np.intp)
    squares = np.empty(rows.shape)
    for start in range(0, len(t), _BLOCK):
        some = slice(start, start + _BLOCK)
        block = squared_distances(t[some], known)
        for k in range(rows.shape[1]):  # which for so few is quicker than a partition
            rows[some, k] = block.argmin(axis=1)
            at = np.arange(len(block)), rows[some, k]
            squares[some, k], block[at] = block[at], np.inf
    return rows, squares


@dataclass(eq=False)
class Fitter:
    """Fits f again and again, each time from where the last search ended.

    Attributes
    ----------
    basis : Basis or None
        What fits f, if not a Gaussian process.
    extra : sequence of Basis
        Those that compete with it for the fit that counts.
    """

    basis: Basis | None
    extra: Sequence[Basis]
    log: bool
    parameters: Array | None = None
    candidates: tuple[Candidate, ...] = ()

    def fit(
        self, context: Context, lesson: Lesson, frame: Frame, bounds: tuple[Array, Array], final: bool
    ) -> Fit:
        """Fit a lesson whose values may be −∞."""
        void = np.isinf(lesson.values)
        if self.log and self.basis is not None:
            void |= (lesson.depths > max(_SHALLOW, np.median(lesson.depths)))[:, None]
        shown = ~void.all(axis=1)
        filled = np.where(void, np.where(void, np.inf, lesson.values).min(axis=0), lesson.values)
        some = Lesson(lesson.points[shown], np.nan_to_num(filled[shown], posinf=0), lesson.depths[shown])
        with np.errstate(all="ignore"):
            member = self._member(context, some, frame, final)
            fitted = np.fmin(np.fmax(member(lesson.points), bounds[0]), bounds[1])
        misses, known = np.zeros(void.shape), frame(lesson.points)[0]
        misses[shown] = np.fmax(np.abs(member.left_out), np.abs(some.values - fitted[shown]))
        foretold = lesson.values.copy()
        foretold[shown] = some.values - member.left_out
        squares = squared_distances(known, known)
        np.fill_diagonal(squares, np.inf)
        return Fit(
            member,
            frame,
            bounds,
            known,
            fitted,
            foretold,
            misses,
            np.clip(squares.min(axis=1), 1e-12, 1e12),
            void,
        )

    def _member(self, context: Context, lesson: Lesson, frame: Frame, final: bool) -> Member:
        best = self._first(context, lesson, frame, final)
        trials = [Trial(name_of(each), each, len(lesson.points)) for each in self.extra if final]
        for trial in trials:
            with trial.attempt():
                found = BasisFit.learn(context, trial.basis, lesson)
                trial.outcome = Outcome("beaten", "its left-out residuals of f are larger.")
                if _misfit(found, lesson) < _misfit(best, lesson):
                    for other in (each for each in trials if each.ended_as("chosen")):
                        other.outcome = trial.outcome
                    best = found
                    trial.outcome = Outcome("chosen", "its left-out residuals of f are the least.")
        self.candidates = tuple(trial.record() for trial in trials)
        return best

    def _first(self, context: Context, lesson: Lesson, frame: Frame, final: bool) -> Member:
        """The user's basis. A process only steers the batches for which that has too few points as yet."""
        if self.basis is not None:
            try:
                return BasisFit.learn(context, self.basis, lesson)
            except BudgetError as error:
                if final:
                    raise BudgetError(
                        f"The basis {name_of(self.basis)} cannot fit f. {error} Raise max_evals, or choose a "
                        "smaller basis."
                    ) from None
        return self._process(context, lesson, frame, final)

    def _process(self, context: Context, lesson: Lesson, frame: Frame, final: bool) -> ProcessFit:
        """A process; and for the fit that counts, also one for log f, and one along the best one's slopes."""
        most, steps = _THOROUGH if final else _QUICK
        tuned = context.rng.choice(len(lesson.points), min(most, len(lesson.points)), replace=False)
        # The last search may have ended in a hollow that suited fewer points, so a new one competes with it.
        found = [ProcessFit.learn(lesson, frame, None, tuned, _FRESH_STEPS)]
        if self.parameters is not None:
            found.append(ProcessFit.learn(lesson, frame, reopened(self.parameters), tuned, steps))
        best = min(found, key=lambda each: _misfit(each, lesson))
        self.parameters = best.process.parameters
        if not final:
            return best
        found = [best]
        if not self.log and (lesson.values * np.sign(lesson.values[0]) > 0).all():
            found.append(ProcessFit.learn(lesson, frame, reopened(self.parameters), tuned, steps, log=True))
        for _ in range(2 * (context.dim > 1)):
            best = min(found, key=lambda each: _misfit(each, lesson))
            if best is not found[-1] and found[-1].frame is not frame:
                break
            turned, start = best.frame.turned(best.directions(lesson)), reopened(best.process.parameters)
            found.append(ProcessFit.learn(lesson, turned, start, tuned, steps, best.signs is not None))
        return min(found, key=lambda each: _misfit(each, lesson))


def _misfit(member: Member, lesson: Lesson) -> float:
    """The geometric mean over the outputs of the mean size of the left-out residuals, as a logarithm."""
    found = float(np.log(lesson.shares @ np.abs(member.left_out) + 1e-300).mean())
    return np.inf if np.isnan(found) else found
