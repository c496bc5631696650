"""Values of f that name their outputs: a mapping, a data frame, or a frame's row."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._base import frames
from .._base.errors import IntegrandError
from .._base.names import listed
from .._base.types import Array

Names: TypeAlias = tuple[str, ...] | None


def split_names(raw: Any, vectorized: bool) -> tuple[Any, Names]:
    """What f returned, with any named outputs on the last axis of an array; and their names."""
    if isinstance(raw, float) or (type(raw) is np.ndarray and raw.dtype.names is None):
        return raw, None
    if hasattr(raw, "iloc") and raw.ndim == 1:
        # The name of a series is often left over from an input, so only the index of a row names outputs.
        raw = raw if vectorized else frames.as_point(raw, raw.index)
        if not isinstance(raw, Mapping):
            return raw, None
    names = frames.column_names(raw)
    if names is None or len(set(names)) < len(names) or hasattr(type(raw), "name"):
        return raw, None
    values = frames.by_name(raw, (), "the value of f")
    if isinstance(raw, Mapping) and not vectorized and values.ndim > 1:
        raise IntegrandError(
            f"f returned {len(values):,} numbers as its output {names[0]!r} at one point. Give each number a "
            "name of its own, or return a plain array."
        )
    return values, tuple(names)


def in_order(values: Array, names: Sequence[str], wanted: Sequence[str]) -> Array:
    """The wanted outputs, from values whose last axis has these names."""
    if names == wanted:
        return values
    places = {name: k for k, name in enumerate(names)}
    if missing := [name for name in wanted if name not in places]:
        raise IntegrandError(
            f"f returned the outputs {listed(names, repr)}, without {listed(missing, repr)}, which the "
            "earlier runs have. It must return the same outputs everywhere."
        )
    return values[..., [places[name] for name in wanted]]
