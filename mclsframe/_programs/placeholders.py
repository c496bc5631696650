"""Putting a point's inputs into a command's arguments and template files."""

import re
from collections.abc import Mapping, Sequence

from .._base import validate
from .._base.categories import Categories
from .._base.errors import InputError
from .._evaluation.simulator import input_names

_WORD = r"[^\W\d]\w*"
_FORMAT = r"(?::[<>+0-9.]*[defg])?"  # As in {load:.3f}, which would lose digits.
_EXACT_WHOLE_NUMBERS = 2**53


class Placeholders:
    """Replaces {name} by an input's value, and {{word}} by {word}. Other braces stay, as JSON needs."""

    def __init__(self, names: Sequence[str], categories: Categories = ()) -> None:
        self._names, self._categories = tuple(names), categories

        self._axes = {name: axis for axis, name in enumerate(names)}
        if self._names == input_names(None, len(names)):  # Inputs without names also go by number.
            self._axes |= {str(axis): axis for axis in range(len(names))}
        known = "|".join(map(re.escape, self._axes))
        self._pattern = re.compile(
            rf"\{{(?P<literal>\{{(?:{known}|{_WORD}{_FORMAT})\}})\}}|\{{(?P<name>{known})\}}"
            rf"|(?<!\$)\{{(?P<stray>{_WORD}{_FORMAT})\}}"
        )

    def check(self, text: str, where: str) -> None:
        """Refuse what looks like a placeholder, but names no input."""
        for match in self._pattern.finditer(text):
            if stray := match["stray"]:
                try:
                    validate.choice(f"input in {where}", stray, self._names)
                except InputError as error:
                    raise InputError(
                        f"{error} Inputs take their names from the domain, and are always written in full. "
                        f"For the text {match[0]} itself, write {{{match[0]}}}."
                    ) from None

    def takes_input(self, text: str) -> bool:
        """Whether any input would be written into the text."""
        return any(match["name"] for match in self._pattern.finditer(text))

    def values(self, point: Sequence[float]) -> dict[str, str]:
        """Each input as a category's name, or as the shortest text that reads back exactly.

        A whole number suits an integer too.
        """
        texts = [str(int(x)) if x.is_integer() and abs(x) < _EXACT_WHOLE_NUMBERS else repr(x) for x in point]
        for axis, names in enumerate(self._categories):
            if names:
                texts[axis] = names[int(point[axis])]
        return {name: texts[axis] for name, axis in self._axes.items()}

    def fill(self, text: str, values: Mapping[str, str]) -> str:
        """The text with the values in place, in one pass."""
        return self._pattern.sub(lambda match: match["literal"] or values[match["name"]], text)
