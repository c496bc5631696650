"""The parts of an approximant's variance: exact from its coefficients if possible, else sampled."""

from typing import Any, NamedTuple

import numpy as np

from .._base.errors import IncompatibleError
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .._domain.space import Space
from .._parts.fits.cheap_points import CheapPoints
from .._parts.views import PulledBack, work
from .model import Piecewise

# Pick-freeze takes a power of two of base points in this range, as many as `_WORK` multiplications allow.
_FEWEST, _MOST = 2**10, 2**16
_WORK, _MOST_WORK = 5e8, 2e10
_PER_AXIS_AND_CELL, _TERMS_PER_STEP = 40, 32  # in multiplications; and coefficients that take as long as one
_SCRAMBLES = 8
_BLOCK_ENTRIES = 2**22
_BEYOND = 16  # times the largest term of a sum, which a heavy tail may hold beyond it
_ROUNDING, _TRUNCATION = 1e-12, 1e-7  # shares of an exact variance; the second if a normal axis is cut short


class Variances(NamedTuple):
    """For each real column: the whole, (m,), and the first-order and total parts, (d, m)."""

    whole: Array
    first_order: Array
    total: Array


def variances(model: Piecewise, space: Space, scale: Array) -> tuple[Variances, Variances]:
    """The parts in units of `scale` squared, and their standard errors."""
    if (exact := _from_coefficients(model, scale)) is None:
        return _pick_freeze(model, space, scale)
    is_cut = any(space.normal) and not hasattr(model.pieces[0].surrogate.functions, "degrees")
    error = (_TRUNCATION if is_cut else _ROUNDING) * exact.whole
    return exact, Variances(error, 0 * exact.total + error, 0 * exact.total + error)


def _from_coefficients(model: Piecewise, scale: Array) -> Variances | None:
    """By Parseval's identity, or as the functions themselves work it out."""
    piece, *others = model.pieces
    functions: Any = piece.surrogate.functions
    if others or piece.cell is not None:
        return None
    coefficients = piece.surrogate.coefficients / scale
    if isinstance(functions, PulledBack):
        # The map's own term, a constant over its Jacobian, only corrects the fit, and is taken as residual.
        functions, coefficients = functions.functions, coefficients[1:]
    elif model.transform is not None:
        return None
    if hasattr(functions, "variances"):
        found = functions.variances(coefficients)
        return found and Variances(*found)
    if (degrees := getattr(functions, "degrees", None)) is None:
        return None
    active = np.asarray(degrees) != 0
    varying = active.any(axis=1)
    active, squares = active[varying], coefficients[varying] ** 2
    alone = active.sum(axis=1) == 1
    return Variances(squares.sum(axis=0), active[alone].T @ squares[alone], active.T @ squares)


def _pick_freeze(model: Piecewise, space: Space, scale: Array) -> tuple[Variances, Variances]:
    """Saltelli's first-order and Jansen's total estimator, on a few scrambles of a Sobol' net."""
    dim, centre, largest = space.dim, model.integral, np.zeros(len(scale))
    count = _base_points(model, dim)

    def centred(points: Array) -> Array:
        return np.asarray(model(points) / scale - centre / scale)

    def sums(pairs: Array) -> Array:
        """One row of sums over pairs of points: for the whole, each first-order part, and each total."""
        a, b = (half.copy() for half in np.hsplit(pairs, 2))
        at_a, at_b = centred(a), centred(b)
        squares = (at_a**2 + at_b**2) / 2
        np.maximum(largest, squares.max(axis=0), out=largest)
        first, total = np.empty((2, dim, len(scale)))
        for j in range(dim):
            a[:, j] = b[:, j]
            change = centred(a) - at_a
            a[:, j] = pairs[:, j]
            first[j], total[j] = (at_b * change).sum(axis=0), (change**2).sum(axis=0) / 2
        return np.vstack([squares.sum(axis=0), first, total])[None]

    cheap = CheapPoints(sums, Space(space.normal * 2), [np.random.default_rng(0)] * _SCRAMBLES)
    cheap.add(count // _SCRAMBLES, 2 ** int(np.log2(_BLOCK_ENTRIES / (dim + len(scale)))))
    with np.errstate(invalid="ignore"):
        means, sampling = (
            Variances(each[0], each[1 : 1 + dim], each[1 + dim :]) for each in cheap.estimate()
        )
    if not np.isfinite(means.total).all():
        raise IncompatibleError(
            "The approximant is not finite over the whole domain, so it has no variance. Integrate without "
            f"a change of variable, as in {vocabulary().mclsa}."
        )
    totals = np.minimum(means.total, means.whole)
    # One term may be a sign of a heavy tail, or only of few points: a normal's largest is 10 times its mean.
    tail = _BEYOND * np.maximum(largest - _BEYOND * means.whole, 0) / count
    share = np.divide(totals, means.whole, out=np.zeros_like(totals), where=means.whole > 0)
    errors = (
        np.hypot(error, tail * weight) for error, weight in zip(sampling, (1, share, share), strict=True)
    )
    return Variances(means.whole, np.clip(means.first_order, 0, totals), totals), Variances(*errors)


def _base_points(model: Piecewise, dim: int) -> int:
    functions = [piece.surrogate.functions for piece in model.pieces]
    terms, outputs = max(len(each.integrals) for each in functions), len(model.integral)
    own = _PER_AXIS_AND_CELL * dim * len(functions) + outputs * (1 + terms / _TERMS_PER_STEP)
    cost = (dim + 2) * (max(map(work, functions)) + own)
    if cost * _FEWEST > _MOST_WORK:
        raise IncompatibleError(
            f"Estimating Sobol' indices from this approximant ({dim:,} axes, {terms:,} terms, "
            f"{len(model.pieces):,} cells) would take too long. Fit one polynomial with no stratifier or "
            f"change of variable, as {vocabulary().mclsa} does: its indices are read from the coefficients."
        )
    return int(np.clip(2 ** np.floor(np.log2(_WORK / cost)), _FEWEST, _MOST))
