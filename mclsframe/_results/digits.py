"""Printing a number to the digits that its error allows."""

import math

import numpy as np

from .._base.types import Value


def show(value: Value, error: Value) -> str:
    """The digits that the error leaves meaningful, and two more."""
    if np.ndim(value):
        shown = [show(v, e) for v, e in zip(value.flat[:4], error.flat[:4], strict=True)]
        more = ", ..." * (value.size > 4)
        return f"[{', '.join(shown)}{more}]" + (f" of shape {value.shape}" if more or value.ndim > 1 else "")
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.16g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    if digits > 15 and float(f"{value.real:.15g}") == value:  # 1.9 must not be shown as 1.8999999999999999.
        digits = 15
    return f"{value:.{min(max(digits, 2), 17)}g}"
