"""Where `Context.training` takes its points from, until a part names a sampler."""

from typing import ClassVar

import numpy as np

from .._domain.space import Space
from .._runs.runs import Law
from .records import Draw


class DefaultPoints:
    """One scrambled Sobol' sequence. A call gives its next so many points."""

    law: ClassVar[Law] = {"name": "sobol"}

    def __init__(self, space: Space, seed: np.random.SeedSequence) -> None:
        from scipy.stats import qmc

        self._space, self._engine = space, qmc.Sobol(space.dim, bits=53, rng=np.random.default_rng(seed))

    def __call__(self, count: int) -> Draw:
        # SciPy warns if the first draw is not a power of two; for training that does not matter.
        sizes = (count,) if self._engine.num_generated else (1, count - 1)
        return Draw(self._space.from_cube(np.vstack([self._engine.random(size) for size in sizes])))
