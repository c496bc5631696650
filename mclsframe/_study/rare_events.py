"""New runs for an answer about a tail of f, chosen by the planner that `probability` uses.

The planner starts from the study's runs. It fits f near the event, and corrects the fit's answer by
importance sampling with runs that the fit has not seen.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.doubts import Doubt
from .._base.threads import single_blas
from .._base.types import Array
from .._domain import Domain
from .._evaluation.outputs import Outputs
from .._loop.goal import make_goal
from .._outer import compose
from .._outer.function import OuterFunction
from .._outer.probability import Event, JointEvent
from .._outer.quantile import Quantile, TailMean
from .._parts.method_spec import as_planner
from .._parts.samples import Samples
from .._questions.answer import Answer, Question, as_value
from .._questions.arguments import as_thresholds
from .._questions.rarity import TAIL
from .._runs import CHOSEN, Origin, Runs, Source

_ROUND_TRIP = 1e-7  # of an input's range, by which a run may move when it is mapped to other laws and back
_ABOUT_THE_DESIGN = ("rare_event", "outside_runs", "runs_not_a_sample")  # doubts that new runs remove


class Found(NamedTuple):
    """The planner's figures, flat and with the output first, and its doubts, which refer to those."""

    estimate: Array
    error: Array
    half_width: Array
    doubts: tuple[Doubt, ...]


def is_about_a_tail(answer: Answer) -> bool:
    """Whether some figure of the answer depends on a rare event."""
    name, arguments = answer.question.name, answer.question.arguments
    if name == "tail_mean":
        return bool(np.max(arguments["q"]) > 1 - TAIL)
    if name not in ("probability", "cdf", "within", "quantile"):
        return False
    shares = np.asarray(arguments["q"] if name == "quantile" else answer.estimate)
    return bool(np.minimum(shares, 1 - shares).min() < TAIL)


def search_tail(
    question: Question,
    domain: Domain,
    x: Array,
    values: Array,
    evaluate: Callable[[Array], Array],
    *,
    max_evals: int,
    confidence: float,
    seed: np.random.SeedSequence,
) -> Found:
    """Answer the question under the laws of `domain`, starting from the runs (x, values).

    Those values, and the ones that `evaluate` returns, have a column for each output that the question is
    about. A failed run has a row of NaN.
    """
    source = _Columns(evaluate, Outputs(values.shape[1:], False), Runs(domain, seed))
    outer = _outer_function(question, domain.volume or 1).shaped(source.outputs, values)
    design = initial_design(domain, x, values, np.random.default_rng(seed))
    goal = make_goal(domain.dim, max_evals, None, None, confidence, None)
    with single_blas():
        composed = compose(source, replace(outer, initial_design=design), domain, as_planner("tails"), goal)
        state, verdict = composed.drive()
    estimate = state.findings.estimate
    # The loop checks a basis's integrals on a plain net, which misses so rare an event. The planner's own
    # integrals come from importance sampling, and their error is in the bar.
    doubts = tuple(each for each in verdict.doubts if each.kind != "wrong_integrals")
    return Found(estimate.value, estimate.standard_error, estimate.half_width(confidence), doubts)


