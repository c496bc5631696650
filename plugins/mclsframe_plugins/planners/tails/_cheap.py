"""The integral of outer of the fit, from independent scrambles of many cheap points."""

from dataclasses import dataclass, field

import numpy as np

from mclsframe import Array, Outer, Scramble

from ._coordinates import Axes
from ._fit import Fit
from ._members import steepest
from ._mixture import Mixture
from ._pool import Pool, applied, normalised

SCRAMBLES = 8
_FIRST, _BLOCK = 1024, 4096  # points of a scramble: at first, and at a time
_SLOPES = 48  # points at which the fit's gradient is taken
_MOST_UNEVEN = 20  # times the mixture's mean square weight, up to which one shifted normal may be tried


@dataclass(eq=False)
class CheapPoints:
    """Blocks of the fit's values and their shares in an integral, the k-th from scramble k mod 8."""

    proposal: Mixture
    rotation: Array
    axes: Axes
    fit: Fit
    nets: list[Scramble]
    blocks: list[tuple[Array, Array]] = field(default_factory=list)

    @classmethod
    def best(
        cls, proposal: Mixture, pool: Pool, axes: Axes, fit: Fit, rng: np.random.Generator
    ) -> "CheapPoints":
        """Those of the mixture, or of one shifted normal if its smoother weights suit a net better."""
        dim, logs = pool.z.shape[1], normalised(pool.log_parts()[0])
        parts = np.exp(logs) if np.isfinite(logs).any() else np.full(len(logs), 1 / len(logs))
        with np.errstate(invalid="ignore"):
            rotation = steepest(
                lambda z: fit.smooth(axes.reference(z)), pool.z[rng.choice(len(parts), _SLOPES, p=parts)]
            )
        # Only the steepest direction is shifted along, so that the weights vary along no other.
        shifted = Mixture.round(dim, 1, rotation[:, 0] * (parts @ pool.z @ rotation[:, 0]))
        squares = [
            np.logaddexp.reduce(2 * logs - pool.log_weights + each.log_weights(pool.z))
            for each in (proposal, shifted)
        ]
        offers = [proposal, shifted] if squares[1] < squares[0] + np.log(_MOST_UNEVEN) else [proposal]
        found = [
            cls(each, rotation, axes, fit, [Scramble(dim, rng) for _ in range(SCRAMBLES)]) for each in offers
        ]
        for each in found:
            each.double()
        errors = np.array([each.integrals(pool.outer, pool.usual).std(axis=0) for each in found])
        return found[int(np.argmin((errors / np.maximum(errors.max(axis=0), 1e-300)).sum(axis=1)))]

    def __len__(self) -> int:
        return sum(len(shares) for _, shares in self.blocks)

    def double(self) -> None:
        count = max(len(self) // SCRAMBLES, _FIRST)
        for _ in range(max(count // _BLOCK, 1)):
            for net in self.nets:
                z = self.proposal.draw(net, min(count, _BLOCK), self.rotation)
                points = self.axes.reference(z)
                weights = np.exp(self.proposal.log_weights(z)) * self.axes.jacobian(points)
                self.blocks.append((self.fit(points), weights))

    def sample(self) -> tuple[Array, Array]:
        """All the values, and their shares."""
        values, weights = (np.concatenate(each) for each in zip(*self.blocks, strict=True))
        return values, weights / len(weights)

    def integrals(self, outer: Outer, usual: Array) -> Array:
        """(scrambles, k) the integral of outer of the fit, less its `usual` value."""
        sums = np.array([weights @ (applied(outer, values) - usual) for values, weights in self.blocks])
        return np.asarray(sums.reshape(-1, SCRAMBLES, len(usual)).sum(axis=0) * (SCRAMBLES / len(self)))

    def grain(self, outer: Outer, usual: Array) -> Array:
        """(k,) one typical point's part. Scrambles can all agree on a jump, and yet be off by that."""
        values, weights = self.blocks[0]
        terms = np.abs(weights[:, None] * (applied(outer, values) - usual))
        unit = np.maximum(terms.max(axis=0), 1e-300)
        return np.asarray(
            unit * ((terms / unit) ** 2).sum(axis=0) / np.maximum((terms / unit).sum(axis=0), 1) / len(self)
        )
