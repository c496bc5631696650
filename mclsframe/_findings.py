"""What a round found, added up over the cells."""

import operator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ._approximant import Piecewise
from ._estimate import Estimate, add
from ._estimators import CellOutcome
from ._seen import Seen
from ._sizes import Sizes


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
    seen: Seen
    residuals: Sizes
    condition: float
    dropped: int
    is_learned: bool


def gather(outcomes: list[CellOutcome], model: Piecewise, seen: Seen, learned: list[bool]) -> Findings:
    """Add up the cells. `learned` says whose functions depend on f."""
    volumes = [1.0 if piece.cell is None else piece.cell.volume for piece in model.pieces]
    judged = [outcome.judged for outcome in outcomes]
    scaled = (
        j.residuals * (1 / np.sqrt(j.residuals.count * v)) for j, v in zip(judged, volumes, strict=True)
    )
    lost = [outcome.surrogate._design.terms - outcome.judged.rank for outcome in outcomes]
    return Findings(
        add([each.estimate for each in judged]),
        model,
        seen,
        reduce(operator.add, scaled),
        max(each.condition for each in judged),
        max(0 if own or model.mirrored else count for count, own in zip(lost, learned, strict=True)),
        any(learned),
    )
