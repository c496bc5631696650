"""The variance of f and its Sobol' indices, read from the approximant."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.errors import IncompatibleError, IntegrationWarning
from .._base.text import printable
from .._base.threads import single_blas
from .._base.types import Array
from .._domain.space import Space
from .model import FittedModel, Piecewise

# Pick-freeze takes a power of two of base points in this range, as many as `_WORK` multiplications allow.
_FEWEST, _MOST = 2**13, 2**16
_WORK, _MOST_WORK = 5e8, 4e9
_ROWS_SHOWN, _OUTPUTS_SHOWN = 20, 4


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """How much of the variance of f each axis accounts for. Prints as a table.

    Intervals count as uniform distributions. The variance of a complex output is E|f − Ef|². The indices
    are shares of the whole variance of f, but count only what the approximant captures, so each may fall
    short by up to about `unexplained`. For a constant output they are 0.

    Attributes
    ----------
    variance : float, or ndarray of the output's shape
        The variance of f.
    first_order : ndarray, shape (d, *output shape)
        The share due to each axis alone.
    total : ndarray, shape (d, *output shape)
        The share due to each axis, alone or together with others.
    unexplained : float, or ndarray of the output's shape
        The share that the approximant leaves.
    names : tuple of str, or None
        Those of the domain's axes.
    """

    variance: float | Array
    first_order: Array
    total: Array
    unexplained: float | Array
    names: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        variance, unexplained = np.asarray(self.variance), np.asarray(self.unexplained)
        labels = [printable(name) for name in self.names or map(str, range(len(self.total)))]
        lines = []
        for count, output in enumerate(np.ndindex(variance.shape)):
            if count == _OUTPUTS_SHOWN:
                lines.append(f"... and {variance.size - count:,} more outputs")
                break
            first, total = self.first_order[:, *output], self.total[:, *output]
            shown = np.sort(np.argsort(-total, kind="stable")[:_ROWS_SHOWN])
            width = max(4, *(len(labels[j]) for j in shown))
            lines += [
                f"Sensitivity{f' of output {list(output)}' if output else ''}: "
                f"variance {variance[output]:.6g}, unexplained share {unexplained[output]:.2g}",
                f"  {'axis':>{width}}  first order   total",
                *(f"  {labels[j]:>{width}}  {first[j]:11.4f}  {total[j]:6.4f}" for j in shown),
            ]
            if len(shown) < len(total):
                lines.append(f"  ... and {len(total) - len(shown):,} axes that matter less")
        return "\n".join(lines)


class _Variances(NamedTuple):
    """Parts of the approximant's variance, for each real column: (m,), (d, m) and (d, m)."""

    whole: Array
    first_order: Array
    total: Array


def analyse(fitted: FittedModel) -> Sensitivity:
    """The work of `Approximant.sensitivity`."""
    model, domain, outputs = fitted.model, fitted.domain, fitted.outputs
    _require_meaning(fitted)

    def by_output(columns: Array) -> Array:
        """(..., columns) to (..., parts, outputs), where the parts are the real and the imaginary."""
        return columns.reshape(*columns.shape[:-1], -1, outputs.size)

    # Squares are taken in units of each output's own spread, so that they neither overflow nor underflow.
    rounding = 4 * np.finfo(float).eps * np.abs(model.integral)
    unit = by_output(np.max([fitted.deviation, fitted.residual, rounding], axis=0)).max(axis=0)
    unit[unit == 0] = 1
    scale = np.resize(unit, outputs.columns)
    with single_blas():
        parts = _from_coefficients(model, scale) or _pick_freeze(model, domain.space, scale)
    explained, first, total = (by_output(part).sum(axis=-2) for part in parts)
    left, seen, noise = (
        by_output((size / scale) ** 2).sum(axis=0) for size in (fitted.residual, fitted.deviation, rounding)
    )
    variance = explained + left
    varies = variance > noise
    # An exact fit knows the variance better than the sample does; any other should roughly agree with it.
    if (varies & (left > 1e-12 * seen) & (variance > 4 * seen)).any():
        warnings.warn(
            "The approximant varies far more than the sampled values of f, so these indices may describe its "
            "swings between the samples. Raise max_evals, or choose a smaller basis.",
            IntegrationWarning,
            stacklevel=3,
        )

    def shaped(values: Array) -> Array:
        values = np.where(varies, values, 0).reshape(values.shape[:-1] + outputs.shape)
        values.setflags(write=False)
        return values

    def plain(values: Array) -> float | Array:
        return shaped(values) if outputs.shape else float(shaped(values))

    volume = domain.forward(domain.space.from_cube(np.full((1, domain.dim), 0.5)))[1][0]
    with np.errstate(over="ignore", under="ignore"):
        absolute = (np.sqrt(variance) * (unit / volume)) ** 2
    divisor = np.where(varies, variance, 1)
    return Sensitivity(
        plain(absolute), shaped(first / divisor), shaped(total / divisor), plain(left / divisor), domain.names
    )


