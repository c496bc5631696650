"""What a round found, added up over the cells."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import cast

import numpy as np

from .._base.doubts import Doubt
from .._base.sizes import Sizes
from .._base.types import Array
from .._domain.maps import CellMap
from .._domain.space import Map, Space
from .._estimation.declared import doubt_about_integrals
from .._estimation.domain_samples import DomainSamples
from .._estimation.jackknife import Judged
from .._estimation.reliability import doubts_about_values
from .._estimation.sums import add
from .._parts.estimating import Estimate
from .._parts.functions import Surrogate
from .._parts.views import work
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
    space : Space, optional
        That of the model. Without it the integrals that the basis declares are not tested.
    """

    estimate: Estimate
    model: Piecewise
    sampled: DomainSamples
    residuals: Sizes
    condition: float
    terms: int
    dropped: int
    is_learned: bool
    space: Space | None = None

    @property
    def work(self) -> float:
        """Rough multiplications to evaluate the fit at one point, in its slowest cell."""
        return max(work(piece.surrogate.functions) for piece in self.model.pieces)

    def doubts(self, elsewhere: Array | None = None) -> Iterator[Doubt]:
        """Each reason not to believe the bar. A check is made only when its turn comes.

        `elsewhere` holds the (N, m) values of the run's other evaluations; None if the samples were given.
        """
        estimate, sampled = self.estimate, self.sampled
        yield from doubts_about_values(estimate, sampled, self.residuals, self.is_learned, elsewhere is None)
        if self.space is None or self.terms <= len(self.model.pieces):
            return
        if doubt := doubt_about_integrals(self.model, self.work, self.space, estimate, sampled, elsewhere):
            yield doubt


def gather(
    judged: Sequence[Judged],
    cells: Sequence[CellMap | None],
    sampled: DomainSamples,
    learned: Sequence[bool],
    space: Space | None = None,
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
        space,
    )
