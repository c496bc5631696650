"""Any function of a large sample of the outputs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.errors import InputError, InputTypeError
from .._base.types import Array
from .answer import Answer, Question
from .bars import combine
from .sample import ADJUSTED
from .view import View


def statistic(view: View, function: Callable[[Array], Any]) -> Answer:
    if not callable(function):
        raise InputTypeError(
            f"A statistic is a function of a sample, such as scipy.stats.skew, not {function!r}."
        )
    samples = np.stack([view.sample.versions(output) for output in view.outputs], axis=-1)
    # Each call gets its own rows of this copy, so the function may change them.
    found = [[function(rows.reshape(-1, *view.shape)) for rows in version] for version in samples]
    try:
        figures = np.array(found, dtype=float)
    except (TypeError, ValueError):
        raise InputTypeError(
            f"A statistic must return a number, or an array of a fixed shape; got {found[0][0]!r}."
        ) from None
    if not np.isfinite(figures).all():
        raise InputError(
            "The statistic gave NaN or infinity on a sample of the fitted outputs, which can lie a little "
            "outside the range of f. Make it defined there, for example by clipping its argument."
        )
    name, shape = getattr(function, "__name__", "statistic").strip("<>"), figures.shape[2:]
    is_joint = shape != view.shape or _joins_outputs(function, view)
    return view.answer(
        "statistic" if name == "lambda" else name,
        Question("statistic", {"function": function}),
        combine(figures if is_joint else figures.reshape(*figures.shape[:2], -1)),
        doubts=[*view.doubts, *view.emulator.mean_doubts],
        labels=[str(list(index)) for index in np.ndindex(shape)] if is_joint and shape else (),
        is_joint=is_joint,
    )


def _joins_outputs(function: Callable[[Array], Any], view: View) -> bool:
    """Whether a figure moves when only the other half of the outputs is drawn again.

    If so, the result is not one figure for each output, although it has their shape.
    """
    if (count := len(view.outputs)) == 1:
        return False
    draws: Array = np.stack([view.sample.versions(output)[ADJUSTED, :2] for output in view.outputs], axis=-1)

    def figures(is_redrawn: Array) -> Array:
        return np.ravel(function(np.where(is_redrawn, draws[1], draws[0]).reshape(-1, *view.shape)))

    before, is_first = figures(np.zeros(count, dtype=bool)), np.arange(count) < count // 2
    return any((figures(half) != before)[~half].any() for half in (is_first, ~is_first))
