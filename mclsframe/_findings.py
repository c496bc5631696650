"""What a round found, added up over the cells."""

from dataclasses import dataclass

import numpy as np

from ._approximant import Piecewise
from ._estimate import Estimate, add, norm
from ._estimators import Outcome
from ._samples import Samples
from ._types import Array


@dataclass(frozen=True, eq=False)
class Findings:
    """All that a round found.

    Attributes
    ----------
    values : (N, m) array
        The integrand, in the domain's reference coordinates, at the sampled points.
    shares : (N,) array
        Each point's share of the domain, so that ``shares @ values`` is the plain estimate.
    residuals : (k, m) array
        Scaled so that the sum of their squares is the mean square of what the fit leaves.
    misfit : (m,) array
        The root mean square of f less the approximant, which differs from that under a change of variable.
    dropped : int
        Columns of a fixed basis that turned out dependent.
    seen : list of Samples
        Each cell's, in the domain's reference coordinates.
    """

    estimate: Estimate
    model: Piecewise
    values: Array
    shares: Array
    residuals: Array
    misfit: Array
    condition: float
    dropped: int
    seen: list[Samples]


def gather(outcomes: list[Outcome], model: Piecewise, seen: list[Samples], fixed: list[bool]) -> Findings:
    """Add up the cells. `seen` holds each cell's samples in the domain's reference coordinates."""
    volumes = [1.0 if piece.cell is None else piece.cell.volume for piece in model.pieces]
    judged = [outcome.judged for outcome in outcomes]
    scaled = [j.residuals / np.sqrt(len(j.residuals) * v) for j, v in zip(judged, volumes, strict=True)]
    residuals = misfits = np.vstack(scaled)
    if model.transform is not None and not model.mirrored:
        inner = model.transform.inverse(np.vstack([samples.points for samples in seen]))
        jacobian = np.abs(model.transform.forward(inner)[1])
        misfits = residuals / np.sqrt(np.where(jacobian > 0, jacobian, np.inf))[:, None]
    lost = [outcome.surrogate._design.terms - outcome.judged.rank for outcome in outcomes]
    return Findings(
        add([each.estimate for each in judged]),
        model,
        np.vstack([samples.values for samples in seen]),
        np.concatenate([(np.ones(len(s)) if s.weights is None else s.weights) / len(s) for s in seen]),
        residuals,
        norm(misfits),
        max(each.condition for each in judged),
        max(count * is_fixed for count, is_fixed in zip(lost, fixed, strict=True)),
        seen,
    )
