"""A Gaussian process with polynomial trends, used only for its mean and its left-out residuals.

Its kernel is a sum, so that the likelihood can choose: a squared exponential for a smooth f, a Matérn 3/2 for
a kink, and linear and quadratic trends in two sets of coordinates. Points far from where the answer lies get
a noise of their own, so that they guide the fit without bending it.
"""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array

_BLOCK_ENTRIES = 2**15  # of a kernel matrix at a time, which stay in the cache
_JITTER = 1e-13  # of the diagonal, which keeps the matrix positive in double precision
_LENGTH_SPREAD = 1.5  # the prior standard deviation of the axes' log lengths about their mean
# The logarithms of: the two kernels' sizes, the Matérn's relative rate, the two noises, and five trends.
_FIRST = np.array([0.0, -4, 0, -8, -8, 0, 0, -3, 0, -3])
_RATE = 2
_LIMITS = [(-40, 20), (-40, 20), (-4, 4), (-40, 10), (-70, 10), *[(-40, 20)] * 5]
_FAINT, _REVIVAL = -8, 2  # A term below that is raised by this before a new search.
_LENGTH_LIMITS = (-4, 7)
_STRIDE = 3  # how much further the search steps in those logarithms than in a length's


@dataclass(frozen=True, eq=False)
class Data:
    """(N, d) coordinates for the kernels, (N, e) more for trends, (N, m) values, and (N,) depths."""

    t: Array
    x: Array
    values: Array
    depths: Array

    def __getitem__(self, rows: Array) -> "Data":
        return Data(self.t[rows], self.x[rows], self.values[rows], self.depths[rows])

    def trends(self) -> list[Array]:
        """The Gram matrices of the constant, and of the linear and quadratic terms in t and then in x."""
        linear = [each @ each.T / each.shape[1] for each in (self.t, self.x) if each.shape[1]]
        return [np.ones_like(linear[0]), *(gram**power for gram in linear for power in (1, 2))]


@dataclass(frozen=True, eq=False)
class Process:
    """The mean of a process. `trends` holds the coefficients of the terms in t, then of those in x."""

    parameters: Array
    centres: Array
    dual: Array
    constant: Array
    trends: tuple[tuple[Array, Array], ...]
    left_out: Array

    def __call__(self, t: Array, x: Array) -> Array:
        values = np.tile(self.constant, (len(t), 1))
        scaled, size = t * np.exp(-self.parameters[len(_FIRST) :]), _BLOCK_ENTRIES // len(self.dual) + 16
        smooth, rough, rate = np.exp(self.parameters[:3])
        for start in range(0, len(t), size):
            rows = slice(start, start + size)
            squares = squared_distances(scaled[rows], self.centres)
            r = np.sqrt(squares)
            r *= -rate
            squares *= -0.5
            values[rows] += np.exp(squares, out=squares) @ (smooth * self.dual)
            np.exp(r, out=squares)
            r -= 1
            r *= squares
            values[rows] -= r @ (rough * self.dual)
            for own, (linear, quadratic) in zip((t[rows], x[rows]), self.trends, strict=False):
                halfway = (own @ quadratic).reshape(*own.shape, -1)
                values[rows] += own @ linear + np.einsum("nd,ndm->nm", own, halfway)
        return values


def squared_distances(a: Array, b: Array) -> Array:
    found = a @ (-2 * b.T)
    found += np.einsum("ij,ij->i", a, a)[:, None]
    found += np.einsum("ij,ij->i", b, b)
    return np.asarray(np.maximum(found, 0, out=found))


def first_parameters(data: Data) -> Array:
    """The shared parameters, then the log length of each axis."""
    dim = data.t.shape[1]
    parameters = np.append(_FIRST, np.full(dim, np.log(1.5 * np.sqrt(dim))))
    parameters[4] -= 2 * np.log1p(np.median(data.depths))
    return parameters


def reopened(parameters: Array) -> Array:
    """A start from which a term that has died out can come back, with lengths half-way to their mean."""
    shared, lengths = np.split(parameters, [len(_FIRST)])
    is_size = np.arange(len(shared)) != _RATE
    sizes = shared - shared[[0, 1, *range(5, len(shared))]].max()  # Only their ratios matter.
    raised = np.where(sizes < _FAINT, np.minimum(sizes + _REVIVAL, _FAINT), sizes)
    shared = np.where(is_size, raised, np.clip(shared, -1, 1))
    return np.append(shared, (lengths + lengths.mean()) / 2)


