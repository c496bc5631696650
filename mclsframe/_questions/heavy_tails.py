"""Whether an output's variance may be infinite."""

import numpy as np

from .._base.doubts import Doubt
from .._estimation.tail_index import tail_index
from .sample import FIT, own_sample
from .view import View

_INFINITE = 0.5  # the tail index from which the variance is infinite
_SPAN = 4  # The fit's index is taken from this many runs inside the last to as far beyond it.


def doubts_about_variance(view: View) -> list[Doubt]:
    """All the doubts about an answer that rests on the variance.

    The runs' tail index is biased upwards on a lognormal tail, so the fit must confirm it further out.
    """
    emulator, heavy = view.emulator, {}
    runs = tail_index(emulator.values[:, view.outputs], emulator.weights)
    for output in np.array(view.outputs)[runs > _INFINITE].tolist():
        fitted = own_sample(emulator).fitted[output, FIT]
        levels = 1 - np.array([_SPAN, 1 / _SPAN]) / len(emulator.values)
        near, far = np.quantile(np.abs(fitted - np.median(fitted)), levels)
        if far > near * _SPAN ** (2 * _INFINITE) > 0:
            heavy[output] = np.log(far / near) / np.log(_SPAN**2)
    own = [Doubt("infinite_variance", tuple(heavy), {"exponent": max(heavy.values())})] if heavy else []
    return [*view.doubts, *emulator.mean_doubts, *own]