def merged(fitted: Answer, found: Found, labels: list[int | str]) -> Answer:
    """The planner's figures, or the fit's where those agree with them and are more trusted, or else narrower.

    `labels` are those of the answer's outputs in a doubt. They are empty if doubts do not name an output.
    """
    shape, count = np.shape(fitted.estimate), len(found.estimate)
    owners = np.arange(count) * max(len(labels), 1) // count  # each figure's place in `labels`

    def figures_of(doubt: Doubt) -> Array:
        places = [labels.index(each) for each in doubt.outputs if each in labels]
        return np.isin(owners, places) if places else np.ones(count, dtype=bool)

    estimate, half = found.estimate, found.half_width
    ends = estimate - half, estimate + half
    is_doubted = np.isin(np.arange(count), [k for each in found.doubts for k in each.outputs or range(count)])
    if fitted.question.name not in ("quantile", "tail_mean"):
        estimate = np.clip(estimate, 0, 1)
        ends = np.clip(estimate - half, 0, 1), np.clip(estimate + half, 0, 1)
        is_doubted |= found.error > np.minimum(estimate, 1 - estimate)  # The search did not find this event.
    about_design = [each for each in fitted.doubts if each.kind in _ABOUT_THE_DESIGN]
    is_fit_doubted = np.any([np.zeros(count, dtype=bool), *map(figures_of, about_design)], axis=0)
    low, high = map(np.ravel, fitted.interval)
    takes_fit = np.where(
        is_doubted == is_fit_doubted, np.ravel(fitted.standard_error) < found.error, is_doubted
    )
    takes_fit &= (low <= ends[1]) & (ends[0] <= high)

    doubts = [each for each in fitted.doubts if each not in about_design or takes_fit[figures_of(each)].any()]
    for doubt in found.doubts:
        # A doubt about no figure in particular, such as an unexplored region, holds for the fit too.
        figures = [int(k) for k in doubt.outputs if not takes_fit[int(k)]]
        if (figures or not doubt.outputs) and doubt.kind not in {each.kind for each in doubts}:
            named = dict.fromkeys(labels[owners[k]] for k in figures if labels)
            doubts.append(replace(doubt, outputs=tuple(named)))
    estimate, error, low, high = (
        as_value(np.where(takes_fit, np.ravel(own), planned).reshape(shape))
        for own, planned in zip(
            (fitted.estimate, fitted.standard_error, low, high), (estimate, found.error, *ends), strict=True
        )
    )
    return replace(
        fitted, estimate=estimate, standard_error=error, interval=(low, high), doubts=tuple(doubts)
    )


def _outer_function(question: Question, volume: float) -> OuterFunction:
    """An `Event` is open at both ends, so an end that belongs to it moves out to the next float."""
    arguments = question.arguments
    match question.name:
        case "probability":
            return Event(*as_thresholds(arguments["below"], arguments["above"]), volume)
        case "cdf":
            return Event(*as_thresholds(np.nextafter(arguments["t"], np.inf), None), volume)
        case "within":
            low, high = np.transpose(list(arguments["limits"].values()))
            return JointEvent(np.nextafter(low, -np.inf), np.nextafter(high, np.inf), volume)
        case name:
            return (Quantile if name == "quantile" else TailMean)(arguments["q"], volume)


def initial_design(domain: Domain, x: Array, values: Array, rng: np.random.Generator) -> Samples:
    """The runs that the domain's laws could have given, each point once, in its reference coordinates."""
    rows = np.sort(np.unique(x, axis=0, return_index=True)[1])
    points = domain.inverse(x[rows], rng)
    points = np.where(domain.space.normal, points, np.clip(points, 2.0**-53, 1 - 2.0**-53))
    moves = np.abs(domain.forward(points)[0] - x[rows])
    is_kept = (moves <= _ROUND_TRIP * np.maximum(np.ptp(x, axis=0), 1e-6 * np.abs(x[0]))).all(axis=1)
    return Samples(points[is_kept], values[rows[is_kept]])


class _Columns(Source):
    """Some outputs of f, as the loop's integrand. `runs` holds only those, and only the new runs."""

    def __init__(self, evaluate: Callable[[Array], Array], outputs: Outputs, runs: Runs) -> None:
        super().__init__(runs, fills=True)  # If failures are not to be filled, `evaluate` raises.
        self._evaluate, self._outputs = evaluate, outputs

    @property
    def outputs(self) -> Outputs:
        return self._outputs

    def __call__(self, x: Array, origin: Origin = CHOSEN, room: float = np.inf) -> Array:
        values = self._evaluate(x)
        self.count += len(x)
        self._keep(x, values, origin, room, self._outputs)
        return values
