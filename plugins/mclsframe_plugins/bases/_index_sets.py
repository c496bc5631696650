"""Sets of multi-indices: those whose p-norm is at most the degree, and those that users list."""

import math
import reprlib
from collections import Counter
from collections.abc import Set
from functools import lru_cache
from typing import Any

import numpy as np

from mclsframe import Array, InputError, InputTypeError

NORMS = {"total": 1.0, "euclidean": 2.0, "maximum": math.inf, "hyperbolic": 0.0}
"""The hyperbolic cross is Π(α_k + 1) ≤ degree + 1."""


def _costs(degree: int, norm: float) -> tuple[list[float], float]:
    """What each one-dimensional degree costs, and how much an index may spend over all its axes."""
    costs = [math.log1p(k) if norm == 0 else 0.0 if norm == math.inf else k**norm for k in range(degree + 1)]
    return costs, costs[-1] + 1e-9


@lru_cache(maxsize=1024)
def size(dim: int, degree: int, norm: float) -> int:
    """The number of indices, without listing them."""
    if norm == 1:
        return math.comb(dim + degree, dim)
    if norm == math.inf:
        return int((degree + 1) ** dim)
    costs, allowed = _costs(degree, norm)
    total, ways = 1, Counter({0.0: 1})  # ordered tuples of positive degrees, by their cost
    for axes in range(1, dim + 1):
        longer: Counter[float] = Counter()
        for spent, count in ways.items():
            for cost in costs[1:]:
                if spent + cost > allowed:
                    break
                longer[round(spent + cost, 11)] += count
        ways, total = longer, total + math.comb(dim, axes) * sum(longer.values())
        if not ways or total > 10**12:
            break
    return total


@lru_cache(maxsize=8)
def indices(dim: int, degree: int, norm: float) -> Array:
    """The (n, dim) indices, ordered so that those of a lower degree come first."""
    costs, allowed = _costs(degree, norm)
    found: list[tuple[float, tuple[tuple[int, int], ...]]] = [(0.0, ())]
    for spent, key in found:
        for k in range(1, degree + 1):
            if spent + costs[k] > allowed:
                break
            found += [
                (spent + costs[k], (*key, (axis, k))) for axis in range(key[-1][0] + 1 if key else 0, dim)
            ]

    def rank(entry: tuple[float, tuple[tuple[int, int], ...]]) -> tuple[float, list[tuple[int, int]]]:
        spent, key = entry
        grade = max((k for _, k in key), default=0) if norm == math.inf else round(spent, 9)
        return grade, [(-axis, k) for axis, k in key]

    degrees = np.zeros((len(found), dim), dtype=np.int16)
    for row, (_, key) in enumerate(sorted(found, key=rank)):
        for axis, k in key:
            degrees[row, axis] = k
    degrees.setflags(write=False)
    return degrees


def given(index_set: Any, highest: int, most: int) -> Array:
    """A checked copy of the user's (n, d) indices, in their order but with the constant moved first."""
    wanted = f"index_set must be one of {', '.join(map(repr, NORMS))}, or an (n, d) array of whole numbers"
    try:
        rows = np.asarray(sorted(index_set) if isinstance(index_set, Set) else index_set)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}; its rows differ in length. Give each a degree for every axis.") from None
    if rows.dtype.kind not in "biuf":
        raise InputTypeError(f"{wanted}, not {reprlib.repr(index_set)}.")
    if rows.ndim != 2 or not rows.size:
        raise InputError(
            f"{wanted}, with a row for each term, as in [[0], [1], [3]] for one axis; "
            f"its shape is {rows.shape}."
        )
    if len(rows) > most:
        raise InputError(f"The index_set has {len(rows):,} terms, and the limit is {most:,}. List fewer.")
    if not (proper := (rows >= 0) & (rows <= highest) & (rows == np.floor(rows))).all():
        row, axis = np.argwhere(~proper)[0]
        raise InputError(
            f"Row {row} of the index_set has the degree {rows[row, axis]} on axis {axis}. "
            f"Each must be a whole number from 0 to {highest}."
        )
    degrees, seen = rows.astype(np.int16), dict[bytes, int]()
    for row, index in enumerate(degrees):
        if (first := seen.setdefault(index.tobytes(), row)) != row:
            raise InputError(
                f"Rows {first} and {row} of the index_set are the same. List each term once, as "
                "np.unique(index_set, axis=0) does."
            )
    if (varying := degrees.any(axis=1)).all():
        raise InputError(
            "The index_set lacks the constant term, which carries the integral. Add a row of zeros."
        )
    degrees = degrees[np.argsort(varying, kind="stable")]
    degrees.setflags(write=False)
    return degrees
