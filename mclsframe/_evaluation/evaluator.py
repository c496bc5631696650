"""The counted, checked integrand."""

from collections import deque
from typing import Any, Self

import numpy as np

from .._errors import BudgetError
from .._outputs import Outputs
from .._types import Array
from .batches import Pacer, opening
from .checks import Layout, not_finite
from .integrand import Integrand


class Evaluator:
    """Calls f within a budget, and checks what it returns."""

    def __init__(
        self,
        f: object,
        *,
        domain: Any,
        limit: int,
        args: object = (),
        vectorized: object = True,
        workers: object = 1,
        checkpoint: object = None,
        progress: object = None,
        seed: np.random.SeedSequence | None = None,
    ) -> None:
        self._integrand = Integrand.checked(f, args, vectorized)
        self._layout = Layout(domain.dim, self._integrand.vectorized)
        self._pacer = Pacer(domain.dim, None)
        self.limit, self.count = limit, 0
        self.seed = seed or np.random.SeedSequence()
        self.remote_map = None
        self.seconds_per_point: float | None = None

    @property
    def outputs(self) -> Outputs | None:
        return self._layout.outputs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def report(self, estimate: Any, interval: Any) -> None:
        pass

    def __call__(self, x: Array) -> Array:
        n = len(x)
        if self.count + n > self.limit:
            raise BudgetError(f"{self.count + n:,} evaluations are needed; max_evals is {self.limit:,}.")
        self.count += n
        queue = deque([range(n)]) if self.outputs else opening(n, x.shape[1], False)
        parts = []
        while queue and n:
            span = self._pacer.take(queue, 1)
            outcome = self._integrand(x[span.start : span.stop])
            if outcome.error:
                raise outcome.error
            if outcome.done < len(span):
                queue.appendleft(span[outcome.done :])
            parts.append(self._layout.columns(outcome.values, outcome.done))
            if not np.isfinite(parts[-1]).all():
                raise not_finite(x[span.start : span.stop], parts[-1])
        return np.concatenate(parts) if n else np.empty((0, self.outputs.columns if self.outputs else 1))
