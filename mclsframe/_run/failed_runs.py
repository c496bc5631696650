"""When a run that went on past failed evaluations cannot be trusted.

Leaving a point out is the same as letting the fit stand in for it. That is sound while failures strike at
random, so that the other points show what f does where they struck.
"""

from collections.abc import Sequence

import numpy as np

from .._base.types import Array
from .._domain import Domain
from .._estimation.clustering import where_clustered
from .._estimation.markers import find_markers

MOST_FAILED = 0.2  # of the scattered points; beyond, a pattern that no test finds could still matter


def doubt_about_failures(domain: Domain, scattered: Sequence[tuple[Array, Array]]) -> str | None:
    """Why the bar should not be believed, given each request's points and which of them failed."""
    if not any(failed.any() for _, failed in scattered):
        return None
    x, failed = (np.concatenate(each) for each in zip(*scattered, strict=True))
    fact, rng = f"f failed at {failed.sum():,} of {len(x):,} sampled points", np.random.default_rng(0)
    good, bad = (domain.inverse(rng.permutation(rows)[:4096], rng) for rows in (x[~failed], x[failed]))
    if (where := where_clustered(domain, good, bad)) is not None:
        return (
            f"{fact}, and they cluster: {where}. The fit has only guessed at f there. Mend the model in that "
            "region, or narrow the domain."
        )
    if failed.mean() > MOST_FAILED:
        return f"{fact}, which is over {MOST_FAILED:.0%}. See diagnostics.failures, and mend the model."
    return None


def doubt_about_markers(replies: Sequence[Array]) -> str | None:
    """Why the result should not be believed, if a program's (N, m) values hold a number such as −9999."""
    if not replies or not (found := find_markers(values := np.vstack(replies))).any():
        return None
    shown = " or ".join(f"{value:g}" for value in np.unique(values[found])[:4])
    return (
        f"The result is unreliable. f gave {shown} at {found.any(axis=1).sum():,} of {len(values):,} points, "
        "which is far from every other value, and seems to mark a failed run. It was taken for a value. Have "
        'the model give NaN or an error there, pass on_failure="fill", and start any checkpoint afresh.'
    )
