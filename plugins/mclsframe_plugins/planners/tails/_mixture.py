"""Mixtures of normal densities, as proposals for importance sampling from the standard normal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mclsframe import Array, Scramble

from ._process import squared_distances

BLOCKS = 64  # into which a net is cut. Each is a net too, and goes whole to one component.
_MOST_COMPONENTS = 12
_POINTS_PER_NUMBER = 4  # effective points for each mean and covariance that is estimated
_FITTED, _SWEEPS = 1536, 6  # points and steps of the EM algorithm


@dataclass(frozen=True, eq=False)
class Mixture:
    """(k,) shares that add up to 1, (k, d) means, and (k, d, d) covariances."""

    shares: Array
    means: Array
    covariances: Array

    @classmethod
    def round(cls, dim: int, scale: Array | float = 1, mean: Array | float = 0.0) -> "Mixture":
        return cls(np.ones(1), np.zeros((1, dim)) + mean, scale**2 * np.eye(dim)[None])

    @classmethod
    def of(cls, parts: Sequence[tuple[float, "Mixture"]]) -> "Mixture":
        """A mixture of mixtures, whose shares are whole numbers of blocks."""
        wanted = np.concatenate([share * part.shares for share, part in parts])
        spare = np.cumsum(np.maximum(wanted / wanted.sum() * BLOCKS - 1, 0))
        blocks = 1 + np.diff(np.round(spare / spare[-1] * (BLOCKS - len(wanted))), prepend=0)
        means, covariances = (
            np.concatenate([getattr(p, n) for _, p in parts]) for n in ("means", "covariances")
        )
        return cls(blocks / BLOCKS, means, covariances)

    def widened(self, scale: float) -> "Mixture":
        return Mixture(self.shares, self.means, scale**2 * self.covariances)

    def draw(self, net: Scramble, count: int, rotation: Array | None = None) -> Array:
        """The next points of a net. Its first axes, which are the most even, follow the `rotation`'s."""
        from scipy.special import ndtri

        rotation = np.eye(self.means.shape[1]) if rotation is None else rotation
        roots = rotation @ np.linalg.cholesky(rotation.T @ self.covariances @ rotation)
        ends = np.round(np.cumsum(self.shares) * count).astype(int)
        blocks = np.split(ndtri(np.clip(net.random(count), 1e-16, 1 - 1e-16)), ends[:-1])
        return np.vstack([m + each @ r.T for each, m, r in zip(blocks, self.means, roots, strict=True)])

    def log_weights(self, z: Array) -> Array:
        """The logarithm of the standard normal density over this one."""
        logs = self.log_terms(z)
        top = logs.max(axis=0)
        return np.asarray(-0.5 * np.einsum("ij,ij->i", z, z) - top - np.log(np.exp(logs - top).sum(axis=0)))

    def log_terms(self, z: Array) -> Array:
        """(k, N) the log of each component's share times its density, without the power of 2π."""
        logs = np.empty((len(self.shares), len(z)))
        for row, mean, whiten in zip(logs, self.means, self._whiteners, strict=True):
            unit = (z - mean) @ whiten.T
            row[:] = np.log(whiten.diagonal()).sum() - 0.5 * np.einsum("ij,ij->i", unit, unit)
        return np.asarray(logs + np.log(self.shares)[:, None])

    @cached_property
    def _whiteners(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self.covariances))


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def fit_mixture(z: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    """Fit weighted points by the EM algorithm, with as many components as they can bear."""
    dim, size = z.shape[1], min(effective_size(weights), _FITTED)
    rows, repeats = np.unique(systematic(weights / weights.sum() * _FITTED, rng), return_counts=True)
    z, weights = z[rows], repeats / repeats.sum()
    count = int(np.clip(size / (_POINTS_PER_NUMBER * dim * (dim + 3) / 2), 1, min(_MOST_COMPONENTS, len(z))))
    count = max(count, min(int(size / (8 * dim)), 4, len(z)))  # Separate regions need them, however rough.
    seeds = [z[rng.choice(len(z), p=weights)]]
    while (
        len(seeds) < count and (far := weights * squared_distances(z, np.array(seeds)).min(axis=1) ** 2).any()
    ):
        seeds.append(z[rng.choice(len(z), p=far / far.sum())])
    owners = np.eye(len(seeds))[:, squared_distances(z, np.array(seeds)).argmin(axis=1)]
    # What a component of very few points falls back on.
    least = max(float(weights @ ((z - weights @ z) ** 2).mean(axis=1)), 1e-16) if len(z) > 1 else 1.0
    for _ in range(_SWEEPS if count > 1 else 1):
        parts = [_component(z, own, size, least) for own in owners * weights if own.sum() * size > 0.1]
        shares, means, covariances = map(np.array, zip(*parts, strict=True))
        mixture = Mixture(shares / shares.sum(), means, covariances)
        logs = mixture.log_terms(z)
        owners = np.exp(logs - logs.max(axis=0))
        owners /= owners.sum(axis=0)
    return mixture


def _component(z: Array, weights: Array, size: float, least: float) -> tuple[float, Array, Array]:
    """A share, a mean, and a covariance whose eigenvalues are made equal where only chance parts them."""
    share, dim = weights.sum(), z.shape[1]
    mean, count = weights @ z / share, share * size
    covariance = ((z - mean).T * weights) @ (z - mean) / share
    sizes, directions = np.linalg.eigh(covariance)
    middle, chance = np.median(sizes), np.sqrt(dim / count)
    # Marchenko and Pastur's range.
    is_noise = (sizes > middle * max(1 - chance, 0) ** 2 - 1e-300 - 1e-9 * middle) & (
        sizes < middle * (1 + chance) ** 2
    )
    if is_noise.any():
        sizes[is_noise] = sizes[is_noise].mean()
    sizes = np.maximum(sizes, 1e-12 * sizes.max()) + least / (1 + count) ** 2
    return share, mean, (directions * sizes) @ directions.T


def systematic(expected: Array, rng: np.random.Generator) -> Array:
    """Rows, each as often on average as `expected` says, which must add up to a whole number."""
    ends = np.cumsum(expected)
    marks = (np.arange(round(ends[-1])) + rng.random()) * (ends[-1] / max(round(ends[-1]), 1))
    return np.asarray(np.minimum(np.searchsorted(ends, marks), len(ends) - 1))
