"""Adaptive approximation of a function of one variable, in the manner of QUADPACK.

The piece with the largest error is cut in two. If that keeps failing, the cause is located and becomes an
edge, towards which the pieces shrink geometrically. Every value that was ever seen tests the piece that it
lies in, so nothing that was seen is lost by a cut.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mclsframe import Array

from .._orthogonal import bell
from .._probing.ends import OFF_ROUND, End
from .._zoom import Zoom
from ._pieces import EPS, ORDER, RATIO, Anchor, Panel, Spline, Tail

_NORMAL_EDGES = (
    0.03,
    8.5,
    13.0,
    19.0,
    27.0,
    37.0,
)  # The later ones are used only if f has mass that far out.
_RUNGS = OFF_ROUND * 2.0 ** -np.array([10, 18, 26, 34, 42])  # depths at which each end is tested
_DEEPEST = 1e-280
_AT_ONCE = 16  # Pieces within this factor of the worst error are cut in the same request.
_LOPSIDED, _SLOW = (
    30,
    100,
)  # A cut stalls if one half has so many times the other's error, and fell so little.
_STALLS = 2  # after which the cause is located
_FINEST, _MOST_HALVINGS = 16, 60  # floats between two points, and steps, at which that search ends
_SINGULAR_GROWTH = 4  # of f over that search
_HIDDEN = 30  # times a piece's own error, at which an earlier value shows something that its nodes miss
_NOISE = 1e-6  # of a piece's mass; a smaller error that a cut does not lower is taken for noise
_SAMPLED = 0.01  # the share of a wide panel's error that the final points are not trusted to see
_WIDE = 1e-6
_GAUSS = 10  # a margin on the error that is expected of Gauss's rule

Line = Callable[[Array], Array | None]
"""f along the axis: (N,) coordinates to (N, m) values, or None if they cannot be had."""

_Shape = tuple[float, float] | tuple[Anchor, float]  # of a panel, or of a tail


@dataclass(frozen=True, eq=False)
class _Rated:
    """A piece with its (m,) errors: by its own nodes, by other known values, and from rounding alone."""

    piece: Panel | Tail
    own: Array
    tested: Array
    floor: Array
    worst: int
    stalls: int = 0
    is_settled: bool = False

    @property
    def error(self) -> Array:
        return np.maximum(self.own, self.tested)


class Curve:
    """A spline that is refined in place. `x` and `y` hold the known values, in order."""

    def __init__(self, f: Line, ends: tuple[End, End], x: Array, y: Array) -> None:
        self._f, self._normal, self._ends = f, ends[0].is_normal, ends
        self.x, self.y = x[:0], y[:0]
        self._learn(x, y)
        self._anchors = {
            float(end.is_upper): Anchor(float(end.is_upper), end.grain, max(end.closest, _DEEPEST))
            for end in ends
            if not self._normal
        }
        self._rated: list[_Rated] = []
        self._loss = np.zeros(y.shape[1])

    def start(self, hints: Array) -> bool:
        """Lay out the first pieces, and test them at the hints and the ends. False if that cannot be done."""
        rungs = [end.at(np.unique(np.maximum(_RUNGS, end.closest))) for end in self._ends if end.closest < 1]
        first, second = _NORMAL_EDGES[:2]
        shapes: list[_Shape] = [(-second, first), (first, second)] if self._normal else [(0.0, 1.0)]
        self._rated = self._make([shapes], np.concatenate([hints, *rungs, [first] * self._normal]))[0]
        return bool(self._rated)

    @property
    def spline(self) -> Spline:
        return Spline(tuple(each.piece for each in self._rated))

    @property
    def mass(self) -> Array:
        """(m,) the integral of each column's magnitude."""
        return np.asarray(np.sum([each.piece.mass for each in self._rated], axis=0))

    @property
    def shares(self) -> Array:
        """The share of the axis that each known value stands for."""
        return self._gaps(self.x[0], self.x, self.x[-1])

    @property
    def accuracy(self) -> float:
        """The error that it has reached, as a share of the mass."""
        errors = np.sum([np.maximum(each.error, each.floor) for each in self._rated], axis=0)
        return float((errors / np.maximum(self.mass, 1e-300)).max())

    @property
    def unseen(self) -> Array:
        """(m,) the error of the integral that sampling the residual will not show."""
        parts = [self._loss]
        for each in self._rated:
            piece = each.piece
            error = each.error
            if isinstance(piece, Panel):  # Gauss's rule has about the square of the polynomial's error.
                share = np.minimum(_GAUSS * np.sqrt(each.own / np.maximum(piece.mass, 1e-300)), 1)
                # Where cuts have stalled, f may be singular, and samples then see too little of the error.
                is_sampled = piece.high - piece.low > _WIDE and not each.stalls
                share = np.minimum(share, _SAMPLED if is_sampled else 1)
                error = share * each.own + np.where(each.tested > _HIDDEN * each.own, each.tested, 0)
            parts.append(np.maximum(error, each.floor / 4))
        return np.asarray(np.sum(parts, axis=0))

    def refine(self, tolerance: float, most: int) -> bool:
        """Cut pieces until their errors are this share of the mass, or about `most` points are spent."""
        known, changed = len(self.x), False
        while (left := most - len(self.x) + known) >= 2 * ORDER:
            changed |= self._normal and self._widen(tolerance)
            scale = np.maximum(self.mass, 1e-300)
            errors = np.array([(each.error / scale).max() * (not each.is_settled) for each in self._rated])
            worst = np.argsort(-errors, kind="stable")[: max(left // (3 * ORDER), 1)]
            worst = np.sort(worst[errors[worst] > max(tolerance, errors.max() / _AT_ONCE)])
            if not len(worst):
                break
            made = self._make([self._cut(self._rated[k], scale) for k in worst])
            if not made[0]:
                break
            for k, children in zip(worst[::-1], made[::-1], strict=True):
                self._rated[k : k + 1] = self._inherit(self._rated[k], children, scale)
            changed = True
        return changed

    def _cut(self, rated: _Rated, scale: Array) -> list[_Shape]:
        """The shapes that are to replace a piece."""
        piece = rated.piece
        if isinstance(piece, Tail):
            return self._graded(piece.anchor, piece.reach, piece.anchor.at + piece.reach)
        low, high = piece.low, piece.high
        nodes = Panel.nodes_of(low, high)
        if (rated.tested / scale).max() > _HIDDEN * (rated.own / scale).max():
            around = self.x[[max(rated.worst - 1, 0), min(rated.worst + 1, len(self.x) - 1)]]
            # A piece at an end keeps room for a tail, without which the mass that doubles miss would be lost.
            below, above = (
                self._anchors[at].closest * RATIO**4 if at in self._anchors else 0 for at in (low, high)
            )
            around = np.clip(around, low + below * (around > low), high - above * (around < high))
            if len(cuts := np.unique(around[(around > low) & (around < high)])):
                return _between(low, *cuts, high)
        if rated.stalls:
            roughest = int(np.abs(np.diff(piece.values / scale, 4, axis=0)).max(axis=1).argmax())
            for at, other, place in ((low, high, 0), (high, low, ORDER - 5)):
                anchor, reach = self._anchors.get(at), 2.0 ** np.floor(np.log2((high - low) / 2))
                if anchor and roughest == place and reach >= anchor.closest * RATIO**3:
                    return self._graded(anchor, np.copysign(reach, other - at), other)
        if rated.stalls >= _STALLS and (found := self._locate(low, high, scale)) is not None:
            return _between(low, *found, high)
        return _between(low, nodes[ORDER // 2], high)  # at a known value, which then tests both edges

    def _graded(self, anchor: Anchor, reach: float, outer: float) -> list[_Shape]:
        """Panels from `outer` towards the anchor, and a tail, shorter than `reach` if there is room."""
        reaches = reach / RATIO ** np.array([1, 2] if _has_room(anchor, abs(reach)) else [0])
        panels, tail = _between(*np.unique([outer, *(anchor.at + reaches)])), (anchor, float(reaches[-1]))
        return [tail, *panels] if reach > 0 else [*panels, tail]

    def _locate(self, low: float, high: float, scale: Array) -> Array | None:
        """Cuts at the trouble in an interval: at a point, or on both sides of a narrow, smooth feature."""

        def scaled(x: Array) -> Array | None:
            y = self._look(x)
            return None if y is None else y / scale

        x = low + (high - low) * np.linspace(1e-9, 1 - 3e-9, 9)  # lopsided, to miss round numbers
        if (y := scaled(x)) is None:
            return None
        zoom, grain = Zoom(scaled, x, y), self._grain(low, high)

        def is_found() -> bool:
            finest = _FINEST * max(grain, EPS * abs(zoom.window[2]))
            return bool(zoom.step * zoom.size <= EPS / ORDER or zoom.step <= finest)

        zoom.close_in(_MOST_HALVINGS, is_found)
        at, margin = float(zoom.window[2]), 2 * RATIO * zoom.step
        cuts = at + margin * np.array([-1, 1] if zoom.is_smooth else [0])
        cuts = cuts[(cuts > low + margin) & (cuts < high - margin)]
        if len(cuts) and zoom.is_smooth:
            self._look(cuts)
        elif len(cuts):
            self._anchors[at] = Anchor(at, zoom.step, ORDER * zoom.step)
            # At a singular point the power laws on both sides take in all that a misplaced cut would lose.
            if np.abs(zoom.values).max() <= _SINGULAR_GROWTH * np.abs(y).max():
                self._loss = self._loss + zoom.step * zoom.size / 4 * scale
            kept = np.abs(self.x - at) > margin  # The nearer ones may lie on the wrong side.
            self.x, self.y = self.x[kept], self.y[kept]
        return cuts if len(cuts) else None

    def _widen(self, tolerance: float) -> bool:
        """Add a panel to a normal axis where f grows so fast that the tail beyond it matters."""
        for side, rated in ((-1, self._rated[0]), (1, self._rated[-1])):
            edge = np.array([rated.piece.high if side > 0 else rated.piece.low])
            further = [each for each in _NORMAL_EDGES if each > abs(edge[0])]
            beyond = np.abs(rated.piece(edge)[0]) * bell(edge)
            if (
                further
                and self._ends[side > 0].closest == 0
                and (beyond > ORDER * tolerance * self.mass).any()
            ):
                new = self._make([_between(*sorted([edge[0], side * further[0]]))], edge)[0]
                self._rated = [*self._rated, *new] if side > 0 else [*new, *self._rated]
                if not new:
                    self._ends = (replace(self._ends[0], closest=1), replace(self._ends[1], closest=1))
                return bool(new)
        return False

    def _make(self, layouts: list[list[_Shape]], extra: Array | None = None) -> list[list[_Rated]]:
        """Evaluate all the shapes in one request, and rate them. If that fails, each layout gets none."""
        shapes = [shape for layout in layouts for shape in layout]
        nodes = [Tail.nodes_of(a, b) if isinstance(a, Anchor) else Panel.nodes_of(a, b) for a, b in shapes]
        edges = [b for a, b in shapes if not isinstance(a, Anchor) and b not in self._anchors and abs(b) < 1]
        extra = np.array(edges) if extra is None else extra
        if (y := self._look(np.concatenate([*nodes, extra]))) is None:
            return [[] for _ in layouts]
        made = (
            self._rate(
                Tail(a, b, self._normal, own) if isinstance(a, Anchor) else Panel(a, b, self._normal, own)
            )
            for (a, b), own in zip(
                shapes, np.split(y, np.cumsum([len(each) for each in nodes])), strict=False
            )
        )
        return [[next(made) for _ in layout] for layout in layouts]

    def _rate(self, piece: Panel | Tail) -> _Rated:
        first, last = np.searchsorted(self.x, piece.low), np.searchsorted(self.x, piece.high, "right")
        x, grain = self.x[first:last], self._grain(piece.low, piece.high)
        gaps = self._gaps(piece.low, x, piece.high)
        misses = np.maximum(np.abs(self.y[first:last] - piece(x)) - piece.noise(x, grain), 0) * gaps[:, None]
        own, tested, floor = piece.error(), misses.sum(axis=0), piece.floor(grain)
        if isinstance(piece, Tail):
            is_small = not _has_room(piece.anchor, abs(piece.reach))
        else:
            is_small = piece.high - piece.low < ORDER**2 * max(grain, _DEEPEST)
        worst = int(first) + (int(misses.max(axis=1).argmax()) if len(x) else 0)
        return _Rated(
            piece, own, tested, floor, worst, 0, is_small or (np.maximum(own, tested) <= floor).all()
        )

    def _gaps(self, low: float, x: Array, high: float) -> Array:
        padded = np.concatenate([[low], x, [high]])
        return np.asarray((padded[2:] - padded[:-2]) / 2 * (bell(x) if self._normal else 1))

    def _inherit(self, parent: _Rated, children: list[_Rated], scale: Array) -> list[_Rated]:
        """Note which of the children has kept the parent's trouble, and whether that is only noise."""
        before, errors = (
            (parent.error / scale).max(),
            np.array([(each.error / scale).max() for each in children]),
        )
        is_halved = len(children) == 2 and all(isinstance(each.piece, Panel) for each in children)
        if is_halved and errors.min() > before / ORDER and (parent.error <= _NOISE * parent.piece.mass).all():
            return [replace(each, is_settled=True) for each in children]
        if errors.max() > max(_LOPSIDED * errors.min(), before / _SLOW):
            worst = int(errors.argmax())
            children[worst] = replace(children[worst], stalls=parent.stalls % _STALLS + 1)
        return children

    def _grain(self, low: float, high: float) -> float:
        """The rounding of a coordinate in an interval."""
        if self._normal:
            return EPS * max(abs(low), abs(high), 1)
        return max(EPS * high / 2, self._ends[0].grain * (1 - low), self._ends[1].grain * high)

    def _look(self, x: Array) -> Array | None:
        if (y := self._f(x)) is not None:
            self._learn(x, y)
        return y

    def _learn(self, x: Array, y: Array) -> None:
        self.x, rows = np.unique(np.concatenate([self.x, x]), return_index=True)
        self.y = np.vstack([self.y, y])[rows]


def _between(*edges: float) -> list[_Shape]:
    return [(float(low), float(high)) for low, high in pairwise(edges)]


def _has_room(anchor: Anchor, reach: float) -> bool:
    """Whether the innermost node of the next tail stays far enough from the anchor."""
    return reach / RATIO**5 >= anchor.closest
