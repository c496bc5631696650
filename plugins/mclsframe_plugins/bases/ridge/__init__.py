"""Ridge functions g(q(x)), whose kinks and jumps may follow any level set of a polynomial."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mclsframe import Array, Context, Functions, Samples, validate

from .. import _greedy
from .._greedy import Data
from .._products import constant
from .._targets import Targets
from ._descent import descend
from ._integral import ridge_mean
from ._model import Model
from ._rare import Strata, cheap_points, unseen_error
from ._search import Search, Trial

_FEWEST_POINTS = 24
_MOST_SCATTERED, _MOST_CHOSEN = 6144, 4096
_MOST_OUTPUTS = 4
_WORK = 2**14  # multiplications on cheap points for each evaluation of the budget
_MOST_WORK = 2**30
_GOOD_FIT, _SETTLED = 0.35, 1e-3  # of the spread


@dataclass(frozen=True, eq=False)
class RidgeFunctions:
    """The constant, then the model's approximant of each output."""

    integrals: Array
    integral_errors: Array
    _model: Model
    _targets: Targets
    _centre: Array
    _chosen: Samples
    _is_good: bool
    promising: bool

    @property
    def description(self) -> str:
        model = self._model
        inner, knots = model.inners[0], sum(len(spline.knots) for spline in model.splines)
        degree = inner.products.degrees.sum(axis=1).max()
        form = f"ridge in {inner.size - 1} polynomials of degree up to {degree}"
        form = form if len(model.inners) == 1 else f"{len(model.inners)} straight ridges"
        rest = "" if model.rest is None else f", plus {len(model.rest.coefficients)} polynomials"
        return f"{form}, with {knots} knots{rest}"

    def __call__(self, points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), self._model(points)])


