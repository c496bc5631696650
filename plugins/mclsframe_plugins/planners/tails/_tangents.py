"""Following a lead along its tangent plane, as the first-order reliability method finds a design point."""

from dataclasses import dataclass, field

import numpy as np

from mclsframe import Array

from ._coordinates import Axes
from ._fit import Fit
from ._leads import MOST_ANCHORS, MOST_OUTPOSTS, Known, room
from ._mixture import Mixture
from ._pool import Pool, applied

_GROSS = 1.5  # standard deviations of f, by which the fit must miss a lead
_STEP = 0.2  # of a finite difference, long enough to bear some noise in f
_NEGLIGIBLE = 1e-3  # of an integral
_NEAREST = 1.5  # breadths. A region that came nearer to the origin would have been met by many wide points.
# Standard deviations by which chance may have carried a lead far out: to follow it, and to fear it.
_GENEROUS, _LIKELY = 4, 1
_STARTS, _ITERATIONS = 16, 2  # of the same search on the fit
_LINE = np.linspace(0, 12, 241)
_NARROWEST = 0.5  # standard deviation of an anchor, across its plane


@dataclass(frozen=True, eq=False)
class _Plane:
    """f near a point z, from its (m,) value and (d, m) slopes there."""

    z: Array
    value: Array
    slopes: Array

    def __call__(self, z: Array) -> Array:
        return np.asarray(self.value + (z - self.z) @ self.slopes)


