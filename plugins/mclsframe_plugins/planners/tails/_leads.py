"""Leads: points at which f is far nearer to mattering than the fit foretold.

A second way to fail, or a second mode, first shows at one such point, far out. Its weight in the integral is
tiny, and a fit takes it for noise. So a lead is followed with a few evaluations around it, which show where
its region comes nearest to mattering. A normal density there, an anchor, then joins the broad points.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mclsframe import Array

from ._fit import Fit
from ._mixture import Mixture
from ._pool import Pool

MOST_ANCHORS, MOST_OUTPOSTS = 8, 6
# Shares of a batch that may go to leads: as a rule, and where a single one needs more.
_USUAL, _MOST = 0.25, 0.6


@dataclass(frozen=True, eq=False)
class Known:
    """What a search knows, as of one fit.

    Attributes
    ----------
    z, values, foretold : arrays
        Normal points, f there, and what the fit gives without having seen each.
    depths : (N,) array
        How far each lies outside the region that matters.
    focus : Mixture or None
        What covers that region.
    breadth : float
        The standard deviation of the wide points.
    """

    z: Array
    values: Array
    foretold: Array
    depths: Array
    pool: Pool
    focus: Mixture | None
    breadth: float


class Leads(Protocol):
    """Follows leads from batch to batch."""

    @property
    def anchors(self) -> list[Mixture]:
        """Densities that cover the regions which were found."""

    def propose(self, known: Known, count: int) -> Array:
        """Return the normal points to evaluate, as part of a batch of this size."""

    def take(self, z: Array, values: Array, foretold: Array) -> None:
        """Take those points as they were evaluated, f there, and what the fit foretold there.

        It is not called if the batch was replaced by a stored one that lacks them.
        """

    def outposts(self, known: Known, fit: Fit, rng: np.random.Generator) -> list[Mixture]:
        """Densities for regions of the fit itself, which a focus that is fitted to cheap points may lose."""

    def has_loose_end(self, known: Known, errors: Array) -> bool:
        """Whether a lead that may matter, beside these standard errors, has not been followed to its end."""


def room(count: int, size: int) -> int:
    """How many leads a batch can follow, if each takes `size` points."""
    return max(int(_USUAL * count) // size, int(size <= _MOST * count))
