"""What a run returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._base.doubts import Doubt
from .._base.errors import IncompatibleError
from .._base.types import Array, Value
from .._compat.records import doubt_of_warning
from .._evaluation.failures import Failure
from .._parts.estimating import Estimate
from .._parts.records import Candidate, Round
from .._parts.samples import Samples
from .approximant import Approximant, contents
from .digits import show
from .logarithms import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._study.study import Study

Status: TypeAlias = Literal["completed", "converged", "not_converged", "unreliable"]
Quantity: TypeAlias = Literal["integral", "mean", "log integral", "probability", "quantile", "tail mean"]
# It is no field, and is named as a cache, so that a checkpoint's digest of an f that holds a result omits it.
_STUDY = "_study_cache"


@dataclass(frozen=True)
class PartInfo:
    """A part as it was used: its name, its options, and who provides it.

    A part that is not registered goes by its class's ``display_name``, or else by the name of that class.
    """

    name: str
    options: Mapping[str, Any]
    distribution: str | None
    version: str | None

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class MethodInfo:
    """The method of the last round. `planner` chose it, if any; given samples have no `sampler`.

    Results of the first release have no `estimator`.
    """

    sampler: PartInfo | None
    basis: PartInfo
    solver: PartInfo
    stratifier: PartInfo | None
    interval: str
    pilot: float | None
    planner: PartInfo | None = None
    estimator: PartInfo | None = None

    def __str__(self) -> str:
        kinds = ("sampler", "basis", "solver", "stratifier")
        parts = ", ".join(f"{kind} {getattr(self, kind)}" for kind in kinds if getattr(self, kind))
        return f"{self.planner}: {parts}" if self.planner else parts


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How the estimate came about.

    Attributes
    ----------
    terms : int
        Fitted coefficients for each output, over all cells.
    cells : int
    n_sampled : int
        The evaluations behind the error bar. The rest went into learning and choosing.
    condition_number : float
        Of the weighted least-squares matrix, in the worst cell. NaN where the fit is judged on other points.
    variance_reduction : float or array
        The variance that plain Monte Carlo would have at `n_evals` points, over this estimate's.
    residual : float or array
        The root mean square of what was fitted less the fit, times the volume of the domain.
    quadrature : float, complex, array or None
        The basis's own value of the integral, if it has one, as a sparse grid does.
    basis : str
        What the basis built.
    choice : str
        What the planner chose, and why.
    warnings : tuple of str
        Every warning that the estimate came with.
    candidates : tuple of Candidate
        Each basis that a planner or a blend was offered, and how it fared.
    n_failed : int
        Runs that failed, and whose values the estimate does without.
    failures : tuple of (point, cause)
        The failed evaluations of `integrate`, with ``on_failure="fill"``.
    n_unused : int
        The values in the checkpoint that this run had no use for.
    doubts : tuple of Doubt
        Each of the `warnings` as data, in the same order.
    """

    terms: int
    cells: int
    n_sampled: int
    condition_number: float
    variance_reduction: Value
    residual: Value
    quadrature: Value | None
    basis: str
    choice: str
    warnings: tuple[str, ...]
    candidates: tuple[Candidate, ...] = ()
    n_failed: int = 0
    failures: tuple[Failure, ...] = ()
    n_unused: int = 0
    doubts: tuple[Doubt, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "doubts" not in state:
            self.__dict__["doubts"] = tuple(map(doubt_of_warning, self.warnings))


def with_doubts(diagnostics: Diagnostics, doubts: Sequence[Doubt]) -> Diagnostics:
    """The same with these doubts, and with their words as the warnings."""
    return replace(diagnostics, doubts=tuple(doubts), warnings=tuple(map(str, doubts)))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An integral with its error bar. It is frozen, and pickles.

    Attributes
    ----------
    estimate : float, complex or array
    standard_error : float or array
        For a complex output, the root mean square of the error's modulus. With ``log=True``, that of the
        logarithm, which is the integral's relative error.
    interval : (low, high)
        Holds the true value with probability `confidence`, output by output. For a complex output these are
        corners: the real parts bound the real part, and the imaginary parts the imaginary.
    confidence : float
    n_evals : int
        Points passed to f.
    status : {"completed", "converged", "not_converged", "unreliable"}
    approximant : Approximant
    method : MethodInfo
    diagnostics : Diagnostics
    history : tuple of Round
    draws : Draws or None
        With ``log=True``, weighted draws from the normalised integrand.
    """

    estimate: Value
    standard_error: Value
    interval: tuple[Value, Value]
    confidence: float
    n_evals: int
    status: Status
    approximant: Approximant
    method: MethodInfo
    diagnostics: Diagnostics
    history: tuple[Round, ...]
    _errors: Estimate = field(repr=False)
    _preview: Samples = field(repr=False)
    draws: Draws | None = None
    _quantity: Quantity | None = None

    @cached_property
    def covariance(self) -> Array:
        """(m, m), between the estimates of the flattened outputs; Hermitian if they are complex."""
        outputs, errors = contents(self.approximant).outputs, self._errors
        deviations = outputs.restore(errors.deviations).reshape(len(errors.deviations), outputs.size)
        own = np.abs(outputs.restore(np.hypot(errors.stated, errors.rounding))).ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            found = deviations.T @ deviations.conj()
            np.fill_diagonal(found, found.diagonal().real + own**2)  # Rounding leaves an imaginary part.
        return np.asarray(found)

    @property
    def quantity(self) -> Quantity:
        """What `estimate` is. A plain one is a mean if every axis is a distribution, and else an integral."""
        return self._quantity or ("mean" if contents(self.approximant).domain.averages else "integral")

    @property
    def mean(self) -> Value | None:
        """The mean of f: `estimate` over the domain's volume. None if that is 0, infinite or not known.

        With ``log=True`` it is a logarithm too. A probability, a quantile or a tail mean has none.
        """
        return None if (mean := mean_of(self)) is None else mean.value

    @property
    def study(self) -> Study:
        """A `Study` of f itself with this call's runs, which answers other questions without calling f.

        It has every run in the call's checkpoint. Without one it has the call's own, up to 32,768.
        """
        if (make := vars(self).get(_STUDY)) is None:
            raise IncompatibleError(
                "This result has no runs to study: it is from integrate_levels, or from an earlier release. "
                "If its call had a checkpoint, open that with Study.open."
            )
        study: Study = make()
        return study

    def plot(
        self,
        *panels: str,
        output: int | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        figure: Figure | None = None,
    ) -> Figure:
        """Draw the run, one row for each output, without calling f. Needs the `plot` extra.

        Parameters
        ----------
        *panels : {"convergence", "approximant", "sensitivity"}
            By default, all that apply.
        output : int, optional
            The index of one flattened output. By default the first four are drawn.
        input_names, output_names : sequence of str, optional
            One label for each axis, and for each flattened output. By default, the domain's names.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw in, which is resized. By default pyplot makes one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .plot import draw
        from .plot.panels import Subject

        subject = Subject(
            self.history,
            self.confidence,
            self.status,
            self.diagnostics.terms,
            self.approximant,
            self._preview,
            self.quantity,
            self._errors.value,
        )
        return draw(subject, panels, output, input_names, output_names, figure)

    def __repr__(self) -> str:
        error = self.standard_error
        low, high = (show(bound, error) for bound in self.interval)
        failed = self.diagnostics.n_failed
        lines = {
            "estimate": f"{show(self.estimate, error)} ({self.quantity})",
            "standard error": show(error, error),
            f"{100 * self.confidence:g}% interval": f"{low} to {high}",
            "mean": self._mean_of_integral(),
            "evaluations": f"{self.n_evals:,}" + f" ({failed:,} failed)" * bool(failed),
            "status": self.status,
            "method": str(self.method),
            "basis": self.diagnostics.basis,
        }
        return "\n".join(f"{name:16}{text}" for name, text in lines.items() if text)

    def _mean_of_integral(self) -> str:
        volume = contents(self.approximant).domain.volume
        if self.quantity != "integral" or (mean := mean_of(self)) is None:
            return ""
        value, error, low, high = (
            show(each, mean.error) for each in (mean.value, mean.error, *mean.interval)
        )
        bar = f"standard error {error}, {100 * self.confidence:g}% interval {low} to {high}"
        return f"{value} ({bar}): the integral divided by the volume, {volume:.6g}"

    def __reduce__(self) -> tuple[Any, ...]:
        # The approximant may hold the user's lambdas, as limits or control variates.
        import cloudpickle

        values = [getattr(self, each.name) for each in fields(self)]
        return _unpickle, (cloudpickle.dumps(values), cloudpickle.dumps(vars(self).get(_STUDY)))


class Figures(NamedTuple):
    """A value with its standard error and its interval."""

    value: Value
    error: Value
    interval: tuple[Value, Value]


def mean_of(result: Result) -> Figures | None:
    """`Result.mean` with its error bar."""
    volume, (low, high) = contents(result.approximant).domain.volume, result.interval
    if volume and result._quantity == "log integral":
        shift = math.log(volume)
        return Figures(result.estimate - shift, result.standard_error, (low - shift, high - shift))
    if not volume or result._quantity is not None:
        return None
    if volume < 0:  # Some limits are reversed.
        low, high = high, low
    return Figures(
        result.estimate / volume, result.standard_error / abs(volume), (low / volume, high / volume)
    )


def errors_of(result: Result) -> Estimate:
    """A result's sources of error, for the library's own use."""
    return result._errors


def with_study(result: Result, make: Callable[[], Study] | None) -> Result:
    """The same result, whose `study` now comes from this function."""
    vars(result)[_STUDY] = make
    return result


def _unpickle(data: bytes, study: bytes | None = None) -> Result:
    import pickle

    return with_study(Result(*pickle.loads(data)), pickle.loads(study) if study else None)
