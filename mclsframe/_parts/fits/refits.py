"""Refits for a fit whose basis gives left-out residuals but no refits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Array
from ..samples import Samples
from .fitted import Fitted


@dataclass(frozen=True, eq=False)
class _Refitted:
    """A fit, then its refits."""

    fits: tuple[Fitted, ...]

    def __call__(self, points: Array) -> Array:
        return self.fits[0].predict(points)

    def with_refits(self, points: Array, dtype: type) -> Array:
        return np.array([fit.predict(points) for fit in self.fits])


def refitted(fit: Fitted, samples: Samples, learn: Callable[[Samples], Fitted]) -> Fitted:
    """The same fit, with refits that `learn` makes afresh without each fold."""
    fits = (fit, *(learn(samples[~fold]) for fold in Fitted.refit_folds(samples)))
    found = Fitted.from_predictor(
        _Refitted(fits),
        fit.integral,
        fit.integral_error,
        fit.left_out,
        description=fit.description,
        work=fit.work,
    )
    return replace(found, candidates=fit.candidates)
