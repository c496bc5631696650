"""Splitting a header whose names are parted by spaces, and may hold spaces too."""

import re
from collections.abc import Sequence
from itertools import pairwise

from .._base.names import UNIT
from .layout import MARK

_WORD_WITH_UNIT = re.compile(rf"(?:{UNIT}|\S)+(?: (?:{UNIT})(?!\S))*")
_UP_TO_UNIT = re.compile(r"(?<=[)\]])\s+")


def split_names(line: str, sample: Sequence[str], width: int) -> list[str] | None:
    """The names of `width` columns, or of all but an index; None if no way to split the line gives that.

    `sample` holds some lines of data, under whose numbers the names may be aligned.
    """
    if mark := MARK.match(line.lstrip()):
        line = line.replace(mark[0], " " * mark.end(), 1)
    text = line.strip()
    if '"' in text:
        return None
    words = _WORD_WITH_UNIT.findall(text)
    apart = re.split(r"\s{2,}|\t", text)
    listed = [] if re.search(r"[^\s,;]\s{2,}[^\s,;]", text) else [n.strip() for n in re.split("[,;]", text)]
    # From the strongest evidence to the weakest.
    ways = (_aligned(line, sample, "end"), listed, words, apart, _aligned(line, sample, "start"))
    for names in (*ways, _UP_TO_UNIT.split(text)):
        if len(names) == width:
            return names
    # A comment's header is never short of a name, so there it would be a wrong split.
    return next((names for names in (words, apart) if len(names) == width - 1 and not mark), None)


def _aligned(line: str, sample: Sequence[str], side: str) -> list[str]:
    """The names, if each ends, or each starts, where its column does in every line. An index may differ."""
    cells = [list(re.finditer(r"\S+", each)) for each in sample[:20]]
    edges = {tuple(getattr(cell, side)() for cell in row[1:]) for row in cells}
    if len(edges) > 1 or not (cuts := list(edges.pop())):
        return []
    if not set(cuts) <= {getattr(word, side)() for word in _WORD_WITH_UNIT.finditer(line)}:
        return []
    if side == "end":
        first = max(row[0].end() for row in cells)
        if line[cuts[-1] :].strip() or re.fullmatch(r"\S\S", line[first - 1 : first + 1]):
            return []
        cuts = [first, *cuts[:-1]]
    return [line[start:stop].strip() for start, stop in pairwise([0, *cuts, len(line)])]