def _require_meaning(fitted: FittedModel) -> None:
    if fitted.domain.empty:
        raise IncompatibleError("The domain has no volume, so f has no variance over it. Check the limits.")
    if not fitted.domain.independent:
        raise IncompatibleError(
            "Sobol' indices need independent inputs: finite intervals with constant limits, or univariate "
            "distributions. Write f in terms of such inputs, and integrate that."
        )
    if fitted.model.mirrored:
        raise IncompatibleError(
            "After antithetic sampling the approximant holds only the even part of f, which does not give "
            'its variance. Integrate with another sampler, as in method="mclsa".'
        )


def _from_coefficients(model: Piecewise, scale: Array) -> _Variances | None:
    """Exact, by Parseval's identity, if the approximant is one expansion in orthonormal products."""
    piece, *others = model.pieces
    degrees = getattr(piece.surrogate.functions, "degrees", None)
    if degrees is None or others or piece.cell is not None or model.transform is not None:
        return None
    active = np.asarray(degrees) != 0
    varying = active.any(axis=1)
    active, squares = active[varying], (piece.surrogate.coefficients[varying] / scale) ** 2
    alone = active.sum(axis=1) == 1
    return _Variances(squares.sum(axis=0), active[alone].T @ squares[alone], active.T @ squares)


def _pick_freeze(model: Piecewise, space: Space, scale: Array) -> _Variances:
    """Saltelli's first-order and Jansen's total estimator, applied to the approximant on Sobol' points."""
    from scipy.stats import qmc

    dim, centre = space.dim, model.integral
    count = _base_points(model, dim)
    block = min(_FEWEST, 2 ** int(np.log2(2**22 / (dim + len(scale)))))
    engine = qmc.Sobol(2 * dim, bits=52, rng=0)

    def centred(points: Array) -> Array:
        return np.asarray(model(points) / scale - centre / scale)

    whole, first, total = np.zeros(len(scale)), np.zeros((dim, len(scale))), np.zeros((dim, len(scale)))
    for _ in range(count // block):
        a, b = map(space.from_cube, np.hsplit(engine.random(block), 2))
        at_a, at_b = centred(a), centred(b)
        whole += (at_a**2 + at_b**2).sum(axis=0) / (2 * count)
        for j in range(dim):
            kept = a[:, j].copy()
            a[:, j] = b[:, j]
            change = centred(a) - at_a
            a[:, j] = kept
            first[j] += (at_b * change).sum(axis=0) / count
            total[j] += (change**2).sum(axis=0) / (2 * count)
    if not np.isfinite(total).all():
        raise IncompatibleError(
            "The approximant is not finite over the whole domain, so it has no variance. Integrate without "
            'a change of variable, as in method="mclsa".'
        )
    total = np.minimum(total, whole)
    return _Variances(whole, np.clip(first, 0, total), total)


def _base_points(model: Piecewise, dim: int) -> int:
    terms = max(len(piece.surrogate.functions.integrals) for piece in model.pieces)
    # Multiplying by the coefficients is far quicker, term for term, than evaluating the functions.
    cost = (dim + 2) * (terms + dim * len(model.pieces) + len(model.integral) * (1 + terms / 32))
    if cost * _FEWEST > _MOST_WORK:
        raise IncompatibleError(
            f"Estimating Sobol' indices from this approximant ({dim:,} axes, {terms:,} terms, "
            f"{len(model.pieces):,} cells) would take too long. Fit one polynomial with no stratifier or "
            'change of variable, as method="mclsa" does: its indices are read from the coefficients.'
        )
    return int(np.clip(2 ** np.floor(np.log2(_WORK / cost)), _FEWEST, _MOST))
