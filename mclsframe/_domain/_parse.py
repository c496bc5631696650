"""From what the user wrote to the pieces of a domain."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError, InputTypeError
from ._affine import AffineAxis
from ._block import Block
from ._brownian import Bridge, BrownianMotion
from ._choice import Categorical, Choice
from ._copula import GaussianCopula, block_of
from ._discrete import Discrete
from ._gaussian import Gaussian, is_diagonal
from ._law import Law, is_univariate
from ._limits import Limit, Limits
from ._marginal import Continuous, as_affine
from ._names import Named, names_of, require_distinct
from ._seed import Seed, SeedAxis

MAX_DIM = 10_000

CORNERS = (
    "A domain has one (low, high) pair for each axis; if you have the corners of a box, as in "
    "([0, 0], [1, 1]), write list(zip(lows, highs))."
)
_KINDS = (
    "a (low, high) pair, a univariate scipy.stats distribution, a multivariate_normal, a GaussianCopula, "
    "a BrownianMotion, a Choice or a Seed"
)


class TooManyAxesError(InputError):
    """A domain has more than `MAX_DIM` axes."""


class Piece(NamedTuple):
    """The map of one or more adjacent axes, and how to print it."""

    map: AffineAxis | Block
    label: str

    @property
    def width(self) -> int:
        """The number of axes."""
        return 1 if isinstance(self.map, AffineAxis) else len(self.map.normal)


def split_names(spec: object) -> Named:
    """A domain's entries, and the names that a mapping gives to their axes."""
    if isinstance(spec, Named):
        return spec
    if not isinstance(spec, Mapping):
        return Named(spec, ())
    entries, names = list[Any](), list[str]()
    for key, value in islice(spec.items(), MAX_DIM + 1):
        items = None if _is_distribution(value) else items_of(value)
        several = items and not any(map(_is_limit, items)) and not any(isinstance(i, str) for i in items)
        own = items if items and several else [value if items is None else items]
        entries += own
        if len(names) + (count := sum(map(width, own))) > MAX_DIM:
            break  # `parse` refuses it.
        names += names_of(key, count)
    require_distinct(names)
    return Named(entries, names)


def parse(spec: object, names: Sequence[str] = ()) -> list[Piece]:
    """The pieces of a domain, in the order of its axes."""
    entries = [spec] if _is_distribution(spec) else items_of(spec)
    if entries is None:
        raise InputTypeError(
            f"The domain must be {_KINDS}; a list of these, or a mapping from names to them; or the path of "
            f"a .toml file. Got {reprlib.repr(spec)}."
        )
    if not entries:
        raise InputError("The domain is empty. Give one entry for each axis, as in [(0, 1), (0, 1)].")
    if len(entries) == 2 and all(map(_is_limit, entries)) and not names:
        entries = [entries]
    if sum(map(width, entries)) > MAX_DIM:
        raise TooManyAxesError(f"The domain has more than {MAX_DIM:,} dimensions, which is the limit.")

    pieces: list[Piece] = []
    known: dict[int, list[Piece]] = {}  # [distribution] * 1000 is examined once
    axis = 0
    for entry in entries:
        if id(entry) not in known:
            name = repr(names[axis]) if names and names[axis] else axis
            known[id(entry)] = list(_parse_entry(entry, axis, name))
        pieces += known[id(entry)]
        axis += width(entry)
    return pieces


def _is_multinormal(entry: object) -> bool:
    return any(kind.__name__ == "multivariate_normal_frozen" for kind in type(entry).__mro__)


def _is_distribution(entry: object) -> bool:
    return (
        isinstance(entry, GaussianCopula | BrownianMotion | Choice | Seed)
        or _is_multinormal(entry)
        or is_univariate(entry)
    )


def is_number(value: object) -> bool:
    """Whether this is one real number, of any type."""
    if isinstance(value, np.ndarray | np.generic):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return isinstance(value, numbers.Real | Decimal)


def _is_limit(value: object) -> bool:
    return is_number(value) or (callable(value) and not hasattr(value, "rvs") and not is_univariate(value))


def items_of(value: object) -> list[Any] | None:
    """The items of an ordered collection (no more than it takes to refuse it), or None for anything else."""
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return list(array[: MAX_DIM + 1]) if array.ndim else None
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set):
        return list(islice(value, MAX_DIM + 1))
    return None


