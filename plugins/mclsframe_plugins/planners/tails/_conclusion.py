"""The end of a round: the fit that counts, the correcting points, and the plan that holds them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from mclsframe import Array, Context, Doubt, IntegrandError, Method, Outer, Plan, Run, Samples

from ._cheap import CheapPoints
from ._correction import OuterOfFit, draw_from
from ._fit import Fit
from ._mixture import effective_size
from ._pool import CHANCES, SIZES, Pool, applied
from ._search import Search
from ._targets import CENTRAL, chances_of

# Cheap points that the correcting ones are drawn from: at least, for each of those, and where memory counts.
_LEAST_POOL, _POOL_PER_POINT, _LARGE_POOL = 2**14, 4, 2**17
_BROAD_IN_POOL, _BROAD_IN_CHEAP = 0.2, 0.06
# The most cheap points: in a first round, for each evaluation, and ever; and the most numbers of the fit's.
_CHEAP, _CHEAP_PER_POINT, _MOST_CHEAP, _MOST_HELD = 2**18, 32, 2**22, 2**24
_CHEAP_GOAL = 0.3  # of the correction's error, at which more cheap points would narrow the bar by 4% at most
_MOST_IN_DOUBT = 0.35  # of an integral, as its standard error, beyond which its terms are too skewed
_ROUNDING = 1e-12  # of the values of an outer function, which is constant if they vary by less
_FEWEST_CORRECTING = 6
_LEAST_CENTRAL = CENTRAL / 2  # the effective share of the points that must lie where the integral does
_NAMES = {"sampler": "guided by the fit", "basis": "fitted to f", "estimator": "Corrected"}
_UNRESOLVED = (
    "The fit does not yet show where the integral lies, so that a few points decide it. {say.more_runs}. "
    "If f jumps, or is flat where the outer function changes, give a smoother f, such as a margin for its "
    "sign."
)
_LOOSE_END = (
    "At some point f is far from what the fit to the others predicts, so there may be a mode, or a way to "
    "fail, that has not been explored. {say.more_runs}, or treat each on its own."
)


def conclude(context: Context, search: Search, run: Run) -> Plan:
    """Spend the rest of the round on points that correct the fit."""
    while not search.has_enough and context.remaining >= 2 * _FEWEST_CORRECTING:
        search.learn(context, context.remaining // 2)
    _require(search.has_enough)
    fit, outer, learned = search.fit(context, final=True), cast(Outer, context.outer), len(search.z)
    for _ in range(2):
        search.refocus(context, fit)
    wanted = min(_POOL_PER_POINT * context.remaining, max(_LARGE_POOL, context.remaining))
    size = max(_LEAST_POOL, 1 << (wanted - 1).bit_length())
    pool = Pool.drawn(search.proposal(_BROAD_IN_POOL), size, search.axes, fit, outer, context.rng)
    chances, aimed = chances_of(pool, search.broad)
    rows, weights, probabilities = draw_from(pool, chances, context.remaining, context.rng)
    # The weights of a batch that an earlier attempt drew hold for any fit that has not seen its points.
    proposed = np.column_stack([pool.z[rows], weights, (aimed / chances)[rows]])
    batch = context.recorded(proposed)
    z, (weights, relevance) = batch[:, :-2], batch[:, -2:].T
    values = context.inner(points := search.axes.reference(z))
    good = np.flatnonzero(~np.isnan(values).any(axis=1))  # Failures at random only thin the sample.
    _require(len(good) > 1)
    drawn, is_stale = Samples(points, values, weights)[good], not np.array_equal(batch, proposed)
    gaps, jacobian = fit.doubt(drawn.points, fit.smooth(drawn.points))[0], search.axes.jacobian(drawn.points)
    check = _Check(
        drawn, fit(drawn.points), gaps, jacobian[:, None], pool, probabilities, relevance[good], is_stale
    )

    context.report("integrating the fit")
    cheap = CheapPoints.best(search.proposal(_BROAD_IN_CHEAP), pool, search.axes, fit, context.rng)
    most = max(_CHEAP * 4 ** len(run.history), _CHEAP_PER_POINT * context.budget)
    functions, outer = _integrate(check, cheap, fit, min(most, _MOST_CHEAP, _MOST_HELD // values.shape[1]))
    found, pool = outer(drawn.values), replace(pool, outer=outer)
    sizes = check.size(pool)
    estimate = functions.estimate(weights[good])
    errors = estimate.standard_error
    varies = np.ptp(found, axis=0) > _ROUNDING * np.abs(found).max(axis=0)
    unresolved = np.flatnonzero(varies & (errors > _MOST_IN_DOUBT * sizes))
    has_loose_end = search.has_loose_end(fit, pool, z[good], drawn.values, errors)
    doubt = Doubt("unexplored_region", template=_LOOSE_END) if has_loose_end else ""
    if len(unresolved):
        figures = {"standard_error": errors[unresolved[0]], "size": sizes[unresolved[0]]}
        # A region that was not explored may matter to any output.
        doubt = Doubt(
            "unresolved_fit",
            () if has_loose_end else tuple(unresolved.tolist()),
            figures,
            template=_UNRESOLVED,
        )
    if context.budget < run.limit:
        search.add(z, values, fit, context.rng)
    return Plan(
        Method(),
        f"A fit to f on {learned:,} points, and {len(drawn):,} more to correct outer of that fit.",
        functions=functions,
        state=search,
        doubt=doubt,
        samples=replace(drawn, values=found * check.jacobian),
        candidates=search.fitter.candidates,
        outer=outer,
        estimate=estimate,
        names=_NAMES,
    )


def _require(has_values: bool) -> None:
    if not has_values:
        raise IntegrandError(
            "f failed, or was −∞, at nearly all the points, so there is nothing to fit. Narrow the domain to "
            "where f is finite, or raise max_evals."
        )


@dataclass(frozen=True, eq=False)
class _Check:
    """The correcting points, with f and the fit at each.

    Attributes
    ----------
    gaps, jacobian : (N, m) and (N, 1) arrays
        The likely size of f less the fit, and the domain's Jacobian.
    probabilities : (M,) array
        That each of the pool's points had of being drawn.
    relevance : (N,) array
        The chance that a point was drawn for its part in the integral, and not for breadth.
    is_stale : bool
        Whether the points were drawn for another fit, before a value was corrected or on another machine.
    """

    drawn: Samples
    fitted: Array
    gaps: Array
    jacobian: Array
    pool: Pool
    probabilities: Array
    relevance: Array
    is_stale: bool

    @property
    def shares(self) -> Array:
        return np.asarray(self.drawn.weights * self.jacobian[:, 0] / len(self.drawn))

    def residuals(self, outer: Outer) -> Array:
        return np.asarray((outer(self.drawn.values) - applied(outer, self.fitted)) * self.jacobian)

    def size(self, pool: Pool) -> Array:
        """(k,) the integral of the outer function's distance from its usual value, by these points."""
        return np.asarray(np.abs(self.shares) @ np.abs(pool.outer(self.drawn.values) - pool.usual))

    def expected_error(self, pool: Pool) -> Array:
        """(k,) the correction's standard error, if f is as far from the fit everywhere as it was seen to be.

        An indicator can agree at every point by luck. The gaps in f itself show how much luck that took. It
        is a rough model, and so counts for no more than twice what was seen, and one more miss at a typical
        point.
        """
        factors = (np.abs(pool.shares) / np.sqrt(self.probabilities))[:, None]
        parts = [np.hypot.reduce(factors[rows] * pool.changes(rows, self._sizes)) for rows in pool.blocks()]
        seen = np.hypot.reduce(self.residuals(pool.outer) * cast(Array, self.drawn.weights)[:, None]) / len(
            self.drawn
        )
        most = np.hypot(2 * seen, self.size(pool) / (CENTRAL * len(self.drawn)))
        return np.asarray(np.maximum(np.minimum(np.hypot.reduce(parts), most), self._least_error(pool)))

    def _least_error(self, pool: Pool) -> Array | float:
        """One point's part in the integral, if stale points have mostly missed where that lies; else 0."""
        if not self.is_stale:
            return 0.0
        terms = np.abs(self.shares[:, None] * (applied(pool.outer, self.fitted) - pool.usual))
        counts = np.array([effective_size(each / each.max()) if each.any() else 1 for each in terms.T])
        return np.where(counts < _LEAST_CENTRAL * len(terms), pool.sizes / counts, 0)

    @cached_property
    def _sizes(self) -> Array:
        """(classes, m) the real gaps between f and the fit, over the sizes that were thought likely."""
        with np.errstate(all="ignore"):
            ratios = np.abs(self.drawn.values - self.fitted) / self.gaps
        weights = np.isfinite(ratios) * (self.relevance[:, None] + 1e-9) + 1e-20
        ratios, middles = np.where(np.isfinite(ratios), ratios, 0), np.cumsum(CHANCES) - CHANCES / 2
        found = np.quantile(ratios, middles, axis=0, weights=weights, method="inverted_cdf")
        # The largest ratio is mostly that of a point whose gap was thought tiny, and says little of the rest.
        return np.asarray(np.minimum(found, SIZES[-1] * np.maximum(found[-2] / SIZES[-2], 1)))


def _integrate(check: _Check, cheap: CheapPoints, fit: Fit, most: int) -> tuple[OuterOfFit, Outer]:
    """Double the cheap points until they add little to the error. The outer function is settled on all."""
    pool, expected = check.pool, None
    while True:
        cheap.double()
        values, shares = cheap.sample()
        outer = pool.outer.settled(
            np.vstack([values, check.drawn.values, check.fitted]),
            np.concatenate([shares, check.shares, -check.shares]),
        )
        if expected is None or outer is not pool.outer:
            pool = replace(pool, outer=outer)
            expected = check.expected_error(pool)
        integrals = cheap.integrals(outer, pool.usual) + pool.usual * (cheap.axes.domain.volume or 0)
        grain = cheap.grain(outer, pool.usual)
        functions = OuterOfFit(cheap.axes, fit, outer, check.residuals(outer), integrals, grain, expected)
        error = functions.estimate(cast(Array, check.drawn.weights)).standard_error
        if 2 * len(cheap) > most or (functions.integral_errors[1:] <= _CHEAP_GOAL * error).all():
            return functions, outer
