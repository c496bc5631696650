"""An axis that follows a univariate distribution, through its quantiles."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from ._affine import AffineAxis
from ._block import LOG_ROOT_2PI, Block, interior, open_unit, probes, rounded
from ._law import Law, quiet

# Beyond this tail probability, a quantile that SciPy cannot compute is replaced by a nearer one.
_FAR_TAIL = 1e-10
# The quantiles at these levels bracket those between them.
_LEVELS = 1 / (1 + np.exp(np.linspace(15, -15, 21)))


class Marginal(Block):
    """A distribution on a uniform or a normal reference axis.

    Probabilities are always those of the nearer tail: 1 − p would lose the upper one to rounding.
    """

    def __init__(self, law: Law, normal: bool) -> None:
        self.law, self._normal = law, normal

    @property
    def normal(self) -> tuple[bool, ...]:
        return (self._normal,)

    @abstractmethod
    def quantile(self, tail: Array, upper: bool) -> Array:
        """The values with this much probability below them, or above them."""

    @abstractmethod
    def split(self, x: Array) -> tuple[Array, Array, Array]:
        """The probability below, at and above each value."""

    def forward(self, points: Array, earlier: Array) -> tuple[Array, float]:
        from scipy.special import ndtr

        t = np.ascontiguousarray(points[:, 0])
        upper = t > (0 if self._normal else 0.5)
        tail = open_unit(ndtr(-np.abs(t)) if self._normal else np.minimum(t, 1 - t))
        x = np.empty(len(t))
        for side in (True, False):
            rows = np.flatnonzero(upper == side)  # Indices are several times quicker than a random mask.
            x[rows] = self.quantile(tail[rows], upper=side)
        return x[:, None], 1.0

    def inverse(self, x: Array, earlier: Array, rng: np.random.Generator | None) -> Array:
        share = rng.random(len(x)) if rng is not None and self.law.discrete else 0.5
        return self.locate(x[:, 0], share)[:, None]

    def wrap(self, x: Array) -> Array:
        return self.law.wrap(x)

    def locate(self, x: Array, share: Array | float) -> Array:
        """The reference coordinate that lies this share of the way through each value's step."""
        from scipy.special import ndtri

        below, at, above = self.split(x)
        below, above = open_unit(below + share * at), open_unit(above + (1 - share) * at)
        return np.where(below <= above, ndtri(below), -ndtri(above)) if self._normal else below


class Continuous(Marginal):
    """A distribution with a density."""

    def __init__(self, law: Law, normal: bool) -> None:
        super().__init__(law, normal)
        self._median = law.median

    def quantile(self, tail: Array, upper: bool) -> Array:
        if (far := tail < _FAR_TAIL).any():
            x = np.empty(len(tail))
            x[far], x[~far] = self._far(tail[far], upper), self._near(tail[~far], upper)
        else:
            x = self._near(tail, upper)
        if (bad := ~np.isfinite(x)).any():
            raise InputError(
                f"{self.law.where}, {self.law.label}, has no finite quantile at a tail probability of "
                f"{tail[bad].max():.3g}. Check its parameters, truncate it, or use its logarithm as the axis."
            )
        inside: Array = x.clip(*self._interior)
        return inside

    @cached_property
    def _interior(self) -> tuple[Array, Array]:
        return interior(*self.law.support)

    def _near(self, tail: Array, upper: bool) -> Array:
        if not len(tail):
            return tail
        return self._solve(tail, upper) if self.law.lacks("_ppf") else self.law.quantiles(tail, upper)

    def _far(self, tail: Array, upper: bool) -> Array:
        """NaN where no nearer tail, up to `_FAR_TAIL`, has a quantile either. `tail` is overwritten."""
        x, left = np.empty(len(tail)), np.ones(len(tail), dtype=bool)
        while left.any():
            try:
                x[left] = self.law.quantiles(tail[left], upper)
            except (ArithmeticError, RuntimeError, TypeError, ValueError):
                x[left] = np.nan
            left &= ~np.isfinite(x) | ((x < self._median) if upper else (x > self._median))
            x[left] = np.nan
            left &= tail < _FAR_TAIL
            tail[left] **= 0.9
        return x

    def _solve(self, tail: Array, upper: bool) -> Array:
        """Invert the distribution function at all points at once, where SciPy would take them one by one."""
        from scipy.optimize.elementwise import find_root

        def excess(x: Array, level: Array) -> Array:
            return self.law("sf" if upper else "cdf", x) - level

        knots = self._knots
        after = np.searchsorted(_LEVELS, 1 - tail if upper else tail).clip(1, len(knots) - 1)
        with quiet():
            root = find_root(
                excess, (knots[after - 1], knots[after]), args=(tail,), tolerances={"frtol": 1e-14}
            )
        x = np.array(root.x)
        if not root.success.all():
            x[~root.success] = self.law("isf" if upper else "ppf", tail[~root.success])
        return x

    @cached_property
    def _knots(self) -> Array:
        return self.law("ppf", _LEVELS)

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        upper = x > self._median
        tail = np.empty(len(x))
        for method, rows in (("sf", upper), ("cdf", ~upper)):
            if rows.any():
                tail[rows] = np.nan_to_num(self.law(method, x[rows]))
        return np.where(upper, 1 - tail, tail), np.zeros(len(x)), np.where(upper, tail, 1 - tail)

    def contains(self, x: Array, earlier: Array) -> Array:
        low, high = self.law.support
        return np.asarray((low <= x[:, 0]) & (x[:, 0] <= high))

    def log_density(self, x: Array, earlier: Array) -> Array:
        values = self.law("logpdf", x[:, 0])
        return np.where(np.isnan(values), -np.inf, values)

    def identity(self) -> str:
        law = self.law
        if law.family is not None and law.is_named(law.family.name):
            return f"{law.family.name}{sorted((key, float(v)) for key, v in law.parameters.items())}"
        return rounded(self.quantile(probes(64, 1)[:, 0], upper=False))


def as_affine(law: Law) -> AffineAxis | None:
    """The law as a normal or uniform axis, if it is one."""
    if law.is_named("norm"):
        return AffineAxis("normal", float(law.parameters["loc"]), float(law.parameters["scale"]))
    if law.is_named("uniform"):
        low = float(law.parameters["loc"])
        return AffineAxis("uniform", low, low + float(law.parameters["scale"]))
    # The quantiles of any other uniform law are affine already. A normal one has too many spellings to list,
    # so it is known by its density.
    if law.discrete or law.support != (-np.inf, np.inf):
        return None
    mean = law.median
    peak = float(law("pdf", mean)) * np.sqrt(2 * np.pi)
    if not 1e-300 < peak < np.inf:
        return None
    deviation = 1 / peak
    for z in (np.array([-1.0, 2.0]), np.linspace(-30, 30, 601)):
        x = mean + deviation * z
        expected = -0.5 * ((x - mean) / deviation) ** 2 - np.log(deviation) - LOG_ROOT_2PI
        if not np.allclose(law("logpdf", x), expected, rtol=1e-13, atol=1e-13):
            return None
    # The stated deviation has the last bits right, unless SciPy had to integrate for it.
    stated = float(law("std"))
    return AffineAxis("normal", mean, stated if abs(stated * peak - 1) < 1e-14 else deviation)
