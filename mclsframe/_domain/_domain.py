"""The map from reference coordinates to the user's."""

from __future__ import annotations

import hashlib
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import validate
from .._base.errors import IncompatibleError, InputError, InputTypeError, warn
from .._base.names import listed
from .._base.types import Array
from ._affine import Affine, AffineAxis
from ._block import Block, probes, rounded
from ._choice import Categorical
from ._limits import Limits
from ._names import Named
from ._parse import CORNERS, Piece, parse, split_names
from ._replacing import replace
from ._seed import SeedAxis
from ._writing import write_entry
from .file import is_path, read_entries, read_file
from .space import Space

# An infinite axis multiplies a typical Jacobian by up to 4π, and (4π)^280 overflows.
MAX_INFINITE_AXES = 200
_ROWS = 2**14
_LARGEST = float(np.finfo(float).max)


class _Placed(NamedTuple):
    """A block and its columns."""

    block: Block
    columns: slice | Array
    start: int


class Domain:
    """What is integrated over, as a map from reference coordinates to the user's.

    Parameters
    ----------
    spec : domain
        One entry, a sequence of them, a mapping from names to them, the path of a problem file, or a
        `Domain`. An entry is a ``(low, high)`` pair, which is
        integrated over; or a univariate `scipy.stats` distribution, a frozen ``multivariate_normal``, a
        `GaussianCopula`, a `BrownianMotion`, a `Choice` or a `Seed`, which is averaged over. A limit is a
        number, possibly infinite, or a function of the (N, k) array of the earlier axes. In a mapping, an
        entry with several axes takes a tuple of names, or one name that is numbered: "wind 1", "wind 2".

    Examples
    --------
    >>> x, jacobian = Domain([(0, 2), (0, lambda x: x[:, 0])]).forward([[0.5, 0.25]])
    >>> x, jacobian
    (array([[1.  , 0.25]]), array([2.]))
    >>> Domain({"load": (0, 2), "gap": [(0, 1)] * 2}).names
    ('load', 'gap 1', 'gap 2')
    """

    _names: tuple[str, ...] = ()  # "" for an axis that a file leaves without one

    def __init__(self, spec: Any) -> None:
        if is_path(spec):
            spec = read_file(spec)
        if isinstance(spec, Domain):
            vars(self).update(vars(spec))
            return
        entries, names = split_names(spec)
        pieces = parse(entries, names)
        self._names = tuple(names) if any(names) else ()
        self._labels = [piece.label for piece in pieces]
        self._blocks: list[_Placed] = []
        affine: dict[int, AffineAxis] = {}
        equal: list[int] = []
        dim = 0
        for piece in pieces:
            if isinstance(piece.map, AffineAxis):
                affine[dim] = piece.map
            else:
                self._blocks.append(_Placed(piece.map, slice(dim, dim + piece.width), dim))
            if _has_equal_limits(piece.map):
                equal.append(dim)
            dim += piece.width
        if affine:
            # First, as they depend on nothing, while limits may depend on them.
            columns = slice(0, len(affine)) if max(affine) < len(affine) else np.array(list(affine))
            self._blocks.insert(0, _Placed(Affine(list(affine.values())), columns, 0))

        normal, discrete = np.zeros((2, dim), dtype=bool)
        for block, columns, _ in self._blocks:
            normal[columns], discrete[columns] = block.normal, block.discrete
        self._space, self._discrete = Space(tuple(normal.tolist())), tuple(discrete.tolist())

        limits = [block for block, _, _ in self._blocks if isinstance(block, Limits)]
        self._variable = any(block.variable for block in limits)
        self._infinite = sum(block.infinite for block in limits)
        if self._infinite > MAX_INFINITE_AXES:
            raise InputError(
                f"The domain has {self._infinite} infinite intervals; beyond {MAX_INFINITE_AXES} the "
                "Jacobian overflows. Write the integral as an expectation over distributions instead."
            )
        self._empty = bool(equal)
        if equal:
            axis = axis_labels(self)[equal[0]]
            warn(f"Axis {axis} of the domain has equal limits, so the integral is 0. {CORNERS}")

    @property
    def space(self) -> Space:
        """The reference coordinates: as many axes as the domain has, each uniform or standard normal."""
        return self._space

    @property
    def dim(self) -> int:
        """The number of columns that the integrand is given."""
        return self._space.dim

    @property
    def names(self) -> tuple[str, ...] | None:
        """A name for each column, or None. If a file names some axes only, the rest are like "axis 0"."""
        return tuple(name or f"axis {k}" for k, name in enumerate(self._names)) or None

    @property
    def averages(self) -> bool:
        """Whether every axis is a distribution, which makes the result a mean and not an integral."""
        blocks = [block for block, _, _ in self._blocks]
        return not any(
            isinstance(b, Limits) or (isinstance(b, Affine) and b.volume is not None) for b in blocks
        )

    @property
    def volume(self) -> float | None:
        """The signed volume of the intervals (1 without any); None if one is infinite or varies."""
        blocks = [block for block, _, _ in self._blocks]
        if any(isinstance(block, Limits) for block in blocks):
            return None
        return blocks[0].volume if isinstance(blocks[0], Affine) and blocks[0].volume is not None else 1.0

    @property
    def discrete(self) -> tuple[bool, ...]:
        """For each axis, whether it follows a discrete distribution."""
        return self._discrete

    @property
    def seeds(self) -> tuple[bool, ...]:
        """For each axis, whether it is a `Seed`."""
        axes = {start for block, _, start in self._blocks if isinstance(block, SeedAxis)}
        return tuple(k in axes for k in range(self.dim))

    @property
    def categories(self) -> tuple[tuple[str, ...] | None, ...]:
        """For each axis, the names of its categories if it is a `Choice`, and otherwise None."""
        names = {k: block.choice.names for block, _, k in self._blocks if isinstance(block, Categorical)}
        return tuple(names.get(k) for k in range(self.dim))

    @property
    def normal_correlation(self) -> Array | None:
        """The correlation, (d, d), of the axes' normal scores; None if a limit depends on other axes.

        An axis's normal score is Φ⁻¹ of its distribution function. The scores are jointly normal.
        """
        if self._variable:
            return None
        matrix = np.eye(self.dim)
        for block, columns, _ in self._blocks:
            if not block.independent:
                matrix[columns, columns] = block.correlation
        return matrix

    @property
    def independent(self) -> bool:
        """Whether each axis depends on its own reference axis alone, and the Jacobian is constant."""
        return all(block.independent for block, _, _ in self._blocks)

    @property
    def empty(self) -> bool:
        """Whether some axis has equal constant limits, which makes every integral 0."""
        return self._empty

    def forward(self, points: ArrayLike) -> tuple[Array, Array]:
        """Carry reference points to the user's coordinates.

        Parameters
        ----------
        points : array_like, shape (N, d)
            Points of `space`.

        Returns
        -------
        x : ndarray, shape (N, d)
            A new array. Its points lie off the boundary wherever floating point allows.
        jacobian : ndarray, shape (N,)
            The signed volume element of the intervals; distributions contribute 1.
        """
        points = self._rows(points)
        if len(self._blocks) == 1:
            x, factor = self._blocks[0].block.forward(points, points[:, :0])
            return np.ascontiguousarray(x), np.full(len(x), factor)
        x = np.empty(points.shape)
        if len(points) > _ROWS:  # Each block takes a column, which is slow unless the rows stay in the cache.
            jacobian = np.empty(len(points))
            for rows in (slice(start, start + _ROWS) for start in range(0, len(points), _ROWS)):
                x[rows], jacobian[rows] = self.forward(points[rows])
            return x, jacobian
        # With the exponent kept apart, no partial product can overflow or underflow.
        mantissa, exponent = np.ones(len(x)), np.zeros(len(x), dtype=np.intc)
        for block, columns, start in self._blocks:
            x[:, columns], factor = block.forward(points[:, columns], x[:, :start])
            if isinstance(block, Affine | Limits):
                mantissa, carry = np.frexp(mantissa * factor)
                exponent += carry
        with np.errstate(over="ignore", under="ignore"):
            jacobian = np.ldexp(mantissa, exponent)
        if self._infinite:
            # So far out, an integrable f has underflowed to 0, which must not meet an infinity.
            np.clip(jacobian, -_LARGEST, _LARGEST, out=jacobian)
        elif not np.isfinite(jacobian).all():
            raise InputError("The volume between the limits overflows double precision. Rescale the axes.")
        return x, jacobian

    def inverse(self, x: ArrayLike, rng: np.random.Generator | None = None) -> Array:
        """Return reference points that `forward` carries to x.

        Parameters
        ----------
        x : array_like, shape (N, d)
            Points of the domain. A finite point outside it gets finite coordinates, at the nearest edge.
        rng : Generator, optional
            Many reference points share one x on a discrete axis, or under a singular covariance. With
            `rng`, one of them is drawn, so that draws from the domain become draws from `space`.
            Without, the middle one is taken.

        Returns
        -------
        ndarray, shape (N, d)
        """
        x = self._rows(x)
        points = np.full(x.shape, 0.5)
        walk = self._walk(x) if self._variable else ((placed, slice(None)) for placed in self._blocks)
        for (block, columns, start), inside in walk:
            if isinstance(block, Limits):
                points[inside, columns] = block.inverse(x[inside, columns], x[inside, :start], rng)
            else:
                points[:, columns] = block.inverse(x[:, columns], x[:, :start], rng)
        return points

    def contains(self, x: ArrayLike) -> Array:
        """Return which rows of x, (N, d), lie in the domain or on its boundary: booleans, (N,)."""
        *_, (_, inside) = self._walk(self._rows(x))
        return inside

    def log_density(self, x: ArrayLike) -> Array:
        """Return the log density of the points that `forward` makes from draws of `space`.

        Parameters
        ----------
        x : array_like, shape (N, d)

        Returns
        -------
        ndarray, shape (N,)
            −inf outside the domain. Discrete axes contribute their mass, and a singular normal its
            density within its subspace.
        """
        x = self._rows(x)
        inside = self.contains(x)
        total = np.full(len(x), -np.inf)
        if inside.any():
            x = x[inside]
            total[inside] = sum(block.log_density(x[:, c], x[:, :start]) for block, c, start in self._blocks)
        return total

    def from_scores(self, z: ArrayLike) -> Array:
        """Return the points, (N, d), whose axes have the normal scores z, (N, d).

        Each column depends on its own score alone. Normal scores with the correlation `normal_correlation`
        give draws from the domain, so conditioning on some axes is conditioning a normal vector.
        """
        z = self._rows(z)
        x = np.empty(z.shape)
        for block, columns, _ in self._blocks_with_scores():
            x[:, columns] = block.from_scores(z[:, columns])
        return x

    def to_scores(self, x: ArrayLike, rng: np.random.Generator | None = None) -> Array:
        """Return the normal scores, (N, d), of the points x. `rng` serves as in `inverse`."""
        x = self._rows(x)
        z = np.empty(x.shape)
        for block, columns, _ in self._blocks_with_scores():
            z[:, columns] = block.to_scores(x[:, columns], rng)
        return z

    def columns(self, x: ArrayLike) -> list[Array]:
        """Return the columns of (N, d) points as tables show them: a `Choice` by name, a `Seed` as integers.

        A column with a value that is no category's index, or no whole number, stays as it is.
        """
        columns = list(self._rows(x).T)
        for k, (names, is_seed) in enumerate(zip(self.categories, self.seeds, strict=True)):
            if names and np.isin(columns[k], range(len(names))).all():
                columns[k] = np.array(names, dtype=object)[columns[k].astype(int)]
            elif is_seed and ((columns[k] == np.rint(columns[k])) & (np.abs(columns[k]) < 2**63)).all():
                columns[k] = columns[k].astype(np.int64)
        return columns

    def index(self, key: str | int) -> int:
        """Return the number of the axis that has this name or number."""
        if not isinstance(key, str):
            return validate.integer("The number of an input", key, 0, self.dim - 1)
        if self.names is None:
            raise InputError(f"The inputs have no names, so {key!r} is none of them. Give its number.")
        return self.names.index(validate.choice("input", key, self.names))

    def replaced(self, changes: Mapping[Any, Any]) -> Domain:
        """Return a domain with the same columns, in which some inputs have other laws or fixed values.

        Parameters
        ----------
        changes : mapping
            From an input's name or number to a univariate distribution, a ``(low, high)`` pair for a uniform
            one, or a value. A `Choice` takes a name, or another `Choice` among its names. For a correlated
            input, a new law keeps the correlation of the normal scores, and a value conditions the others.

        Examples
        --------
        >>> Domain({"load": (0, 2), "gap": (0, 1)}).replaced({"gap": 0.3}).forward([[0.5, 0.9]])[0]
        array([[1. , 0.3]])
        """
        if not isinstance(changes, Mapping):
            raise InputTypeError(
                f"The changes must be a mapping from inputs to laws or values, not {reprlib.repr(changes)}."
            )
        by_axis = {self.index(key): change for key, change in changes.items()}
        if len(by_axis) < len(changes):
            raise InputError("An input is given both by its name and by its number. Remove one.")
        entries, labels = list[Any](), axis_labels(self)
        for piece, axes in self._pieces():
            own = {k - axes.start: by_axis[k] for k in range(axes.start, axes.stop) if k in by_axis}
            entries += replace(piece, own, labels[axes]) if own else [piece]
        return Domain(Named(entries, self._names))

    def to_data(self) -> dict[str, Any]:
        """Return the domain as the table of a domain file, which strict JSON can hold.

        Raises `InputError` for a limit that is a function, and for a distribution that is not SciPy's own.

        Examples
        --------
        >>> Domain({"load": (0, 2)}).to_data()
        {'domain': [{'name': 'load', 'low': 0.0, 'high': 2.0}]}
        """
        entries, names, labels = [], given_names(self), axis_labels(self)
        for piece, axes in self._pieces():
            name = {"name": list(names[axes]) if piece.width > 1 else names[axes.start]}
            entries.append((name if any(names[axes]) else {}) | write_entry(piece.map, labels[axes]))
        return {"domain": entries}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Domain:
        """Return the domain that `to_data` described. No code is imported or run but SciPy's laws."""
        if not isinstance(data, Mapping) or "domain" not in data:
            raise InputError(f'Stored inputs need the key "domain", but are {reprlib.repr(data)}.')
        return cls(read_entries(data["domain"], None))

    def _pieces(self) -> Iterator[tuple[Piece, slice]]:
        """The pieces that the domain was made from, in order, each with its axes."""
        maps: dict[int, AffineAxis | Block] = {}
        for block, columns, start in self._blocks:
            if isinstance(block, Affine):
                maps.update(zip(np.arange(self.dim)[columns].tolist(), block.axes, strict=True))
            else:
                maps[start] = block
        for start, label in zip(sorted(maps), self._labels, strict=True):
            piece = Piece(maps[start], label)
            yield piece, slice(start, start + piece.width)

    def _blocks_with_scores(self) -> list[_Placed]:
        if self._variable:
            raise IncompatibleError(
                "A limit of this domain depends on other axes, so its axes have no normal scores. Give each "
                "input constant limits, and compute the dependent one inside f."
            )
        return self._blocks

    def _fingerprint(self) -> str:
        """Return text that identifies the domain across processes and library releases."""
        axes = np.arange(self.dim)
        lines = [f"{axes[columns].tolist()} {block.identity()}" for block, columns, _ in self._blocks]
        if self._variable:
            x, _ = self.forward(self._space.from_cube(probes(64, self.dim)))
            lines += [rounded(x[:, start]) for block, _, start in self._blocks if isinstance(block, Limits)]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()

    def __repr__(self) -> str:
        runs = [(label, len(list(group))) for label, group in groupby(self._labels)]
        shown = [label if count == 1 else f"{label} × {count}" for label, count in runs]
        if len(shown) > 8:
            shown = [*shown[:6], "...", f"{shown[-1]}; {self.dim} axes"]
        names = f"; named {reprlib.repr(self.names)}" if self.names else ""
        return f"Domain({', '.join(shown)}{names})"

    def _rows(self, values: ArrayLike) -> Array:
        try:
            rows = np.asarray(values).astype(float, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise InputTypeError(f"Points must be an (N, {self.dim}) array of real numbers.") from None
        if rows.ndim != 2 or rows.shape[1] != self.dim:
            raise InputError(f"Points must have shape (N, {self.dim}), one to a row; got {rows.shape}.")
        return rows

    def _walk(self, x: Array) -> Iterator[tuple[_Placed, Array]]:
        """Each block, with the rows found inside so far: a limit need not be defined on the others.

        The one mask is narrowed in place, so that when the walk ends it marks the rows of the domain.
        """
        inside = np.asarray(np.isfinite(x).all(axis=1))
        for placed in self._blocks:
            yield placed, inside
            block, columns, start = placed
            rows = x if inside.all() else x[inside]
            inside[inside] = block.contains(rows[:, columns], rows[:, :start])


def fingerprint(domain: Domain) -> str:
    """Return text that identifies a domain across processes and library releases."""
    return domain._fingerprint()


def blocks_of(domain: Domain) -> Sequence[_Placed]:
    return domain._blocks


def has_variable_limits(domain: Domain) -> bool:
    return domain._variable


def given_names(domain: Domain) -> tuple[str, ...]:
    """The name that the user gave to each axis, or ""."""
    return domain._names or ("",) * domain.dim


def with_names(domain: Domain, names: Sequence[str]) -> Domain:
    """The same domain under these names."""
    named = Domain(domain)
    named._names = tuple(names)
    return named


def with_former_axes(domain: Domain) -> Domain:
    """The same domain, with LAPACK's own choice among principal axes of equal variance.

    Earlier releases used that choice, so only this domain gives the points in their checkpoints again.
    """
    former = Domain(domain)
    former._blocks = [placed._replace(block=placed.block.with_former_axes()) for placed in domain._blocks]
    return former


def wrap(domain: Domain, x: Array) -> Array:
    """Given points, (N, d), with the angles on circular axes moved by whole turns into the domain.

    `contains` and `log_density` know one turn only, or a density over the line would count each many times.
    """
    wrapped = x
    for block, columns, _ in domain._blocks:
        if not isinstance(block, Affine) and (turned := block.wrap(own := x[:, columns])) is not own:
            wrapped = x.copy() if wrapped is x else wrapped
            wrapped[:, columns] = turned
    return wrapped


def show_point(domain: Domain, x: Array) -> str:
    """One point for a message, by name if the domain has names."""
    if domain.names is None:
        return str(x)
    values = [column.item() for column in domain.columns(x[None])]
    shown = [repr(value) if isinstance(value, str) else f"{value:.15g}" for value in values]
    return listed([f"{name} = {value}" for name, value in zip(domain.names, shown, strict=True)])


def axis_labels(domain: Domain) -> list[str]:
    """What follows the word "axis" in a message: each axis's name between quotes, or else its number."""
    return [repr(name) if name else str(k) for k, name in enumerate(given_names(domain))]


def _has_equal_limits(axis: AffineAxis | Block) -> bool:
    if isinstance(axis, AffineAxis):
        return axis.kind == "interval" and axis.a == axis.b
    return isinstance(axis, Limits) and not axis.variable and axis.low == axis.high
