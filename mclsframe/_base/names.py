"""Finding columns by name: the same rules for a table in a file and for a data frame."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from .errors import InputError
from .text import fold

UNIT = r"\([^()]*(?:\([^()]*\)[^()]*)*\)|\[[^\[\]]*\]"
_MOST_LISTED = 20


class Finder:
    """Looks a name up as it is written; else in any letter case; else as a name that a unit follows."""

    def __init__(self, names: Sequence[str]) -> None:
        self._places: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(3)]
        for k, name in enumerate(names):
            for places, key in zip(self._places, (name, fold(name), fold(without_unit(name))), strict=True):
                if key:
                    places[key].append(k)

    def __call__(self, name: str) -> list[int]:
        """The places of the names that match best."""
        exact, folded, bare = self._places
        return exact.get(name.strip()) or folded.get(fold(name)) or bare.get(fold(name)) or []


def without_unit(name: str) -> str:
    """The "load" of "load (kN)" or "load [kN]"."""
    return re.sub(rf"(?<=\S)\s?(?:{UNIT})$", "", name) if len(name) < 200 else name


def listed(names: Sequence[object], show: Callable[[object], str] = str) -> str:
    """Names for a message, no more than can be read."""
    return ", ".join(map(show, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)


def match(axes: Sequence[str], columns: Sequence[str], what: str, cure: str) -> list[int]:
    """The column for each axis. Axes without a name take the columns that are left, in order."""
    find = Finder(columns)
    found = {k: find(name) for k, name in enumerate(axes) if name}
    for k, places in found.items():
        if len(places) != 1:
            raise InputError(
                f"The domain has an axis {axes[k]!r}, and {len(places) or 'none'} of {what} "
                f"{'have' if places else 'has'} that name: {listed(columns, repr)}. {cure}"
            )
    taken = {places[0] for places in found.values()}
    rest = [k for k in range(len(columns)) if k not in taken]
    if len(taken) < len(found) or len(axes) - len(found) not in (0, len(rest)):
        raise InputError(
            f"The domain's axes, {listed([name or '(no name)' for name in axes])}, do not pair off with "
            f"{what}: {listed(columns, repr)}. {cure}"
        )
    unnamed = iter(rest)
    return [found[k][0] if k in found else next(unnamed) for k in range(len(axes))]
