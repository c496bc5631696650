"""Selection of terms by the lasso, then least squares on those."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from mclsframe import Array, Fit, Rows, linalg, validate

from ._normal import gradient

_HELD_OUT = 5  # one row in so many
_MOST_OUTPUTS = 32
_PATH = 0.7 ** np.arange(1, 90)  # penalties, relative to the least at which no term is selected
_MOST_STEPS = 200


@dataclass(frozen=True)
class Lasso:
    """Select terms by an ℓ1 penalty, then refit them without it. There may be more terms than points.

    The penalty is the one whose refit best predicts rows that were held out. Several outputs share one set
    of terms, as in the group lasso.

    Parameters
    ----------
    max_terms : int
        The most terms to select, besides the constant. There is never more than one for two rows.
    """

    max_terms: int = 1000

    selects: ClassVar[bool] = True

    def __post_init__(self) -> None:
        validate.integer("max_terms", self.max_terms, 1, 4000)

    def solve(self, rows: Rows, earlier: Fit | None) -> Fit:
        chosen = np.zeros(1, dtype=np.intp)
        if rows.n_columns > 1 and rows.n_rows >= _HELD_OUT:
            held = np.arange(rows.n_rows) % _HELD_OUT == 0
            problem = _Problem(rows[~held])
            fits = list(problem.path(min(int(self.max_terms), int(np.sum(~held)) // 2)))
            misses = _total(rows[held], partial(_squared_misses, fits, problem.mix))
            # Each output counts by its digits. Misses at the level of rounding tie, and fewer terms win.
            chosen = fits[int(np.log(misses + 1e-28 * held.sum()).sum(axis=1).argmin())].columns
        gram = _total(rows, partial(_gram, chosen))
        root, coefficients = linalg.root_of_gram(gram), np.zeros((rows.n_columns, rows.n_outputs))
        for _ in range(2):  # The second step removes the rounding of the normal equations.
            coefficients[chosen] += root @ (root.T @ gradient(rows, coefficients)[chosen])
        return Fit(coefficients, condition_number=linalg.condition_number(root, gram))


class _Candidate(NamedTuple):
    """Some columns, 0 first, with their least-squares coefficients.

    `inflation` is 1 + tr (AᵀA)⁻¹: for orthonormal functions, the factor by which a fit's own noise raises its
    mean squared miss. That noise lies where there are no rows, so the held-out ones do not show it either.
    """

    columns: Array
    coefficients: Array
    inflation: float = 1.0


class _Problem:
    """The lasso on the columns with the constant projected out, scaled to length 1.

    Only the columns of AᵀA that belong to a working set are ever formed.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        sums = _total(rows, _sums)
        squares, self._first, moments = sums[:, 0], sums[:, 1], sums[:, 2:]
        self.mix = np.eye(rows.n_outputs, min(rows.n_outputs, _MOST_OUTPUTS))
        if rows.n_outputs > _MOST_OUTPUTS:
            self.mix = np.linalg.svd(moments, full_matrices=False)[2][:_MOST_OUTPUTS].T
        self._means = moments[0] @ self.mix / self._first[0]
        lengths = squares - self._first**2 / self._first[0]
        usable = lengths > 1e-12 * squares
        self._scale = np.where(usable, 1 / np.sqrt(np.where(usable, lengths, 1)), 0)
        self._moments = self._scale[:, None] * (moments @ self.mix - np.outer(self._first, self._means))
        self._working = np.empty(0, dtype=np.intp)
        self._columns = np.empty((rows.n_columns, 0))

    def path(self, most: int) -> Iterator[_Candidate]:
        """Yield each new selection as the penalty falls."""
        solution, support = np.zeros_like(self._moments), np.empty(0, dtype=np.intp)
        yield _Candidate(np.zeros(1, dtype=np.intp), self._means[None])
        largest = _lengths(self._moments).max()
        for penalty in largest * _PATH if largest > 0 else ():
            self._descend(solution, penalty, most)
            before, support = support, np.flatnonzero(solution[self._working].any(axis=1))
            if len(support) > most:  # Keep the strongest, and end the path.
                support = support[np.argsort(-_lengths(solution[self._working[support]]))[:most]]
            if not len(support) or np.array_equal(before, support):
                continue
            chosen, columns = self._working[support], self._columns[:, support]
            root = linalg.root_of_gram(columns[chosen])
            refit = root @ (root.T @ self._moments[chosen])
            slopes = self._scale[chosen, None] * refit
            constant = self._means - self._first[chosen] @ slopes / self._first[0]
            inflation = 1 + float(np.square(self._scale[chosen, None] * root).sum())
            yield _Candidate(np.append(0, chosen), np.vstack([constant, slopes]), inflation)
            if len(support) == most or _lengths(self._moments - columns @ refit).max() < 1e-14 * largest:
                return

    def _descend(self, solution: Array, penalty: float, most: int) -> None:
        """Solve on the working set, in place, and enlarge that set while columns outside it would enter."""
        while True:
            if len(self._working):
                gram = self._columns[self._working]
                solution[self._working] = _shrink(
                    gram, self._moments[self._working], solution[self._working], penalty
                )
            pull = _lengths(self._moments - self._columns @ solution[self._working])
            pull[self._working] = 0
            room = 3 * most - len(self._working)
            if pull.max() <= 1.05 * penalty or room <= 0 or np.count_nonzero(solution.any(axis=1)) > most:
                return
            new = np.argsort(-pull)[: min(max(len(self._working) // 2, 32), room, np.count_nonzero(pull))]
            columns = _total(self._rows, partial(_cross, new))
            columns -= np.outer(self._first, self._first[new] / self._first[0])
            self._columns = np.hstack([self._columns, self._scale[:, None] * columns * self._scale[new]])
            self._working = np.append(self._working, new)


def _shrink(gram: Array, moments: Array, start: Array, penalty: float) -> Array:
    """Minimise ½ cᵀGc − cᵀm + penalty Σ‖c_j‖ by accelerated proximal steps (FISTA), with restarts."""
    current, ahead, curvature, age = start, start, 1.0, 0
    image = ahead_image = gram @ start
    for _ in range(_MOST_STEPS):
        trial: Array = ahead + (moments - ahead_image) / curvature
        trial *= np.maximum(1 - penalty / curvature / np.maximum(_lengths(trial), 1e-300), 0)[:, None]
        trial_image, step = gram @ trial, trial - ahead
        if curvature * np.abs(step).max() < 0.01 * penalty:
            return trial
        if np.vdot(step, trial_image - ahead_image) > 1.01 * curvature * np.vdot(step, step):
            curvature *= 2
            continue
        age = 0 if np.vdot(step, trial - current) < 0 else age + 1
        momentum = age / (age + 3)
        ahead, ahead_image = (
            trial + momentum * (trial - current),
            trial_image + momentum * (trial_image - image),
        )
        current, image = trial, trial_image
    return current


def _total(rows: Rows, step: Callable[[Array, Array], Array]) -> Array:
    return rows.reduce(step, np.add)


def _lengths(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)))


def _sums(a: Array, b: Array) -> Array:
    return np.column_stack([np.einsum("ij,ij->j", a, a), a.T @ a[:, 0], a.T @ b])


def _cross(chosen: Array, a: Array, b: Array) -> Array:
    return np.asarray(a.T @ a[:, chosen])


def _gram(chosen: Array, a: Array, b: Array) -> Array:
    part = a[:, chosen]
    return np.asarray(part.T @ part)


def _squared_misses(fits: list[_Candidate], mix: Array, a: Array, b: Array) -> Array:
    b = b @ mix
    return np.array(
        [fit.inflation * np.square(b - a[:, fit.columns] @ fit.coefficients).sum(axis=0) for fit in fits]
    )