@dataclass(frozen=True)
class Ridge:
    """A spline g of a polynomial q, or a sum of splines of linear functions, as held-out points favour.

    It learns from up to half the budget: first from scattered points and then, if it fits well, from points
    chosen at rare values of q. A polynomial is added if it takes up much of the residual.

    Parameters
    ----------
    degree : int
        The highest degree of q. Its terms are chosen one batch at a time.
    ridges : int
        The most splines in a sum.
    """

    degree: int = 8
    ridges: int = 4

    normal_axes: ClassVar[bool] = True
    chooses_points: ClassVar[bool] = True

    def __post_init__(self) -> None:
        validate.integer("degree", self.degree, 1, 30)
        validate.integer("ridges", self.ridges, 1, 16)

    def prepare(self, context: Context) -> Functions:
        return self.refine(context, None)

    def refine(self, context: Context, earlier: Functions | None) -> Functions:
        resumed = earlier if isinstance(earlier, RidgeFunctions) and earlier._is_good else None
        share = context.budget // 2
        wanted = min(max(share // 2, len(context.samples), 1), _MOST_SCATTERED)
        scattered = context.training(wanted)[:_MOST_SCATTERED]
        if (
            len(scattered) < _FEWEST_POINTS + 2 * context.dim
            or (scattered.values == scattered.values[0]).all()
        ):
            return constant(context.space)
        targets = resumed._targets if resumed else Targets.of(scattered.values, _MOST_OUTPUTS)
        centre = resumed._centre if resumed else np.median(targets(scattered.values), axis=0)
        chosen = resumed._chosen if resumed else scattered[:0]
        fitter = _Fitter(self, context, targets, centre, scattered, chosen)
        with np.errstate(over="ignore", invalid="ignore"):
            trial = fitter.fit(resumed._model if resumed else None)
            spare = min(share - len(scattered), _MOST_CHOSEN) - len(chosen)
            return fitter.finish(fitter.focus(trial, min(spare, context.remaining)))


class _Fitter:
    """One call's samples, which grow by the points that it chooses."""

    def __init__(
        self,
        options: Ridge,
        context: Context,
        targets: Targets,
        centre: Array,
        scattered: Samples,
        chosen: Samples,
    ) -> None:
        self._options, self._context, self._targets, self._centre = options, context, targets, centre
        self._scattered, self._chosen = scattered, chosen
        self._work = min(_WORK * context.budget, _MOST_WORK)
        weights = np.ones(len(scattered)) if scattered.weights is None else scattered.weights
        self._data = Data(scattered.points, targets(scattered.values) - centre, weights / weights.mean())
        self._spread = self._data.error(np.average(self._data.values, axis=0, weights=weights))

    def fit(self, earlier: Model | None) -> Trial:
        if earlier is None:
            return self._search().afresh(int(self._options.ridges))
        if len(self._chosen):
            self._include_chosen(self._strata(earlier))
        trial = (search := self._search()).improve(earlier)
        # A sum of straight ridges cannot grow. One curved ridge, which lost on fewer points, may now win.
        if len(earlier.inners) > 1 and trial.error > _SETTLED * self._spread:
            return min(trial, search.afresh(1), key=lambda each: each.error)
        return trial

    def focus(self, trial: Trial, count: int) -> Trial:
        """Spend `count` evaluations on rare values of q, in a few rounds."""
        if count < 64 or not self._is_good(trial):
            return trial
        rounds = 1 + 60 // max(trial.model.inners[0].size, 20)
        for done in range(1, rounds + 1):
            strata = self._strata(trial.model)
            points = self._context.recorded(strata.choose(count // rounds))
            values = np.vstack([self._chosen.values, self._context.evaluate(points)])
            self._chosen = Samples(np.vstack([self._chosen.points, points]), values)
            self._include_chosen(strata)
            search = self._search()
            trial = search.improve(trial.model) if done == rounds else search.refit(trial.model, 4)
        return trial

    def finish(self, trial: Trial) -> Functions:
        """Refit to all the points, add a polynomial if that helps, and integrate."""
        context, data = self._context, self._data
        model = descend(trial.model.inners, data, 2, trial.model.has_jump(data)).model
        samples = max(context.budget // 2, 1)
        pool = cheap_points(context.space, model, self._work / 16, context.rng)
        errors = unseen_error(model, trial.model, pool, samples)
        left = replace(data, values=data.values - model(data.points))
        rest, error = _greedy.grow(constant(context.space), left, min(len(data) // 8, 200))
        means, noise = np.zeros(len(errors)), left.error(np.zeros(1))
        if error < 0.6 * left.split()[1].error(np.zeros(1)) and len(rest.coefficients) > 1:
            model, means, noise = replace(model, rest=rest), rest.coefficients[0], error
        goal = np.maximum(0.2 * noise / np.sqrt(samples), errors / 2)
        for inner, spline in zip(model.inners, model.splines, strict=True):
            mean, error_of_mean = ridge_mean(inner, spline, goal, self._work / len(model.inners), context.rng)
            means, errors = means + mean, np.hypot(errors, error_of_mean)
        if not np.isfinite(means + errors).all():
            return constant(context.space)
        return RidgeFunctions(
            np.append(1, means), np.append(0, errors), model, self._targets, self._centre, self._chosen,
            self._is_good(trial), self._is_good(trial) and errors.max() > 3 * noise / np.sqrt(samples),
        )  # fmt: skip

    def _is_good(self, trial: Trial) -> bool:
        return trial.error < _GOOD_FIT * self._spread

    def _search(self) -> Search:
        return Search(self._context.space, self._data, int(self._options.degree))

    def _strata(self, model: Model) -> Strata:
        return Strata(model, cheap_points(self._context.space, model, self._work / 12, self._context.rng))

    def _include_chosen(self, strata: Strata) -> None:
        points = np.vstack([self._scattered.points, self._chosen.points])
        values = self._targets(np.vstack([self._scattered.values, self._chosen.values])) - self._centre
        self._data = Data(points, values, strata.weights(points))
