"""Any function of a large sample of the outputs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.errors import InputError, InputTypeError
from .._base.types import Array
from .answer import Answer, Question
from .bars import combine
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
    # A result of the outputs' own shape is taken to hold one figure for each of them.
    is_joint = shape != view.shape
    return view.answer(
        "statistic" if name == "lambda" else name,
        Question("statistic", {"function": function}),
        combine(figures if is_joint else figures.reshape(*figures.shape[:2], -1)),
        doubts=[*view.doubts, *view.emulator.mean_doubts],
        labels=[str(list(index)) for index in np.ndindex(shape)] if is_joint and shape else (),
        is_joint=is_joint,
    )
