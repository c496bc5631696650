"""A doubt about an answer, as data, and the one place where it is put into words."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from .errors import InputError
from .names import listed
from .sentences import SENTENCES
from .vocabulary import Vocabulary, vocabulary

OPENING = "The error bar is unreliable. "


@dataclass(frozen=True)
class Doubt:
    """Something that the user should know about an answer. ``str(doubt)`` says it in words.

    Attributes
    ----------
    kind : str
        What was found, such as "heavy_tail". A plugin may have kinds of its own.
    outputs : tuple of int or str
        The outputs that it concerns, by their flattened index or by name. Empty means all.
    figures : mapping
        What was measured, as plain numbers and strings.
    template : str
        The sentence, for `str.format` with the figures. ``{say.more_runs}`` in it stands for the caller's way
        to get more values of f, such as "Raise max_evals". The library's own kinds need none.
    unreliable : bool
        Whether it makes the answer "unreliable". If not, it is advice.
    levels : tuple of int
        With `integrate_levels`, the level that it concerns, and the one that was subtracted from that.

    Examples
    --------
    >>> words = "The mesh has only {cells:,} cells."
    >>> print(Doubt("coarse_mesh", ("drag",), {"cells": 1200}, template=words))
    The error bar is unreliable. For output drag: The mesh has only 1,200 cells.
    """

    kind: str
    outputs: tuple[int | str, ...] = ()
    figures: Mapping[str, Any] = field(default_factory=dict, hash=False)
    _: KW_ONLY
    template: str = field(default="", repr=False, compare=False)
    unreliable: bool = True
    levels: tuple[int, ...] = ()
    vocabulary: Vocabulary = field(default_factory=vocabulary, repr=False, compare=False)

    def __post_init__(self) -> None:
        outputs = [self.outputs] if isinstance(self.outputs, str) else self.outputs
        self.__dict__.update(
            outputs=tuple(map(_plain, outputs)),
            figures={name: _plain(value) for name, value in self.figures.items()},
            # It is kept, so that a pickled doubt does not depend on a later release's sentences.
            template=self.template or SENTENCES.get(self.kind, ""),
        )
        try:
            str(self)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"The sentence of the doubt {self.kind!r} cannot be made from the figures "
                f"{list(self.figures)}: {error!r}. Give a figure for each field of {self.template!r}."
            ) from None

    def __str__(self) -> str:
        if self.template:
            sentence = self.template.format_map({**self.figures, "say": self.vocabulary})
        else:
            sentence = f"A check found {self.kind!r}" + f", with {self.figures}" * bool(self.figures) + "."
        return OPENING * self.unreliable + self._scope() + sentence

    def _scope(self) -> str:
        names = dict[int | str, str](enumerate(self.vocabulary.outputs))
        shown = listed([names.get(each, each) for each in self.outputs])
        outputs = f"output{'s' * (len(self.outputs) > 1)} {shown}"
        if self.levels:
            term = " less ".join(f"level {number}" for number in self.levels)
            return f"In {term}, for {outputs}: " if self.outputs else f"In {term}: "
        return f"For {outputs}: " if self.outputs else ""


def flagged(is_concerned: Any) -> tuple[int, ...]:
    """The `outputs` of a doubt, from a flag for each output."""
    return () if np.all(is_concerned) else tuple(np.flatnonzero(is_concerned).tolist())


def distinct(doubts: Iterable[Doubt], count: int) -> tuple[Doubt, ...]:
    """Those that concern an output which no earlier one does.

    It stops once all `count` outputs are in doubt, so that a generator's later checks are not paid for.
    """
    found, seen = [], set[int | str]()
    for doubt in doubts:
        if not seen.issuperset(concerned := doubt.outputs or range(count)):
            found.append(doubt)
            seen.update(concerned)
        if seen.issuperset(range(count)):
            break
    return tuple(found)


def for_outputs(doubt: Doubt, size: int) -> Doubt:
    """A doubt about real columns, as one about the `size` outputs, in the words of the call under way.

    The columns of complex outputs are all the real parts, and then all the imaginary parts.
    """
    outputs = tuple(dict.fromkeys(each if isinstance(each, str) else each % size for each in doubt.outputs))
    words = vocabulary()
    words = words if len(words.outputs) == size else replace(words, outputs=())
    return replace(doubt, outputs=() if len(outputs) == size else outputs, vocabulary=words)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
