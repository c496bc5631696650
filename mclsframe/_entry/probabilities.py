"""`probability`, `quantile` and `tail_mean`: `integrate`, each with an outer function of its own."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._base.errors import InputError
from .._domain import Domain
from .._outer.function import OuterFunction, uniform_volume
from .._outer.probability import Event
from .._outer.quantile import Quantile, TailMean
from .._questions.arguments import as_levels, as_thresholds
from .._results.result import Result
from .integrate import integrate


def probability(
    f: Callable[..., Any],
    domain: Any,
    *,
    below: ArrayLike | None = None,
    above: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Return the probability that f is strictly below a threshold, above one, or between the two.

    The interval stays within [0, 1]. If the event was never seen, it runs from 0 to an upper bound.

    Parameters
    ----------
    f : callable
        As for `integrate`, with real values. It should be the margin itself, and not its sign.
    domain : sequence
        As for `integrate`. A ``(low, high)`` pair stands for a uniform distribution.
    below, above : float or array_like
        The result has the shape of one value of f, followed by that of the thresholds.
    **options
        Those of `integrate`, except `outer` and `log`.

    Examples
    --------
    >>> from scipy import stats
    >>> result = probability(lambda x: x.sum(axis=1), [stats.norm()] * 4, above=8, max_evals=64, rng=0)
    >>> f"{result.estimate:.1e}", f"{stats.norm.sf(4):.1e}"
    ('3.2e-05', '3.2e-05')
    """
    domain = Domain(domain)
    return integrate(f, domain, outer=event(domain, below, above), **_own("probability", options))


def quantile(f: Callable[..., Any], domain: Any, q: ArrayLike, **options: Any) -> Result:
    """Return the value that f stays at or below with probability `q`.

    Parameters
    ----------
    f, domain, **options
        As for `probability`.
    q : float or array_like
        Strictly between 0 and 1. The result has the shape of one value of f, followed by that of `q`.

    Examples
    --------
    >>> from scipy import stats
    >>> result = quantile(lambda x: x.sum(axis=1), [stats.norm()] * 4, 0.999, max_evals=64, rng=0)
    >>> round(result.estimate, 1), round(float(stats.norm(0, 2).ppf(0.999)), 1)
    (6.2, 6.2)
    """
    domain = Domain(domain)
    return integrate(f, domain, outer=at_level(Quantile, domain, q), **_own("quantile", options))


def tail_mean(f: Callable[..., Any], domain: Any, q: ArrayLike, **options: Any) -> Result:
    """Return the mean of f above its quantile at `q`: the expected shortfall, or superquantile.

    The arguments are those of `quantile`. For the mean of a lower tail, pass −f and negate the answer.
    """
    domain = Domain(domain)
    return integrate(f, domain, outer=at_level(TailMean, domain, q), **_own("tail_mean", options))


def event(domain: Domain, below: ArrayLike | None, above: ArrayLike | None) -> Event:
    """The outer function of `probability`."""
    return Event(*as_thresholds(below, above), uniform_volume(domain))


def at_level(kind: type[Quantile], domain: Domain, q: ArrayLike, name: str = "q") -> Quantile:
    """The outer function of `quantile` or `tail_mean`. `name` is what the user calls q."""
    return kind(as_levels(name, q), uniform_volume(domain))


# Campaigns and problem files ask for these by keyword.
QUESTIONS = ("below", "above", "quantile", "tail_mean")


def asked(domain: Domain, options: dict[str, Any]) -> dict[str, Any]:
    """`integrate`'s options, with any of `QUESTIONS` among these turned into its outer function."""
    given = {name: options[name] for name in QUESTIONS if options.get(name) is not None}
    rest = {name: value for name, value in options.items() if name not in QUESTIONS}
    if not given:
        return rest
    others = [name for name in ("outer", "log") if rest.get(name)]
    if others or (len(given) > 1 and set(given) != {"below", "above"}):
        raise InputError(f"{' and '.join([*given, *others])} ask for different things. Give one of them.")
    outer: OuterFunction
    if "quantile" in given:
        outer = at_level(Quantile, domain, given["quantile"], "quantile")
    elif "tail_mean" in given:
        outer = at_level(TailMean, domain, given["tail_mean"], "tail_mean")
    else:
        outer = event(domain, given.get("below"), given.get("above"))
    return rest | {"outer": outer}


def _own(name: str, options: dict[str, Any]) -> dict[str, Any]:
    if taken := {"outer", "log"} & options.keys():
        raise InputError(f"{name} takes no {min(taken)}. Apply that function inside f instead.")
    return options
