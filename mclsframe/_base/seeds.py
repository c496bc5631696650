"""The `rng` argument."""

from __future__ import annotations

import zlib
from typing import TypeAlias

import numpy as np

from .errors import InputError, InputTypeError

SeedLike: TypeAlias = "int | np.random.SeedSequence | np.random.Generator | None"


def as_seed(rng: SeedLike) -> np.random.SeedSequence:
    """A seed sequence for the run. A generator is advanced, so that the next run differs."""
    if isinstance(rng, np.random.SeedSequence):
        return rng
    wanted = f"rng must be a whole number of at least 0, a SeedSequence or a Generator, not {rng!r}."
    if isinstance(rng, np.random.Generator | np.random.BitGenerator):
        return np.random.SeedSequence(np.random.default_rng(rng).integers(2**63, size=2).tolist())
    if rng is not None and (isinstance(rng, bool) or not isinstance(rng, int | np.integer)):
        raise InputTypeError(wanted)
    if rng is not None and rng < 0:
        raise InputError(wanted)
    return np.random.SeedSequence(None if rng is None else int(rng))


def child_seed(seed: np.random.SeedSequence, key: str) -> np.random.SeedSequence:
    """The seed of a stream that depends on `key`, and not on which other streams were made before it."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, zlib.crc32(key.encode())))
