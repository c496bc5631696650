"""What a round found, added up over the cells."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import cast

import numpy as np

from .._base.sizes import Sizes
from .._domain.maps import CellMap
from .._domain.space import Map
from .._estimation.domain_samples import DomainSamples
from .._estimation.jackknife import Judged
from .._estimation.reliability import doubt
from .._estimation.sums import add
from .._parts.estimating import Estimate
from .._parts.functions import Surrogate
from .._results.model import Piece, Piecewise


@dataclass(frozen=True, eq=False)
class Findings:
    """All that a round found.

    Attributes
    ----------
    residuals : Sizes
        Scaled so that their norm is the root mean square of what the fit leaves.
    dropped : int
        Columns of a fixed basis that turned out dependent.
    """

    estimate: Estimate
    model: Piecewise
    sampled: DomainSamples
    residuals: Sizes
    condition: float
    terms: int
    dropped: int
    is_learned: bool

    def doubt(self) -> str | None:
        """Why the bar should not be believed, if there is a reason."""
        return doubt(self.estimate, self.sampled, self.residuals, self.is_learned)


def gather(
    judged: Sequence[Judged],
    cells: Sequence[CellMap | None],
    sampled: DomainSamples,
    learned: Sequence[bool],
    transform: Map | None = None,
    mirrored: bool = False,
) -> Findings:
    """Add up the cells. `learned` says whose functions depend on f."""
    volumes = [1.0 if cell is None else cell.volume for cell in cells]
    scaled = (j.misfit * (1 / np.sqrt(j.misfit.count * v)) for j, v in zip(judged, volumes, strict=True))
    pieces = tuple(Piece(cell, cast(Surrogate, j.surrogate)) for cell, j in zip(cells, judged, strict=True))
    return Findings(
        add(judged),
        Piecewise(pieces, transform, mirrored),
        sampled,
        reduce(operator.add, scaled),
        max(each.condition for each in judged),
        sum(each.terms for each in judged),
        max(0 if own or mirrored else j.terms - j.rank for j, own in zip(judged, learned, strict=True)),
        any(learned),
    )