@dataclass(eq=False)
class Tangents:
    """The `Leads` of any outer function but the exponential. Each takes one evaluation for each axis."""

    axes: Axes
    anchors: list[Mixture] = field(default_factory=list)
    _planes: list[_Plane] = field(default_factory=list)
    _spent: set[bytes] = field(default_factory=set)
    _open: list[tuple[Known, int]] = field(default_factory=list)

    def propose(self, known: Known, count: int) -> Array:
        dim = known.z.shape[1]
        shares = (self._masses(known, _GENEROUS) / np.maximum(known.pool.sizes, 1e-150)).max(axis=1)
        rows = [k for k in np.flatnonzero(shares > _NEGLIGIBLE) if known.z[k].tobytes() not in self._spent]
        most = min(room(count, dim), MOST_ANCHORS - len(self.anchors))
        self._open = [(known, int(k)) for k in sorted(rows, key=lambda k: -shares[k])[:most]]
        return np.vstack([known.z[:0], *(known.z[k] + np.diag(_steps(known.z[k])) for _, k in self._open)])

    def take(self, z: Array, values: Array, foretold: Array) -> None:
        self._spent |= {each.tobytes() for each in (*z, *(known.z[k] for known, k in self._open))}
        for (known, k), around in zip(self._open, np.split(values, len(self._open) or 1), strict=False):
            lead, value = known.z[k], known.values[k]
            plane = _Plane(lead, value, np.nan_to_num(around - value) / _steps(lead)[:, None])
            if (found := self._crossing(plane, known.pool)) is not None:
                self._planes.append(plane)
                self.anchors += [found[1]] * _adds_to(self.anchors, *found)
        self._open = []

    def outposts(self, known: Known, fit: Fit, rng: np.random.Generator) -> list[Mixture]:
        pool, found = known.pool, list[Mixture]()
        rows = rng.permutation(len(pool.z))
        rows = rows[_part(pool, pool.values[rows]).any(axis=1)]
        if known.focus is not None:  # Half of the starts are those that it covers least.
            least = np.argsort(-known.focus.log_weights(pool.z[rows]))[: _STARTS // 2]
            rows = np.concatenate([rows[least], rows])
        starts = list(pool.z[rows[:_STARTS]])
        for _ in range(_ITERATIONS):
            crossings = [self._crossing(plane, pool) for plane in self._planes_of(fit, starts)]
            ends = [each for each in crossings if each is not None and each[0] > _NEGLIGIBLE]
            starts = [density.means[0] for _, density in ends]
        for share, density in sorted(ends, key=lambda each: -each[0]):
            found += [density] * _adds_to(found, share, density)
        return found[:MOST_OUTPOSTS]

    def _planes_of(self, fit: Fit, starts: list[Array]) -> list[_Plane]:
        if not starts:
            return []
        stencils = np.vstack([np.vstack([z, z + np.diag(_steps(z))]) for z in starts])
        values = np.split(fit.smooth(self.axes.reference(stencils)), len(starts))
        return [
            _Plane(z, y[0], (y[1:] - y[0]) / _steps(z)[:, None]) for z, y in zip(starts, values, strict=True)
        ]

    def has_loose_end(self, known: Known, errors: Array) -> bool:
        # A lead within the focus is left to the correcting points, which give it its due weight.
        least = np.maximum(2 * errors, _NEGLIGIBLE * known.pool.sizes)
        return bool((self._masses(known, _LIKELY)[known.depths > 0] > least).any())

    def _masses(self, known: Known, luck: float) -> Array:
        """(N, k) what each point may stand for, if neither the fit nor a plane explains it.

        Its region is taken for a half-space, along whose boundary the point lies as far out as wide ones do.
        """
        from scipy.special import ndtr

        pool, (_, dim) = known.pool, known.z.shape
        misses = np.abs((known.values - known.foretold) / pool.spread).max(axis=1)
        is_lead = misses > _GROSS
        for plane in self._planes:
            is_lead &= np.abs((known.values - plane(known.z)) / pool.spread).max(axis=1) > misses / 2
        excess = np.maximum(_part(pool, known.values) - 2 * _part(pool, known.foretold), 0)
        along = dim - 1 + luck * np.sqrt(2 * (dim - 1))
        squares = np.maximum((known.z**2).sum(axis=1) / known.breadth**2 - along, _NEAREST**2)
        shares = ndtr(-known.breadth * np.sqrt(squares)) * self.axes.jacobian(self.axes.reference(known.z))
        return np.asarray(excess * np.abs(is_lead * shares)[:, None])

    def _crossing(self, plane: _Plane, pool: Pool) -> tuple[float, Mixture] | None:
        """The plane's share in the integral, found along the line through the origin, and a density for it.

        None if the plane does not lead back to where f is usual, as beyond a jump.
        """
        slopes = plane.slopes[:, np.argmax(np.abs(plane.z @ plane.slopes) / pool.spread)]
        direction = slopes / max(np.linalg.norm(slopes), 1e-300) * np.sign(plane.z @ slopes)
        parts = _part(pool, np.vstack([plane.value, plane(_LINE[:, None] * direction)]))
        if not (is_new := parts[1] < parts[0] / 2).any():
            return None
        density = np.exp(-(_LINE**2) / 2) * (_LINE[1] / np.sqrt(2 * np.pi))
        density *= np.abs(self.axes.jacobian(self.axes.reference(plane.z[None])))
        weights = density * (parts[1:] / np.maximum(pool.sizes, 1e-150))[:, is_new].sum(axis=1) + 1e-300
        mean = np.average(_LINE, weights=weights)
        variance = np.clip(np.average((_LINE - mean) ** 2, weights=weights), _NARROWEST**2, 1)
        covariance = np.eye(len(direction)) - (1 - variance) * np.outer(direction, direction)
        return float(weights.sum()), Mixture(np.ones(1), mean * direction[None], covariance[None])


def _adds_to(others: list[Mixture], share: float, density: Mixture) -> bool:
    return share > _NEGLIGIBLE and all(np.linalg.norm(each.means - density.means) > 1 for each in others)


def _steps(z: Array) -> Array:
    """Outwards, so as to stay in the lead's region."""
    return np.where(z < 0, -_STEP, _STEP)


def _part(pool: Pool, values: Array) -> Array:
    return np.asarray(np.abs(applied(pool.outer, values) - pool.usual))
