"""The outer functions: the user's own, the exponential, and those behind probabilities and quantiles."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from .._base.errors import InputError, IntegrandError
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .._domain import Domain
from .._evaluation.outputs import Outputs, as_values
from .._parts.samples import Samples
from .._results.result import Quantity

_LARGEST_EXPONENT = 600  # which keeps clear of overflow, even times a weight
# The slope of the quantile function is taken over this share of the tail on either side, or over two standard
# errors of the tail's own count if those are wider.
_WINDOW = 0.15
_BY_ROWS = 0.01  # the votes that all gaps share alike, beside 1 by width. They decide among ties.


@dataclass(frozen=True, eq=False)
class OuterFunction(ABC):
    """An `Outer`, with what the run needs besides. It learns its shapes from the first values of f."""

    _: KW_ONLY
    inner: Outputs | None = None
    outputs: Outputs | None = None
    initial_design: Samples | None = None

    log: ClassVar[bool] = False
    is_provisional: ClassVar[bool] = False
    takes_complex: ClassVar[bool] = False

    @property
    def quantity(self) -> Quantity | None:
        """What the result is, if not the integral or the mean that the domain makes it."""
        return None

    @abstractmethod
    def apply(self, y: Array) -> Any:
        """Return h at values that have the shape of f's."""

    def settled(self, values: Array, shares: Array, /) -> Self:
        return self

    def shaped(self, inner: Outputs, values: Array) -> Self:
        """This function for an f with such outputs, of which these (N, m) are some."""
        if inner.is_complex and not self.takes_complex:
            raise IntegrandError(
                f"A {self.quantity} needs real values, but f returned complex ones. Make f return the real "
                "part or the modulus, whichever is meant."
            )
        known = replace(self, inner=inner).settled(values, np.full(len(values), 1 / len(values)))
        # No axis of one value is this long, so a function that mixes up the axes cannot pass.
        found = known._checked(np.resize(values, (max((1, *inner.shape)) + 1, inner.columns)))
        return replace(known, outputs=Outputs(found.shape[1:], found.dtype.kind == "c"))

    def __call__(self, values: Array, /) -> Array:
        assert self.outputs is not None
        if not len(values):
            return np.empty((0, self.outputs.columns))
        found = self._checked(values)
        if found.shape[1:] != self.outputs.shape or (found.dtype.kind == "c") > self.outputs.is_complex:
            raise IntegrandError(
                f"The value of outer changed its shape or type: it had shape {self.outputs.shape}, and now "
                f"has {found.shape[1:]} and {found.dtype}. It must return one row for each row of y."
            )
        columns = self.outputs.flatten(found)
        columns[~np.isfinite(columns)] = np.nan
        return columns

    def _checked(self, values: Array) -> Array:
        assert self.inner is not None
        y = self.inner.restore(values.copy())
        try:
            with np.errstate(all="ignore"):
                found = as_values(self.apply(y), "The value of outer")
        except Exception as error:
            error.add_note(
                f"mclsframe was evaluating outer on {len(y):,} values of f at once, with shape {y.shape}. "
                "It must work on arrays, as np.maximum and np.where do, even with "
                f"{vocabulary().not_vectorized}."
            )
            raise
        if found.shape[:1] != (len(y),):
            raise IntegrandError(
                f"outer was given values of shape {y.shape} and returned shape {found.shape}. It must return "
                f"one value for each row: shape ({len(y)},) or ({len(y)}, ...). Several outputs go on the "
                "last axis, as np.stack([a, b], axis=-1) puts them."
            )
        return found


@dataclass(frozen=True, eq=False)
class Given(OuterFunction):
    """The user's own."""

    function: Callable[[Array], Any]

    takes_complex: ClassVar[bool] = True

    def apply(self, y: Array) -> Any:
        return self.function(y)


@dataclass(frozen=True, eq=False)
class Exponential(OuterFunction):
    """exp(y − shift), with a shift for each output that keeps its integral near 1."""

    shift: Any = 0.0

    log: ClassVar[bool] = True

    @property
    def quantity(self) -> Quantity:
        return "log integral"

    def apply(self, y: Array) -> Array:
        return np.asarray(np.exp(np.minimum(y - self.shift, _LARGEST_EXPONENT)))

    def settled(self, values: Array, shares: Array, /) -> Self:
        assert self.inner is not None
        terms = values[shares > 0] + np.log(shares[shares > 0])[:, None]
        shift = np.logaddexp.reduce(terms, axis=0, initial=-np.inf)
        return replace(self, shift=self.inner.restore(np.where(np.isfinite(shift), shift, 0.0)))


