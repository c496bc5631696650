"""What every outer function shares, and the one that the user gives."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from .._base.errors import InputError, InputTypeError, IntegrandError
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .._domain import Domain, show_point
from .._evaluation.outputs import Outputs, as_values
from .._loop.ledger import has_failed
from .._parts.samples import Samples
from .._results.result import Quantity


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

    def at_runs(self, domain: Domain, x: Array, values: Array) -> Array:
        """h at f's (N, m) values at these points. It must be defined at all but those of failed runs."""
        assert self.outputs is not None
        good, columns = ~has_failed(values), np.full((len(x), self.outputs.columns), np.nan)
        columns[good] = self(values[good])
        if (bad := good & np.isnan(columns).any(axis=1)).any():
            raise IntegrandError(
                f"outer returned NaN or infinity at {bad.sum():,} of the last {len(x):,} values of f, for "
                f"instance at the value {values[bad][0].squeeze()}, which f has at "
                f"{show_point(domain, x[bad][0])}. Make outer finite for all that f can return."
            )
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


def as_outer(outer: object) -> OuterFunction | None:
    """The argument `outer`."""
    if outer is None or isinstance(outer, OuterFunction):
        return outer
    if not callable(outer):
        raise InputTypeError(f"outer must be a function of the values of f, not {reprlib.repr(outer)}.")
    return Given(outer)


def uniform_volume(domain: Domain) -> float:
    """The volume by which an integral over the domain is divided to give a mean."""
    if not domain.volume:
        raise InputError(
            "Probabilities and quantiles need a distribution on every axis. A finite (low, high) pair stands "
            "for a uniform one, but an infinite or empty one, or a limit that varies, does not. Give that "
            "axis a scipy.stats distribution."
        )
    return domain.volume
