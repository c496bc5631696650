"""`--bounds`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from .._base import cells
from .._base.errors import InputError
from .._tables.table import Table

Pair: TypeAlias = tuple[float, float]


class Bounds(NamedTuple):
    """The pairs that name their column, and those that do not."""

    named: dict[int, Pair]
    plain: list[Pair]

    @property
    def dim(self) -> int | None:
        """The number of inputs, unless one pair serves for any number."""
        return None if len(self.plain) == 1 else len(self.named) + len(self.plain)

    def of(self, inputs: Sequence[int]) -> list[Pair] | None:
        """One pair for each input: its own, the one plain pair, or the next. None if they do not fit."""
        rest = [column for column in inputs if column not in self.named]
        if len(self.plain) != len(rest) and not (rest and len(self.plain) == 1):
            return None
        pairs = self.named | dict(zip(rest, self.plain * len(rest), strict=False))
        return [pairs[column] for column in inputs]


def read_bounds(table: Table, given: Sequence[str]) -> Bounds:
    bounds = Bounds({}, [])
    for text in (part for each in given for part in (each.split(",") if each.count(":") > 1 else [each])):
        name, _, pair = text.rpartition("=")
        if not name:
            bounds.plain.append(_pair(pair))
        elif (column := table.find(name)) in bounds.named:
            raise InputError(f"--bounds {text}: {name!r} has bounds already.")
        else:
            bounds.named[column] = _pair(pair)
    return bounds


def _pair(text: str) -> tuple[float, float]:
    ends: list[Any] = [
        None if "," in end and cells.is_either(end) else cells.number(end, "," if "," in end else ".")
        for end in text.split(":")
    ]
    if len(ends) != 2 or not all(isinstance(end, float) and math.isfinite(end) for end in ends):
        raise InputError(
            f"--bounds takes two finite numbers as LOW:HIGH, such as -1:2.5, not {text!r}. "
            "For distributions, use --domain."
        )
    if ends[0] == ends[1]:
        raise InputError(f"--bounds {text} has no width. Leave out a constant column with --ignore.")
    return ends[0], ends[1]
