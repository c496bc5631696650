"""The questions that a study answers, also for one output or under other laws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike

from .._base.types import Array
from .._domain import Domain
from .._results.sensitivity import Sensitivity
from . import curve, moments, predict, probabilities, quantiles, sensitivity, shapley, statistic
from .answer import Answer
from .emulator import Emulator
from .outputs import find_output
from .view import View


class Source(Protocol):
    """What questions are asked of: a study."""

    @property
    def inputs(self) -> Domain: ...

    def emulator(self) -> Emulator:
        """The fit to the runs as they are now."""


class Questions:
    """The questions of a `Study`. ``study[name]`` and ``study.under(laws)`` have them all too.

    No question calls f. Each uses the runs as they are when it is asked, and they all share one fit. An
    answer has the shape of one value of f, followed by that of any levels or thresholds. It is "unreliable",
    with a warning that gives the reason and the cure, if the runs cannot support it.
    """

    def __init__(self, source: Source, changes: Mapping[Any, Any], output: int | None) -> None:
        self._source, self._changes, self._output = source, changes, output
        self._last: View | None = None

    def __repr__(self) -> str:
        output = "all outputs" if self._output is None else f"output {self._output}"
        changed = f", with other laws for {', '.join(map(repr, self._changes))}" * bool(self._changes)
        return f"Questions({output}{changed})"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}  # It holds a large sample, which can be drawn again.

    def __getitem__(self, output: str | int) -> Questions:
        """The same questions about one output, chosen by its name or its number."""
        view = self._view()
        return Questions(
            self._source, self._changes, view.outputs[find_output(output, view.names, len(view.outputs))]
        )

    def __contains__(self, output: object) -> bool:
        """Whether an output has this name."""
        return output in (self._view().names or ())

    def under(self, laws: Mapping[Any, Any]) -> Questions:
        """The same questions, were some inputs to have other laws or fixed values.

        Parameters
        ----------
        laws : mapping
            From an input's name or number to a distribution, a ``(low, high)`` pair, a number, or the name
            of a category. For a correlated input, a value conditions the others.
        """
        inputs = self._source.inputs
        inputs.replaced(laws)  # It refuses a mistake now, and not at the first question.
        names = inputs.names or range(inputs.dim)
        changes = {names[inputs.index(key)]: law for key, law in laws.items()}
        return Questions(self._source, {**self._changes, **changes}, self._output)

    def mean(self) -> Answer:
        """The mean of f."""
        return moments.mean(self._view())

    def std(self) -> Answer:
        """The standard deviation of f, with any noise."""
        return moments.std(self._view())

    def quantile(self, q: ArrayLike) -> Answer:
        """The value that f stays at or below with probability `q`, which lies strictly between 0 and 1."""
        return quantiles.quantile(self._view(), q)

    def tail_mean(self, q: ArrayLike) -> Answer:
        """The mean of f above its quantile at `q`: the expected shortfall, or superquantile."""
        return quantiles.tail_mean(self._view(), q)

    def cdf(self, t: ArrayLike) -> Answer:
        """The probability that f is at most `t`."""
        return probabilities.cdf(self._view(), t)

    def probability(self, *, above: ArrayLike | None = None, below: ArrayLike | None = None) -> Answer:
        """The probability that f is strictly above one threshold, below another, or between the two."""
        return probabilities.probability(self._view(), below, above)

    def within(self, limits: Mapping[Any, Any] | tuple[float | None, float | None]) -> Answer:
        """The yield: the probability that all limits are met at once.

        Parameters
        ----------
        limits : mapping or pair
            A ``(low, high)`` pair for each limited output, by its name or number; or one pair, if there is
            one output. None stands for no limit on that side. A value at a limit meets it.
        """
        return probabilities.within(self._view(), limits)

    def capability(self, low: float | None = None, high: float | None = None) -> Answer:
        """Cpk: the distance from the mean to the nearer limit, over three standard deviations."""
        return moments.capability(self._view(), low, high)

    def statistic(self, function: Callable[[Array], Any]) -> Answer:
        """Any function of a large sample of the outputs, such as `scipy.stats.skew`.

        Parameters
        ----------
        function : callable
            Takes (n, ...) values, a row for each draw as f returns them, and gives a number or an array.
            It is called about 100 times, on versions of the sample that show how far the fit may be from f.
        """
        return statistic.statistic(self._view(), function)

    def sensitivity(self, groups: Any = None) -> Sensitivity:
        """The first-order and total Sobol' indices. Noise is the unexplained share, and a `Seed`'s index.

        Parameters
        ----------
        groups : mapping or sequence, optional
            Lists of inputs that each get one index, with or without names. Correlated inputs must share one.
        """
        return sensitivity.sensitivity(self._view(), groups)

    def shapley(self) -> Answer:
        """Each input's Shapley share of the variance. With the unexplained share, they add up to 1."""
        return shapley.shapley(self._view())

    def curve(self, input: str | int, values: ArrayLike) -> Answer:
        """The mean of f with one input fixed at each of these values or categories."""
        inputs = self._source.inputs
        return curve.curve(self._view(), (inputs.names or range(inputs.dim))[inputs.index(input)], values)

    def predict(self, x: Any) -> Answer:
        """The value of f at each row of x, with an interval that holds what a run there would give.

        Parameters
        ----------
        x : (N, d) array, data frame or mapping
            Or one point. The inputs' names pick the columns. Other laws from `under` play no part.
        """
        return predict.predict(self._view(), x)

    def _view(self) -> View:
        emulator = self._source.emulator()
        if self._last is None or self._last.emulator is not emulator:
            self._last = View(emulator, self._changes, self._output)
        return self._last
