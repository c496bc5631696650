"""Importance sampling from the user's proposal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mclsframe import Array, Context, Domain, IncompatibleError, Space

from ._wrapping import ChangeOfVariable

_PROBES = 4096


@dataclass(frozen=True)
class Importance(ChangeOfVariable):
    """A change of variable that draws the points from a proposal. The basis fits f over its density.

    Parameters
    ----------
    proposal : domain
        Distributions in the user's coordinates, written as a domain is; a ``(low, high)`` pair is uniform.
        It must reach all of the domain. Its points that fall outside count as 0, and cost nothing.
    base : sampler
    """

    proposal: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "proposal", Domain(self.proposal))

    def transform(self, context: Context) -> "_Proposed":
        domain, proposal = context.domain, self.proposal
        if proposal.dim != domain.dim:
            raise IncompatibleError(
                f"The proposal has {proposal.dim} axes, and the domain has {domain.dim}. Give one for each."
            )
        if proposal.discrete != domain.discrete:
            raise IncompatibleError("The proposal must be discrete on just the axes where the domain is.")
        cube = context.rng.random((_PROBES, domain.dim))
        cube[: _PROBES // 2] = np.clip(np.sin(np.pi / 2 * cube[: _PROBES // 2]) ** 2, 1e-9, 1 - 1e-9)
        x = domain.forward(domain.space.from_cube(cube))[0]
        if not (reached := proposal.contains(x)).all():
            raise IncompatibleError(
                f"The proposal never reaches the point {x[reached.argmin()]} of the domain, so the estimate "
                "would leave that part out. Widen the proposal; or, if f is 0 there, narrow the domain."
            )
        if not domain.contains(proposal.forward(proposal.space.from_cube(cube))[0]).any():
            raise IncompatibleError("The proposal's points all fall outside the domain. Move or narrow it.")
        return _Proposed(domain, proposal)


@dataclass(frozen=True, eq=False)
class _Proposed:
    """From the proposal's reference coordinates to the domain's."""

    domain: Domain
    proposal: Domain

    @property
    def space(self) -> Space:
        return self.proposal.space

    def forward(self, points: Array) -> tuple[Array, Array]:
        x = self.proposal.forward(points)[0]
        own, proposed = self.domain.log_density(x), self.proposal.log_density(x)
        live = np.isfinite(own) & np.isfinite(proposed)
        ratio = np.exp(np.subtract(own, proposed, out=np.full(len(x), -np.inf), where=live))
        return self.domain.inverse(x), ratio

    def inverse(self, points: Array) -> Array:
        return self.proposal.inverse(self.domain.forward(points)[0])
