"""Numbers that stand for a failed run, such as −9999 or 1e30."""

import math
import re

import numpy as np

from .._base.types import Array

# 999, 9999.99, -999.25, -8888 and the like, in the first digits of a number in scientific notation.
_REPEATED = re.compile(r"(9\.99+|9\.9925|8\.888+|7\.777+)0*e")
# The ends of 16- and 32-bit integers, of single and double precision, and netCDF's fill value.
_EXTREMES = (2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1, 3.4028235e38, 1.7976931348623157e308, 9.96921e36)
# A round number is a marker only from this size, and this many times beyond every other value.
_LEAST_ROUND, _ROUND_FACTOR = 1e6, 1e3
# From this size it is one even beside a column of zeros, or of two or three levels.
_HUGE = 1e20
# Telling digits need less of a gap: this many mean spacings, kept between these shares of the range.
_SPACINGS, _GAP_SHARES = 10, (0.1, 0.5)
_MOST_MARKERS = 4  # in one column; more are the levels of a quantity that is large and rounded


def find_markers(columns: Array) -> Array:
    """Which entries of (N, m) columns look like a marker and lie far from every other value in the column.

    Both are required: a heavy tail has far values, and a count may well be 999. NaNs are passed over.
    """
    found = np.zeros(columns.shape, dtype=bool)
    with np.errstate(invalid="ignore"):
        ends = np.fmin.reduce(columns, initial=np.inf), np.fmax.reduce(columns, initial=-np.inf)
    for j, (low, high) in enumerate(zip(ends[0].tolist(), ends[1].tolist(), strict=True)):
        if low < high and (_kind(low) or _kind(high) or math.isinf(high - low)):
            column = columns[:, j]
            found[:, j] = np.isin(column, _markers(np.unique(column[np.isfinite(column)]).tolist()))
    return found


def _kind(value: float) -> str | None:
    """Whether a number is "telling" by its digits, "round", or a small "code"."""
    size = abs(value)
    if value in (-1, -9, -99):
        return "code"
    if not 99.9 <= size < math.inf:
        return None
    # Six digits, as a marker may have been through single precision.
    digits = f"{size:.5e}"
    is_exact = abs(float(digits) / size - 1) < 1e-7
    if (is_exact and _REPEATED.match(digits)) or any(abs(size / end - 1) < 4e-5 for end in _EXTREMES):
        return "telling"
    if re.fullmatch(r"9{7,15}\.0", repr(size)):
        return "telling"
    return "round" if size >= _LEAST_ROUND and digits[2:7] == "00000" else None


def _markers(levels: list[float]) -> list[float]:
    """Those at the ends of sorted, distinct values that are far from all between them."""
    first, last = 0, len(levels) - 1
    while first <= last and _kind(levels[first]):
        first += 1
    while last > first and _kind(levels[last]):
        last -= 1
    if first > last:  # All might be markers: the smallest in size is taken for a value.
        first = last = int(np.argmin(np.abs(levels))) if levels else 0
    while levels:
        low, high, count = levels[first], levels[last], last - first + 1
        if first > 0 and not _is_far(levels[first - 1], low, high, count):
            first -= 1
        elif last < len(levels) - 1 and not _is_far(levels[last + 1], low, high, count):
            last += 1
        else:
            break
    found = levels[:first] + levels[last + 1 :]
    return found if len(found) <= _MOST_MARKERS else []


def _is_far(value: float, low: float, high: float, count: int) -> bool:
    """Whether a likely marker is far from `count` distinct values between `low` and `high`."""
    gap, kind = max(low - value, value - high), _kind(value)
    if kind == "telling":
        return gap > (high - low) * float(np.clip(_SPACINGS / count, *_GAP_SHARES)) or value < 0 <= low
    if kind == "code":
        return count > 3 and low > 0 and gap > high - low
    return abs(value) > _ROUND_FACTOR * max(abs(low), abs(high)) and (count > 3 or abs(value) >= _HUGE)
