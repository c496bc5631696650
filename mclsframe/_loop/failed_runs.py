"""When a run that went on past failed evaluations cannot be trusted.

Leaving a point out is the same as letting the fit stand in for it. That is sound while failures strike at
random, so that the other points show what f does where they struck.
"""

from collections.abc import Sequence

import numpy as np

from .._base.doubts import Doubt, flagged
from .._base.types import Array
from .._domain import Domain
from .._estimation.clustering import where_clustered
from .._estimation.markers import find_markers
from .._runs import Runs

MOST_FAILED = 0.2  # of the scattered points; beyond, a pattern that no test finds could still matter


def doubt_about_failures(domain: Domain, runs: Runs, scattered: Sequence[Array]) -> Doubt | None:
    """Why the bar should not be believed, given the rows of each request whose points were scattered."""
    if not scattered or not (failed := runs.has_failed[np.concatenate(scattered)]).any():
        return None
    x = runs.x[np.concatenate(scattered)]
    counts, rng = {"failed": failed.sum(), "points": len(x)}, np.random.default_rng(0)
    good, bad = (domain.inverse(rng.permutation(rows)[:4096], rng) for rows in (x[~failed], x[failed]))
    if (where := where_clustered(domain, good, bad)) is not None:
        return Doubt("clustered_failures", figures={**counts, "region": where})
    if failed.mean() > MOST_FAILED:
        return Doubt("many_failures", figures={**counts, "limit": MOST_FAILED})
    return None


def doubt_about_markers(values: Array) -> Doubt | None:
    """Why the result should not be believed, if a program's (N, m) values hold a number such as −9999."""
    if not len(values) or not (found := find_markers(values)).any():
        return None
    shown = " or ".join(f"{value:g}" for value in np.unique(values[found])[:4])
    figures = {"markers": shown, "marked": found.any(axis=1).sum(), "points": len(values)}
    return Doubt("failure_marker", flagged(found.any(axis=0)), figures)