def width(entry: Any) -> int:
    """The number of axes that an entry spans."""
    if isinstance(entry, Piece):
        return entry.width
    if isinstance(entry, GaussianCopula):
        return len(entry.marginals)
    if isinstance(entry, BrownianMotion):
        return entry.steps * entry.dimensions
    return int(entry.dim) if _is_multinormal(entry) else 1


def _parse_entry(entry: Any, axis: int, name: str | int) -> Iterator[Piece]:
    where = f"Axis {name} of the domain"
    if isinstance(entry, Piece):
        yield entry
    elif isinstance(entry, Choice):
        yield Piece(Categorical(entry, where), repr(entry))
    elif isinstance(entry, Seed):
        yield Piece(SeedAxis(), repr(entry))
    elif isinstance(entry, GaussianCopula):
        if is_diagonal(entry.correlation):
            yield from (_univariate(marginal.law) for marginal in block_of(entry).marginals)
        else:
            yield Piece(block_of(entry), repr(entry))
    elif isinstance(entry, BrownianMotion):
        yield Piece(Bridge(entry), repr(entry))
    elif _is_multinormal(entry):
        yield from _multinormal(entry, name)
    elif is_univariate(entry):
        yield _univariate(Law(entry, where))
    elif (ends := items_of(entry)) is None:
        raise InputTypeError(f"{where} must be {_KINDS}; got {reprlib.repr(entry)}.")
    elif len(ends) != 2:
        raise InputError(f"{where} has {len(ends)} values, not two. {CORNERS}")
    else:
        low = _limit(ends[0], axis, f"The lower limit of axis {name}")
        high = _limit(ends[1], axis, f"The upper limit of axis {name}")
        yield _interval(low, high, where)


def _limit(value: Any, axis: int, name: str) -> Limit:
    if not _is_limit(value):
        raise InputTypeError(
            f"{name} must be a real number (np.inf for no limit) or a function of the earlier axes; "
            f"got {reprlib.repr(value)}."
        )
    if not is_number(value):
        if axis == 0:
            raise InputError(f"{name} is a function, but no axis comes before it. Put the outer axis first.")
        function: Limit = value
        return function
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for double precision. Use np.inf for no limit.") from None
    if math.isnan(number):
        raise InputError(f"{name} is NaN. Give a number, or np.inf for no limit.")
    return number


def _interval(low: Limit, high: Limit, where: str) -> Piece:
    names = [getattr(end, "__name__", "<function>") if callable(end) else repr(end) for end in (low, high)]
    label = f"({', '.join(names)})"
    if callable(low) or callable(high) or math.isinf(low) or math.isinf(high):
        return Piece(Limits(low, high), label)
    return _affine(AffineAxis("interval", low, high), label, where)


def _affine(axis: AffineAxis, label: str, where: str) -> Piece:
    extent = abs(axis.a) + 38 * axis.b if axis.kind == "normal" else axis.b - axis.a
    if not math.isfinite(extent):
        raise InputError(f"{where}, {label}, is so wide that it overflows double precision. Rescale it.")
    return Piece(axis, label)


def _univariate(law: Law) -> Piece:
    if law.discrete:
        return Piece(Discrete(law, normal=False), law.label)
    if (affine := as_affine(law)) is not None:
        return _affine(affine, law.label, law.where)
    return Piece(Continuous(law, normal=not np.isfinite(law.support).all()), law.label)


def _multinormal(entry: Any, axis: str | int) -> Iterator[Piece]:
    name = f"The multivariate_normal at axis {axis}"
    mean, covariance = np.asarray(entry.mean, dtype=float), np.asarray(entry.cov, dtype=float)
    if mean.ndim != 1 or covariance.ndim != 2:
        raise InputError(f"{name} is a batch of distributions. Give one mean vector and one covariance.")
    if not np.isfinite(mean).all():
        raise InputError(f"{name} has a mean that is NaN or infinite.")
    if is_diagonal(covariance) and (np.diag(covariance) > 0).all():
        for m, s in zip(mean.tolist(), np.sqrt(np.diag(covariance)).tolist(), strict=True):
            yield _affine(AffineAxis("normal", m, s), f"norm(loc={m}, scale={s})", name)
    else:
        block = Gaussian(mean, covariance, f"The covariance of the multivariate_normal at axis {axis}")
        yield Piece(block, f"multivariate_normal(<{len(mean)} axes>)")