@dataclass(frozen=True, eq=False)
class Event(OuterFunction):
    """The indicator of above < y < below over the domain's volume, for each output and each threshold."""

    above: Array
    below: Array
    volume: float

    @property
    def quantity(self) -> Quantity:
        return "probability"

    def apply(self, y: Array) -> Array:
        y = y.reshape(y.shape + (1,) * self.above.ndim)
        return np.asarray(((self.above < y) & (y < self.below)) / self.volume)


@dataclass(frozen=True, eq=False)
class JointEvent(Event):
    """The indicator that each of the flat outputs lies between its own two thresholds, over the volume."""

    def apply(self, y: Array) -> Array:
        return np.asarray(((self.above < y) & (y < self.below)).all(axis=1) / self.volume)


@dataclass(frozen=True, eq=False)
class Quantile(OuterFunction):
    """A quantile as a mean: that of t + slope (1[y > t] − tail), its expansion about the sample's own t.

    The error of that mean is the error of the probability beyond t, over the density there.

    Attributes
    ----------
    threshold, tail, slope : arrays
        For each output and level: t, the sample's share beyond it, and one over the density.
    """

    levels: Array
    volume: float
    threshold: Any = 0.0
    tail: Any = 0.0
    slope: Any = 0.0

    is_provisional: ClassVar[bool] = True

    @property
    def quantity(self) -> Quantity:
        return "quantile"

    def apply(self, y: Array) -> Array:
        return np.asarray((self.threshold + self.slope * (self.beyond(y) - self.tail)) / self.volume)

    def beyond(self, y: Array) -> Array:
        """Whether each value is above each threshold."""
        return np.asarray(y.reshape(y.shape + (1,) * self.levels.ndim) > self.threshold)

    def settled(self, values: Array, shares: Array, /) -> Self:
        assert self.inner is not None
        found = np.array([_locate(y, shares / self.volume, self.levels.ravel()) for y in values.T])
        threshold, tail, slope = np.moveaxis(found, 2, 0).reshape(3, *self.inner.shape, *self.levels.shape)
        return replace(self, threshold=threshold, tail=tail, slope=slope)


@dataclass(frozen=True, eq=False)
class TailMean(Quantile):
    """t + (y − t)⁺ / (1 − level), whose mean is least at the quantile, and there is the mean beyond it."""

    @property
    def quantity(self) -> Quantity:
        return "tail mean"

    def apply(self, y: Array) -> Array:
        excess = np.maximum(y.reshape(y.shape + (1,) * self.levels.ndim) - self.threshold, 0)
        return np.asarray((self.threshold + excess / (1 - self.levels)) / self.volume)


def uniform_volume(domain: Domain) -> float:
    """The volume by which an integral over the domain is divided to give a mean."""
    if not domain.volume:
        raise InputError(
            "Probabilities and quantiles need a distribution on every axis. A finite (low, high) pair stands "
            "for a uniform one, but an infinite or empty one, or a limit that varies, does not. Give that "
            "axis a scipy.stats distribution."
        )
    return domain.volume


def _locate(y: Array, shares: Array, levels: Array) -> list[tuple[float, float, float]]:
    """For each level: the weighted quantile, the share above it, and the quantile function's slope."""
    order = np.argsort(y)
    y, shares, found = y[order], shares[order], []
    gaps = np.diff(y / 2)
    votes = gaps / (gaps.sum() or 1) + _BY_ROWS / len(y)
    for level in levels:
        # Shares are added from the nearer end, where they are exact.
        step, tail = (1, level) if level < 0.5 else (-1, 1 - level)
        sums, ordered = np.cumsum(shares[::step]), y[::step]
        crossing = partial(_crossing, sums, votes[::step])
        row = crossing(tail)
        window = np.clip(2 / np.sqrt(row + 1), _WINDOW, 0.9)
        ends = tail * np.array([1 - window, 1 + window])
        far, threshold, near = ordered[[crossing(ends[0]), row, crossing(ends[1])]]
        least, most = (np.min(sums[sums >= end], initial=sums.max()) for end in ends)
        slope = abs(far - near) / max(most - least, window * tail)
        above = 1 - shares[y <= threshold].sum() if level < 0.5 else shares[y > threshold].sum()
        found.append((threshold, above, slope))
    return found


def _crossing(sums: Array, votes: Array, share: float) -> int:
    """The row at which running sums reach a share.

    Negative shares make them cross it several times, most of all beside a value that f often takes. The
    crossing that counts is the one that leaves the fewest votes on the wrong side. Each gap between two rows
    votes mostly by its width, since a fit may crowd most rows within a hair of such a value.
    """
    return int(np.argmin(np.append(0, np.cumsum(np.where(sums[:-1] < share, -votes, votes)))))
