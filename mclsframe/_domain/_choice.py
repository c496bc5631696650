"""An input that is one of several named categories."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass

from .._base import validate
from .._base.errors import InputError, InputTypeError
from ._discrete import Discrete
from ._law import Law

_USAGE = 'Write Choice(["fifo", "fast"]) or Choice({"fifo": 0.7, "fast": 0.3}).'


@dataclass(frozen=True, init=False, repr=False)
class Choice:
    """A domain entry that is one of several named categories, which have no order.

    A Python function gets the category's index in `names`. Templates, arguments and tables get its name.

    Parameters
    ----------
    categories : mapping from str to float, or sequence of str
        The probability of each name, or names that are equally likely.

    Examples
    --------
    >>> Choice({"fifo": 0.7, "fast": 0.3}).names
    ('fifo', 'fast')
    """

    names: tuple[str, ...]
    probabilities: tuple[float, ...]

    def __init__(self, categories: Mapping[str, float] | Iterable[str]) -> None:
        # A set is refused because its order, and so each index, differs between processes.
        if isinstance(categories, str | bytes | Set) or not isinstance(categories, Iterable):
            raise InputTypeError(f"A Choice cannot be made from {reprlib.repr(categories)}. {_USAGE}")
        names = list(categories)
        _check_names(names)
        if isinstance(categories, Mapping):
            shares = [validate.number(f"The probability of {name!r}", categories[name]) for name in names]
        else:
            shares = [1 / len(names)] * len(names)
        if abs(sum(shares) - 1) > 1e-6:
            raise InputError(
                f"The probabilities of a Choice must add up to 1, not {sum(shares):.9g}. Divide them by "
                "their sum, or give a list of names if all are equally likely."
            )
        object.__setattr__(self, "names", tuple(map(str, names)))
        object.__setattr__(self, "probabilities", tuple(shares))

    def __repr__(self) -> str:
        return f"Choice({dict(zip(self.names, self.probabilities, strict=True))})"


def _check_names(names: list[str]) -> None:
    if not names:
        raise InputError(f"A Choice needs at least one name. {_USAGE}")
    seen = set()
    for name in names:
        if not isinstance(name, str):
            raise InputTypeError(
                f"The names of a Choice must be text, not {reprlib.repr(name)}. For listed numbers, use "
                "stats.rv_discrete(values=(values, probabilities))."
            )
        if not name or name != name.strip() or not name.isprintable():
            raise InputError(
                f"The name {name!r} of a Choice is blank, has a space at one end or holds a control "
                "character, so a table could not hold it. Rename it."
            )
        if name in seen:
            raise InputError(f"The name {name!r} is in a Choice twice. Remove one.")
        seen.add(name)


class Categorical(Discrete):
    """The axis of a `Choice`, whose values are the categories' indices."""

    def __init__(self, choice: Choice, where: str) -> None:
        from scipy import stats

        indices = stats.rv_discrete(values=(range(len(choice.names)), choice.probabilities))
        super().__init__(Law(indices, where), normal=False)
        self.choice = choice

    def identity(self) -> str:
        return f"choice {list(self.choice.names)} {super().identity()}"
