"""The three panels, each for one real part of one output."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._base.errors import IncompatibleError
from ..._base.types import Array
from ..._parts.records import Round
from ..._parts.samples import Samples
from ..approximant import Approximant, contents
from ..digits import show

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..sensitivity import Sensitivity

_AXES_SHOWN = 15
_INTEGRANDS = {
    "log integral": "exp f, scaled",
    "probability": "the indicator",
    "quantile": "the influence",
    "tail mean": "the influence",
}
_OURS, _OTHER, _GUIDE = "C0", "C1", "0.45"


class Subject(NamedTuple):
    """What the pictures need of a result.

    `preview` holds some of its samples, and `integral` is the estimate in their units, column by column.
    """

    history: tuple[Round, ...]
    confidence: float
    status: str
    terms: int
    approximant: Approximant
    preview: Samples
    quantity: str
    integral: Array

    @property
    def integrand(self) -> str:
        """What the samples are values of."""
        return _INTEGRANDS.get(self.quantity, "f")


class Part(NamedTuple):
    """The real or imaginary part of one flattened output."""

    output: int
    side: str
    label: str

    def of(self, value: Any) -> float:
        return float(self.of_each(np.asarray(value)[None])[0])

    def of_each(self, values: Any) -> Array:
        column = np.reshape(values, (len(values), -1))[:, self.output]
        return np.asarray(column.real if self.side == "real" else column.imag)


class Comparison(NamedTuple):
    """Some of the run's points in the user's coordinates, with f and the approximant there."""

    x: Array
    f: Array
    fitted: Array


def compare(result: Subject) -> Comparison:
    kept, fit = result.preview, contents(result.approximant)
    if fit.domain.empty:
        raise IncompatibleError("This result holds no values of f to compare with. Check the limits.")
    x, jacobian = fit.domain.forward(kept.points)
    rows = jacobian != 0
    f, fitted = (values[rows] / jacobian[rows, None] for values in (kept.values, fit.model(kept.points)))
    return Comparison(x[rows], fit.outputs.restore(f), fit.outputs.restore(fitted))


def convergence(upper: Axes, lower: Axes, result: Subject, part: Part) -> None:
    """The rounds that were run, and no others: the first rows of one round are not a smaller run."""
    counts = np.array([each.n_evals for each in result.history], dtype=float)
    values = part.of_each([each.estimate for each in result.history])
    low, high = (part.of_each([each.interval[k] for each in result.history]) for k in (0, 1))
    # The lower end of a logarithm's interval may be −∞, and a round that saw only zeros has no place at all.
    with np.errstate(invalid="ignore"):
        half = np.where(np.isfinite(low), high / 2 - low / 2, high - values)
        half = np.where(np.isfinite(high), half, values - low)  # A quantile's may have no upper end.
    half, values = np.where(np.isfinite(half), half, 0), np.where(np.isfinite(values), values, np.nan)
    level = f"{100 * result.confidence:g}%"
    # As offsets, since the interval may be far too narrow for the tick labels.
    upper.axhline(0, color=_GUIDE, linewidth=0.8)
    upper.errorbar(counts, values - values[-1], half, color=_OURS, marker="o", markersize=4, capsize=4)
    if 0 < 30 * half[-1] < half.max():
        upper.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(half[-1])))
        upper.locator_params("y", numticks=7)
    state = "" if result.status in ("completed", "converged") else f", {result.status.replace('_', ' ')}"
    upper.set_title(f"{show(values[-1], half[-1])} ± {half[-1]:.2g} ({level}){state}", fontsize="medium")
    upper.set(xscale="log", ylabel="estimate − final estimate")

    span = np.array([counts[0], counts[-1]]) * (np.array([0.5, 2]) if len(counts) > 3 else [0.1, 10])
    lower.tick_params(which="minor", labelbottom=False)
    lower.set(xlim=span, xlabel="evaluations", ylabel=f"half-width of the {level} interval")
    if not (half > 0).any():
        lower.text(0.5, 0.5, "The interval has no width.", ha="center", transform=lower.transAxes)
        return
    lower.set_yscale("log")
    lower.plot(counts[half > 0], half[half > 0], color=_OURS, marker="o", markersize=4, label="this run")
    fit = contents(result.approximant)
    plain = NormalDist().inv_cdf(0.5 + result.confidence / 2) * part.of(fit.outputs.restore(fit.deviation))
    if result.quantity == "log integral":
        plain /= part.of(result.integral) or np.inf
    if plain > 0:
        label = "plain Monte Carlo, predicted"
        if plain / 1e100 < half[-1] and (needed := (plain / half[-1]) ** 2) > 2 * counts[-1]:
            label += f":\nas narrow at {needed:.1e} evaluations"
        lower.plot(span, plain / np.sqrt(span), color=_OTHER, linestyle="--", label=label)
    lower.legend(fontsize="small")


def approximant(
    upper: Axes, lower: Axes, result: Subject, seen: Comparison, part: Part, inputs: Sequence[str]
) -> None:
    """Along the axis if there is only one; otherwise the approximant against f."""
    f, fitted = part.of_each(seen.f), part.of_each(seen.fitted)
    name = result.integrand
    dots: dict[str, Any] = {"s": 6, "color": _OURS, "alpha": 0.5, "linewidths": 0}
    if seen.x.shape[1] == 1:
        across = seen.x[:, 0]
        order = np.argsort(across)
        upper.scatter(across, f, label=name, **dots)
        upper.plot(across[order], fitted[order], color=_OTHER, linewidth=1, label="approximant")
        lower.set_xlabel(inputs[0], parse_math=False, usetex=False)
        quartiles = np.percentile(np.abs(across), [75, 100])
        if 0 < 50 * quartiles[0] < quartiles[1]:  # an infinite interval
            lower.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(quartiles[0])))
    else:
        across, ends = f, [f.min(), f.max()]
        upper.scatter(f, fitted, **dots)
        upper.plot(ends, ends, color=_OTHER, linewidth=1, label="a perfect fit")
        upper.set_ylabel("approximant")
        lower.set_xlabel(name)
    upper.legend(fontsize="small")
    title = (
        f"Fit to the even part of {name}"
        if contents(result.approximant).model.mirrored
        else f"Approximant against {name}"
    )
    upper.set_title(f"{title}, at {len(f):,} of the run's points", fontsize="medium")
    lower.axhline(0, color=_GUIDE, linewidth=0.8)
    lower.scatter(across, f - fitted, **dots)
    lower.set_ylabel(f"{name} − approximant")


def sensitivity(axes: Axes, indices: Sensitivity, part: Part, inputs: Sequence[str]) -> None:
    first, total = (
        np.reshape(each, (len(inputs), -1))[:, part.output] for each in (indices.first_order, indices.total)
    )
    shown = np.argsort(-total, kind="stable")[:_AXES_SHOWN]
    places = np.arange(len(shown))
    axes.barh(places - 0.19, first[shown], 0.38, color=_OURS, label="first order")
    axes.barh(places + 0.19, total[shown], 0.38, color=_OTHER, label="total")
    left = np.ravel(indices.unexplained)[part.output]
    axes.bar_label(axes.barh(len(shown), left, 0.38, color=_GUIDE), fmt="%.2g", padding=3)
    labels = [*(inputs[k] for k in shown), "(unexplained)"]
    axes.set_yticks(np.arange(len(labels)), labels, parse_math=False, usetex=False)
    axes.invert_yaxis()
    axes.set(xlim=(0, None), xlabel="share of the variance of f")
    largest = f", the {len(shown)} largest of {len(inputs):,}" * (len(shown) < len(inputs))
    axes.set_title(f"Sobol' indices{largest}", fontsize="medium")
    axes.legend(fontsize="small", loc="lower right")
