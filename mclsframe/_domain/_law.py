"""One face for SciPy's two families of univariate distributions."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from .._base.errors import InputError, InputTypeError
from .._base.threads import ignoring
from .._base.types import Array

_NEWER_NAMES = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf", "std": "standard_deviation"}
# The laws on a circle, each with the start of the turn that SciPy's `rvs` folds its draws into.
_CIRCULAR = {"vonmises": -np.pi, "wrapcauchy": 0.0}


def is_classic(entry: object) -> bool:
    """Whether this is an `rv_continuous` or `rv_discrete`, frozen or not."""
    # Whoever holds a distribution has imported scipy.stats; nobody else should wait for it.
    stats = sys.modules.get("scipy.stats")
    return stats is not None and isinstance(
        getattr(entry, "dist", entry), stats.rv_continuous | stats.rv_discrete
    )


def is_univariate(entry: object) -> bool:
    """Whether this is a distribution of either family, or a class of the newer one."""
    return is_classic(entry) or all(hasattr(entry, name) for name in ("icdf", "iccdf", "support"))


def family_names() -> list[str]:
    """The names of the classic distributions in `scipy.stats`."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    return [name for name, each in vars(stats).items() if isinstance(each, kinds)]


def shapes_of(family: Any) -> list[str]:
    """The names of a classic distribution's shape parameters."""
    return list((family.shapes or "").replace(",", " ").split())


@contextmanager
def quiet() -> Iterator[None]:
    """Silence SciPy's complaints about far tails; its results are checked instead."""
    with ignoring(RuntimeWarning), np.errstate(all="ignore"):
        yield


class Law:
    """A univariate distribution with scalar, valid parameters.

    Attributes
    ----------
    family : rv_continuous, rv_discrete or None
        The unfrozen distribution, for the classic kind.
    parameters : dict
        Its shapes, `loc` and `scale`, by name.
    """

    def __init__(self, source: Any, where: str) -> None:
        from scipy import stats

        self.where = where
        self.family: Any = getattr(source, "dist", source) if is_classic(source) else None
        self.parameters: dict[str, Any] = {}
        self._source = source
        if isinstance(source, type):
            raise InputTypeError(f"{where} is a class of distributions. Call it, as in stats.Normal().")
        if self.family is None:
            self.discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(source).__mro__)
            with np.printoptions(legacy="1.25"):
                self.label = " ".join(repr(source).split())
        else:
            self.discrete = isinstance(self.family, stats.rv_discrete)
            self._read_parameters()

    def _read_parameters(self) -> None:
        shapes = shapes_of(self.family)
        kind = type(self.family).__name__
        name = self.family.name if kind.endswith("_gen") else kind
        if shapes and self._source is self.family:
            raise InputError(f"{self.where} needs its parameters: write {name}({', '.join(shapes)}).")
        given = dict(zip([*shapes, "loc", "scale"], getattr(self._source, "args", ()), strict=False))
        given |= getattr(self._source, "kwds", {})
        self.label = f"{name}({', '.join(f'{key}={value}' for key, value in given.items())})"
        self.parameters = {"loc": 0.0} | ({} if self.discrete else {"scale": 1.0}) | given
        if not all(np.asarray(value).dtype.kind in "biuf" for value in given.values()):
            raise InputTypeError(f"{self.where}, {self.label}, has parameters that are not real numbers.")
        if np.ndim(self.parameters["loc"]) or np.ndim(self.parameters.get("scale", 1)):
            raise self._array_valued()
        if not (np.isfinite(self.parameters["loc"]) and 0 < self.parameters.get("scale", 1) < np.inf):
            raise self.invalid()

    @property
    def source(self) -> Any:
        """The distribution as the user gave it."""
        return self._source

    def invalid(self) -> InputError:
        """The refusal of parameters that define no distribution."""
        return InputError(
            f"{self.where}, {self.label}, has invalid parameters. Each must lie in the range that SciPy "
            "documents for it; a scale must be positive and finite."
        )

    def _array_valued(self) -> InputError:
        return InputError(
            f"{self.where}, {self.label}, has array-valued parameters. Give one distribution for each "
            "axis, as in [stats.norm(m, s) for m, s in zip(means, deviations)]."
        )

    def is_named(self, name: str) -> bool:
        """Whether this is the classic distribution `scipy.stats.<name>` itself, not a subclass."""
        from scipy import stats

        return type(self.family) is type(getattr(stats, name, self))

    def lacks(self, hook: str) -> bool:
        """Whether SciPy falls back on a slow generic routine for this subclass hook, such as `_ppf`."""
        from scipy import stats

        generic = stats.rv_discrete if self.discrete else stats.rv_continuous
        return self.family is not None and getattr(type(self.family), hook) is getattr(generic, hook)

    @property
    def shift(self) -> float:
        """The `loc` of a discrete law, which its methods here leave out, as (k + loc) − loc need not be k."""
        return float(self.parameters.get("loc", 0)) if self.discrete else 0.0

    @cached_property
    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        low, high = self("support")
        if np.ndim(low):
            raise self._array_valued()
        if not low <= high:
            raise self.invalid()
        if self.is_named("vonmises"):
            # SciPy repeats its density along the whole line; its quantiles lie in one period.
            low, high = self.parameters["loc"] + np.array([-np.pi, np.pi]) * self.parameters["scale"]
        return float(low), float(high)

    def wrap(self, x: Array) -> Array:
        """Values of a circular law, moved by whole turns into `support`. Any others as they are."""
        start = next((start for name, start in _CIRCULAR.items() if self.is_named(name)), None)
        if start is None:
            return x
        low, high = self.support
        with quiet():
            turned = low + (x - low) % (high - low)
            # `rvs` folds by 2π whatever the scale, which can be undone if the scale is below 1.
            unfolded = low + (x - low) % (2 * np.pi)
        was_folded = (start <= x) & (x <= start + 2 * np.pi) & (unfolded <= high) & (high - low < 2 * np.pi)
        is_kept = ((low <= x) & (x <= high)) | ~np.isfinite(x)
        return np.where(is_kept, x, np.where(was_folded, unfolded, turned.clip(low, high)))

    @cached_property
    def median(self) -> float:
        """The median."""
        median = self("ppf", 0.5) if self.support[0] < self.support[1] else np.array(self.support[0])
        if not np.isfinite(median):
            raise self.invalid()
        return float(median)

    def quantiles(self, tails: Array, upper: bool) -> Array:
        """`ppf` or `isf` at (N,) probabilities strictly between 0 and 1, to the last bit.

        SciPy's checks take longer than most of its formulas, so its own laws get only the formula.
        """
        method = "isf" if upper else "ppf"
        if not self._has_plain_quantiles:
            return self(method, tails)
        shapes = (np.full(len(tails), self.parameters[name]) for name in shapes_of(self.family))
        with quiet():
            standard = getattr(self.family, f"_{method}")(tails, *shapes)
            return np.asarray(standard * self.parameters["scale"] + self.parameters["loc"], dtype=float)

    @cached_property
    def _has_plain_quantiles(self) -> bool:
        is_scipys = self.family is not None and not self.discrete and self.is_named(self.family.name)
        return is_scipys and self.lacks("ppf") and self.lacks("isf")

    def __call__(self, method: str, *values: Array | float) -> Array:
        """Apply a method, known by its classic name."""
        with quiet():
            if self.family is None:
                result = getattr(self._source, _NEWER_NAMES.get(method, method))(*values)
            else:
                parameters = self.parameters | ({"loc": 0} if self.discrete else {})
                result = getattr(self.family, method)(*values, **parameters)
        return np.asarray(result, dtype=float)
