"""The variance of f and its Sobol' indices, read from the approximant."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._base.doubts import Doubt
from .._base.errors import IncompatibleError, IntegrationWarning
from .._base.text import printable
from .._base.threads import single_blas
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .model import FittedModel
from .variances import variances

# What the approximant leaves is not independent of what it captures. Their correlation is taken to be this.
_CORRELATION = 0.15
_HEAVY = 0.25  # a standard error, as a share of the variance, that calls for a warning
_ROWS_SHOWN, _OUTPUTS_SHOWN = 20, 4


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """How much of the variance of f each axis accounts for. Prints as a table.

    Intervals count as uniform distributions. The variance of a complex output is E|f − Ef|². The indices
    are shares of the whole variance of f, but count only what the approximant captures, which their
    errors allow for. For a constant output they are 0.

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
    variance_error, first_order_error, total_error
        Standard errors, in the same shapes. They count what the approximant leaves, and the sampling of it
        where its coefficients do not give the indices.
    output_names : tuple of str, or None
        Those of a study's flattened outputs.
    doubts : tuple of Doubt
        Why a study's runs cannot support the indices.
    question : Question or None
        What a study was asked, for `Study.refine`.
    """

    variance: float | Array
    first_order: Array
    total: Array
    unexplained: float | Array
    names: tuple[str, ...] | None = None
    variance_error: float | Array = np.nan
    first_order_error: float | Array = np.nan
    total_error: float | Array = np.nan
    output_names: tuple[str, ...] | None = None
    doubts: tuple[Doubt, ...] = ()
    question: Any = None

    @property
    def status(self) -> Literal["completed", "unreliable"]:
        """Whether a study's runs support the indices."""
        return "unreliable" if any(doubt.unreliable for doubt in self.doubts) else "completed"

    def __repr__(self) -> str:
        variance, unexplained = np.asarray(self.variance), np.asarray(self.unexplained)
        labels = [printable(name) for name in self.names or map(str, range(len(self.total)))]
        lines = []
        for count, output in enumerate(np.ndindex(variance.shape)):
            if count == _OUTPUTS_SHOWN:
                lines.append(f"... and {variance.size - count:,} more outputs")
                break
            first, total = self.first_order[:, *output], self.total[:, *output]
            errors = np.broadcast_to(np.maximum(self.first_order_error, self.total_error), self.total.shape)
            shown = np.sort(np.argsort(-total, kind="stable")[:_ROWS_SHOWN])
            width = max(4, *(len(labels[j]) for j in shown))
            name = printable(self.output_names[count]) if self.output_names else output and list(output)
            lines += [
                f"Sensitivity{f' of output {name}' if name else ''}: "
                f"variance {variance[output]:.6g}, unexplained share {unexplained[output]:.2g}",
                f"  {'axis':>{width}}  first order   total    error",
                *(
                    f"  {labels[j]:>{width}}  {first[j]:11.4f}  {total[j]:6.4f}  {errors[j, *output]:7.1e}"
                    for j in shown
                ),
            ]
            if len(shown) < len(total):
                lines.append(f"  ... and {len(total) - len(shown):,} axes that matter less")
        return "\n".join([*lines, *map(str, self.doubts)])


def analyse(fitted: FittedModel, fit_later: Callable[[], FittedModel] | None = None) -> Sensitivity:
    """The work of `Approximant.sensitivity`."""
    _require_meaning(fitted)
    is_constant = (fitted.deviation <= 64 * np.finfo(float).eps * np.abs(fitted.model.integral)).all()
    if fitted.model.is_plain and not is_constant:
        fitted = fitted if fit_later is None else fit_later()
        if fitted.model.is_plain:
            raise IncompatibleError(
                "Nothing was fitted to f, or no fit explained any of its variance, so there are no Sobol' "
                "indices to read. Integrate with more evaluations and no tolerance, or with "
                f"{vocabulary().mclsa}."
            )
    model, domain, outputs = fitted.model, fitted.domain, fitted.outputs

    def by_output(columns: Array) -> Array:
        """(..., columns) to (..., parts, outputs), where the parts are the real and the imaginary."""
        return columns.reshape(*columns.shape[:-1], -1, outputs.size)

    # Squares are taken in units of each output's own spread, so that they neither overflow nor underflow.
    rounding = 4 * np.finfo(float).eps * np.abs(model.integral)
    unit = by_output(np.max([fitted.deviation, fitted.residual, rounding], axis=0)).max(axis=0)
    unit[unit == 0] = 1
    scale = np.resize(unit, outputs.columns)
    with single_blas(), np.errstate(all="ignore"):
        parts, errors = variances(model, domain.space, scale)
    explained, first, total, own_error, first_error, total_error = (
        by_output(part).sum(axis=-2) for part in (*parts, *errors)
    )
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
    elif (varies & (own_error > _HEAVY * variance)).any():
        warnings.warn(
            "A few extreme values carry the variance, so these indices are rough. Analyse log f, "
            'or fit the basis "tensor_train", whose indices are exact.',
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
    divisor = np.where(varies, variance, 1)
    # Where the fit varies more than the samples do, it is in tails in which its residual was not seen.
    unseen = left / divisor * np.maximum(variance / np.maximum(seen, left + 1e-300), 1) ** 2

    def error(share: Array, own: Array) -> Array:
        """Of a share of the variance: from the residual, its correlation with that part, and sampling."""
        missed = unseen + 2 * _CORRELATION * np.sqrt(share * unseen)
        return np.asarray(np.hypot(missed, np.hypot(own, share * own_error) / divisor))

    first, total, whole_error = first / divisor, total / divisor, error(np.ones(1), np.zeros(1))
    with np.errstate(over="ignore", under="ignore"):
        absolute, absolute_error = (
            (np.sqrt(variance * each) * (unit / volume)) ** 2 for each in (1, whole_error)
        )
    return Sensitivity(
        plain(absolute), shaped(first), shaped(total), plain(left / divisor), domain.names,
        plain(absolute_error), shaped(np.minimum(error(first, first_error), 1)),
        shaped(np.minimum(error(total, total_error), 1)),
    )  # fmt: skip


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
            f"its variance. Integrate with another sampler, as in {vocabulary().mclsa}."
        )
