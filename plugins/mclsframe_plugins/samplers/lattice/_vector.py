"""The generating vector, component by component.

Each component minimises, over the embedded lattices of 2ᵐ points, the largest ratio of the worst-case error
in a weighted Korobov space to the least one possible. The odd residues modulo 2ᵐ are ±5ⁱ, so the errors of
all candidates are cyclic correlations, which the FFT gives at once.
"""

from functools import lru_cache

import numpy as np

from mclsframe import Array

BITS = 32
_SMALLEST = 6  # the exponent of the smallest lattice that counts


def _kernel(x: Array) -> Array:
    return np.asarray(2 * np.pi**2 * (x * x - x + 1 / 6))


@lru_cache(maxsize=8)
def generating_vector(dim: int, bits: int) -> Array:
    """A vector chosen for up to 2^bits points. Its higher bits are random, which is good on average."""
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < 2 ** (bits - 2):
        powers = np.concatenate([powers, powers * pow(5, len(powers), 2**bits) % 2**bits])
    levels = range(3, bits + 1)
    kernels = [_kernel(powers[: 2 ** (m - 2)] % 2**m / 2**m) for m in levels]
    spectra = [np.fft.rfft(kernel) for kernel in kernels]
    products, quarters = [np.ones_like(kernel) for kernel in kernels], np.ones(4)
    free, chosen = np.ones(len(powers), dtype=bool), []
    for axis in range(dim):
        weight = 0.2 / (axis + 1)
        quarters *= 1 + weight * _kernel(np.arange(4) / 4)
        sums, worst = quarters.sum(keepdims=True), np.zeros(1)
        for m, product, spectrum in zip(levels, products, spectra, strict=True):
            correlation = np.fft.irfft(np.fft.rfft(product).conj() * spectrum, len(product))
            sums = np.tile(sums, 2) + 2 * (product.sum() + weight * correlation)
            errors = np.maximum(sums / 2**m - 1, 1e-15)
            worst = np.maximum(np.tile(worst, 2), errors / errors.min() * (m >= _SMALLEST))
        best = int(np.where(free | ~free.any(), worst.round(6), np.inf).argmin()) if axis else 0
        free[best] = False
        chosen.append(powers[best])
        for product, kernel in zip(products, kernels, strict=True):
            product *= 1 + weight * np.roll(kernel, -best)
    higher = np.random.default_rng(0).integers(2 ** (BITS - bits), size=dim)
    return np.asarray(chosen + (higher << bits), dtype=np.uint64)
