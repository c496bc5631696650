"""Keeping workers from drawing the same noise, which would make the error bar too small."""

import random
from contextlib import suppress

import numpy as np

from .identity import ingredients
from .integrand import Integrand


def reseed(integrand: Integrand) -> None:
    """On a worker: seed afresh the global generators, and those that f names in the user's modules.

    Forked workers inherit one state, and a module that sets a seed does so in each worker that imports it.
    """
    np.random.seed()  # noqa: NPY002
    random.seed()
    for _, value in ingredients(integrand):
        with suppress(NotImplementedError):  # The system's generator has no state.
            if isinstance(value, np.random.RandomState | random.Random):
                value.seed()
            elif isinstance(value, np.random.Generator | np.random.BitGenerator):
                bits = np.random.default_rng(value).bit_generator
                bits.state = type(bits)().state
