"""The mean of f at each of several values of one input."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import InputError, InputTypeError
from .answer import Answer, Question
from .bars import Figures, by_output
from .moments import average
from .view import View

_SHARE = 1 / 8  # of the usual cheap points, for each value. A mean needs fewer of them than a quantile.


def curve(view: View, input: str | int, values: Any) -> Answer:
    if isinstance(values, str) or np.ndim(values) != 1:
        raise InputTypeError(
            f"The values of {input!r} must be a list of numbers or of categories, not {values!r}."
        )
    if not len(values := np.asarray(values).tolist()):
        raise InputError(f"The list of values is empty. Give at least one value of {input!r}.")
    found, outside = [], []
    for value in values:
        fixed = replace(view, changes={**view.changes, input: value}, share=_SHARE)
        found.append(by_output(fixed.sample, view.outputs, average))
        outside.append(fixed.outside)
    doubts = [each for at_value in outside for each in at_value]
    share = sum(each.figures["share"] for each in doubts) / len(values)
    doubts = [replace(each, figures={**each.figures, "share": share}) for each in doubts[-1:]]
    name = input if isinstance(input, str) else f"input {input}"
    return view.answer(
        "mean",
        Question("curve", {"input": input, "values": values}),
        Figures(*(np.stack(each, axis=-1) for each in zip(*found, strict=True))),
        doubts=[*view.emulator.doubts, *doubts, *view.emulator.mean_doubts],
        only_at={"outside_runs": np.array([bool(each) for each in outside])},
        labels=[f"{name} = {value if isinstance(value, str) else format(value, '.10g')}" for value in values],
        outputs_last=True,
    )
