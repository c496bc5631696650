"""Digests that do not depend on the last bits of numbers, or on the versions of NumPy and SciPy.

Rounding the numbers before hashing them would not do, as some would fall on either side of a boundary. So a
signature is a digest of all but the sizes of the numbers, followed by a few sums of their logarithms with
fixed weights, each with the most that rounding could change it by.
"""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from .._base.types import Array
from .._domain import Domain
from .._evaluation.digests import Digester, digest

_Term: TypeAlias = tuple[float, float]  # a logarithm or a sum of some, and its tolerance
_TOLERANCE = 1e-13  # relative, for one number
_LOG_ROUNDING = 4e-16  # of a logarithm's own size
_MOST_SUMS = 16

# The attributes that define SciPy's interpolators. Their other ones differ from version to version.
_INTERPOLATORS = {
    **dict.fromkeys(
        ("PPoly", "BPoly", "CubicSpline", "CubicHermiteSpline", "PchipInterpolator", "Akima1DInterpolator"),
        ("x", "c", "extrapolate", "axis"),
    ),
    **dict.fromkeys(
        ("UnivariateSpline", "InterpolatedUnivariateSpline", "LSQUnivariateSpline"), ("_eval_args", "ext")
    ),
    "RBFInterpolator": ("y", "d", "kernel", "epsilon", "smoothing", "neighbors", "powers"),
    "BSpline": ("t", "c", "k", "extrapolate", "axis"),
    "interp1d": ("x", "y", "_kind", "_spline", "axis", "bounds_error", "fill_value"),
    "RegularGridInterpolator": ("grid", "values", "method", "_spline", "bounds_error", "fill_value"),
    "NdBSpline": ("t", "c", "k", "extrapolate"),
    "LinearNDInterpolator": ("tri", "values", "fill_value", "offset", "scale"),
    "Delaunay": ("points", "simplices"),
}


def signature(value: object, *, strict: bool = False) -> str:
    """Text for `agree` to compare. An opaque object counts by its class, or if `strict` is refused."""
    signer = _Signer(strict)
    structure = signer.digest(value).hex()
    sums = [[total, float(f"{tolerance:.2g}")] for total, tolerance in signer.terms]
    return f"{structure} {json.dumps(sums)}" if sums else structure


def agree(first: str, second: str) -> bool:
    """Whether two signatures are of values that differ at most by rounding."""
    if first == second:
        return True
    (structure, _, sums), (other_structure, _, other_sums) = first.partition(" "), second.partition(" ")
    if structure != other_structure or not (sums and other_sums):
        return False
    pairs = zip(json.loads(sums), json.loads(other_sums), strict=True)
    return all(abs(total - other) <= tolerance for (total, tolerance), (other, _) in pairs)


class _Signer(Digester):
    """Leaves the sizes of doubles out of the digest, and collects them in `terms`."""

    def __init__(self, strict: bool) -> None:
        super().__init__(strict)
        self.terms: list[_Term] = []
        self._terms_of: dict[int, list[_Term]] = {}

    def digest(self, value: Any) -> bytes:
        if isinstance(value, complex):
            return super().digest("complex") + self.digest(value.real) + self.digest(value.imag)
        if type(value) in (float, np.float64) and value and math.isfinite(value):
            size = math.log(abs(value))
            self.terms.append((size, _TOLERANCE + _LOG_ROUNDING * abs(size)))
            return b"positive" if value > 0 else b"negative"
        # An object that recurs is not searched again, but its numbers must count again.
        self.terms += self._terms_of.get(id(value), ())
        return super().digest(value)

    def _parts(self, value: Any) -> list[bytes]:
        start = len(self.terms)
        parts = self._parts_without_sizes(value)
        if len(self.terms) - start > _MOST_SUMS:
            self.terms[start:] = _sums(*np.transpose(self.terms[start:]))
        self._terms_of[id(value)] = self.terms[start:]
        return parts

    def _parts_without_sizes(self, value: Any) -> list[bytes]:
        if type(value) in (np.ndarray, np.memmap) and value.dtype in (np.float64, np.complex128):
            numbers = np.ascontiguousarray(value).ravel().view(np.float64)
            has_size = np.isfinite(numbers) & (numbers != 0)
            sizes = np.log(np.abs(numbers[has_size]))
            self.terms += _sums(sizes, _TOLERANCE + _LOG_ROUNDING * np.abs(sizes))
            kinds = np.nan_to_num(np.where(has_size, np.sign(numbers), numbers), nan=2, posinf=3, neginf=4)
            return [b"array", f"{value.dtype}{value.shape}".encode(), kinds.astype(np.int8).tobytes()]
        if (definition := _definition(value)) is not None:
            return [b"defined", self.digest(definition)]
        return super()._parts(value)

    def _plain_parts(self, value: Any) -> list[bytes]:
        # The terms must come in a fixed order, so whatever is sorted counts in every bit.
        if isinstance(value, set | frozenset):
            return [b"set", *sorted(digest(item, strict=self._strict).encode() for item in value)]
        if isinstance(value, Mapping):
            keys = sorted(
                ((digest(key, strict=self._strict), key) for key in value), key=lambda pair: pair[0]
            )
            return [b"mapping", *(name.encode() + self.digest(value[key]) for name, key in keys)]
        return super()._plain_parts(value)


def _sums(sizes: Array, tolerances: Array) -> list[_Term]:
    """A few weighted sums. Every weight has a size from 1 to 2, and a sign, that look random."""
    places = np.arange(len(sizes), dtype=np.uint64)
    mixed = (places + np.uint64(1)) ** 2 * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
    weights = (1 + mixed / 2**32) * np.where(mixed % 2, 1, -1)
    groups = (places % _MOST_SUMS).astype(int)
    totals, squares = np.bincount(groups, weights * sizes), np.bincount(groups, (weights * tolerances) ** 2)
    return list(zip(totals.tolist(), np.sqrt(squares).tolist(), strict=True))


def _definition(value: Any) -> object:
    """What defines a domain, or a distribution or interpolator of SciPy's; None for anything else."""
    module, name = str(type(value).__module__), type(value).__name__
    if isinstance(value, Domain) or module.startswith("scipy.stats"):
        with suppress(Exception):  # It is no law, or none that can be written as data.
            return isinstance(value, Domain), Domain(
                value if isinstance(value, Domain) else [value]
            ).to_data()
    if module.startswith("scipy.") and name in _INTERPOLATORS:
        return name, [getattr(value, attribute, None) for attribute in _INTERPOLATORS[name]]
    return None