def regress(parameters: Array, data: Data) -> Process:
    """Fit the data. The noise is raised until the matrix can be factorised."""
    kernel = _Kernel(parameters, data, data.trends())
    jitter = _JITTER
    while (found := kernel.inverse(jitter)) is None:
        if (jitter := jitter * 100) > 1:
            raise np.linalg.LinAlgError("the kernel matrix overflows")
    inverse, dual, _ = found
    sizes = np.exp(parameters[5 : len(_FIRST)])
    trends = tuple(
        (
            linear / own.shape[1] * own.T @ dual,
            quadratic / own.shape[1] ** 2 * own.T @ (own[:, :, None] * dual[:, None]).reshape(len(own), -1),
        )
        for own, (linear, quadratic) in zip((data.t, data.x), sizes[1:].reshape(2, 2), strict=True)
        if own.shape[1]
    )
    left_out = dual / inverse.diagonal()[:, None]
    return Process(parameters, kernel.scaled, dual, sizes[0] * dual.sum(axis=0), trends, left_out)


def tune(start: Array, data: Data, steps: int) -> Array:
    """The most probable parameters that this many steps find."""
    from scipy.optimize import minimize

    trends, dim = data.trends(), data.t.shape[1]
    units = np.append(np.full(len(_FIRST), _STRIDE), np.ones(dim))
    units[_RATE] = 1

    def objective(scaled: Array) -> tuple[float, Array]:
        misfit, slope = _Kernel(scaled * units, data, trends).misfit()
        apart = (scaled[len(_FIRST) :] - scaled[len(_FIRST) :].mean()) / _LENGTH_SPREAD
        slope[len(_FIRST) :] += apart / _LENGTH_SPREAD
        # For each point, so that the first step is of a sensible length.
        return (misfit + apart @ apart / 2) / len(data.t), slope * units / len(data.t)

    limits = np.array([*_LIMITS, *[_LENGTH_LIMITS] * dim]) / units[:, None]
    options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-6}
    found = minimize(objective, start / units, jac=True, method="L-BFGS-B", bounds=limits, options=options)
    return np.asarray(found.x * units)


class _Kernel:
    """The matrix of some data, with the terms that its derivatives need."""

    def __init__(self, parameters: Array, data: Data, trends: list[Array]) -> None:
        self._data, self._trends, self._sizes = data, trends, np.exp(parameters[: len(_FIRST)])
        self.scaled = data.t * np.exp(-parameters[len(_FIRST) :])
        squares = squared_distances(self.scaled, self.scaled)
        np.fill_diagonal(squares, 0)
        smooth, rough, rate, noise, deep_noise = self._sizes[:5]
        self._r = rate * np.sqrt(squares)
        self._smooth, self._decay = smooth * np.exp(-0.5 * squares), rough * np.exp(-self._r)
        self.matrix = self._smooth + self._decay * (1 + self._r)
        for size, gram in zip(self._sizes[5:], trends, strict=False):
            self.matrix += size * gram
        self.matrix[np.diag_indices(len(squares))] += noise + deep_noise * data.depths**2

    def inverse(self, jitter: float) -> tuple[Array, Array, float] | None:
        """The inverse, its product with the values, and the log determinant, if the matrix is positive."""
        from scipy.linalg import lapack

        matrix = self.matrix.copy()
        matrix[np.diag_indices(len(matrix))] *= 1 + jitter
        root, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        if failed or not np.isfinite(volume := 2 * np.log(root.diagonal()).sum()):
            return None
        dual = lapack.dpotrs(root, self._data.values, lower=1)[0]
        inverse = lapack.dpotri(root, lower=1, overwrite_c=1)[0]
        return inverse.T + np.tril(inverse, -1), dual, float(volume)

    def misfit(self) -> tuple[float, Array]:
        """Minus the log likelihood at the best overall size, and its gradient. All outputs count as one."""
        values, sizes, failure = (
            self._data.values,
            self._sizes,
            (1e6, np.zeros(len(_FIRST) + len(self.scaled.T))),
        )
        if (found := self.inverse(_JITTER)) is None:
            return failure
        (inverse, dual, volume), (count, outputs) = found, values.shape
        energy = np.maximum(np.einsum("ij,ij->j", values, dual), 1e-200)
        by_entry = (inverse - (dual * (count / outputs / energy)) @ dual.T) / 2
        by_entry[np.diag_indices(count)] *= 1 + _JITTER
        smooth, decay, diagonal = by_entry * self._smooth, by_entry * self._decay, by_entry.diagonal()
        bent = decay * self._r
        slope = np.zeros(len(_FIRST))
        slope[:3] = smooth.sum(), decay.sum() + bent.sum(), -np.vdot(bent, self._r)
        slope[3:5] = sizes[3] * diagonal.sum(), sizes[4] * diagonal @ self._data.depths**2
        for k, gram in enumerate(self._trends, 5):
            slope[k] = sizes[k] * np.vdot(by_entry, gram)
        pull = smooth + sizes[2] ** 2 * decay
        by_length = 2 * (pull.sum(axis=1) @ self.scaled**2 - ((pull @ self.scaled) * self.scaled).sum(axis=0))
        slope = np.append(slope, by_length)
        misfit = (count * np.log(energy).mean() + volume) / 2
        return (float(misfit), slope) if np.isfinite(slope).all() else failure
