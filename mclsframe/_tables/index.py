"""Telling a column that numbers the runs from one that is an input."""

import re
from collections.abc import Sequence
from itertools import pairwise

from .._base.cells import is_label, is_number
from .._base.text import fold
from .layout import Row

_RUN = r"(?:run|row|case|sample|trial|eval|evaluation|job|sim|simulation|design|test|point|experiment)"
_NUMBER = r"(?:index|idx|id|no|nr|num|number|#)"
# A Reynolds number or a refractive index is a quantity: only a word for a run may come before those.
_INDEX_NAME = re.compile(rf"|unnamed:_0|_index_level_\d_|\w+_id|(?:{_RUN}_?)?{_NUMBER}\.?|{_RUN}")
_LABEL_NAME = re.compile(r"(?:\w+_)?(?:name|label)|[ikn]|step|iter(?:ation)?|date|time|specimen|lauf|essai")
_WHOLE = re.compile(r"\d{1,15}[.,]0+|\d[.,]\d{1,20}[eE]\+0\d")
_STRAYS = 2  # numbers with a fraction, which a row of means may leave in an index
_MOSTLY = 0.8


def is_index_name(name: str) -> bool:
    return _INDEX_NAME.fullmatch(fold(name)) is not None


def whole_number(entry: str) -> int | None:
    """The value of a cell such as 7; or 7.0 or 7.00e+00, from a program that writes every column alike."""
    if entry.isdecimal():
        return int(entry) if len(entry) < 19 else None
    value = float(entry.replace(",", ".")) if _WHOLE.fullmatch(entry) else 0.5
    return int(value) if value.is_integer() else None


def whole_numbers(entries: Sequence[str]) -> list[int]:
    return [number for number in map(whole_number, entries) if number is not None]


def numbering(entries: Sequence[str]) -> str | None:
    """Whether a column holds "consecutive" whole numbers in any order, or else "distinct" ones.

    Labels among them are passed over. Numbers that start again, as in two joined files, count as distinct.
    """
    counts = whole_numbers(entries)
    if len(counts) < max(len(entries) / 3, 2):
        return None
    strays = sum(is_number(entry) for entry in entries if whole_number(entry) is None)
    if strays > min(_STRAYS, len(entries) / 10):
        return None
    if len(set(counts)) < len(counts):
        return "distinct" if sum(b == a + 1 for a, b in pairwise(counts)) > _MOSTLY * len(counts) else None
    # The rows whose cell is a label may have taken some of the numbers with them.
    return "consecutive" if len(counts) > 3 and max(counts) - min(counts) < len(entries) else "distinct"


def has_row_names(names: Sequence[str], rows: Sequence[Row], delimiter: str, is_quoted: bool) -> bool:
    """Whether a header that is one name short plainly lacks the first, as R and pandas write it."""
    firsts = [row.cells[0] for row in rows]
    if not _are_keys(firsts):
        return False
    if is_index_name(names[0]) or _LABEL_NAME.fullmatch(fold(names[0])):
        # That name is more likely the first column's own, unless the second could bear it too.
        return is_quoted and all(map(_is_key, (row.cells[1] for row in rows[:100] if len(row.cells) > 1)))
    counts = whole_numbers(firsts)
    if is_quoted or counts == list(range(len(firsts))):
        return True
    return delimiter in " \t" and max(counts, default=0) <= 3 * len(firsts)


def _are_keys(entries: Sequence[str]) -> bool:
    return len(set(entries)) == len(entries) and all(map(_is_key, entries[:100]))


def _is_key(entry: str) -> bool:
    return entry.isdecimal() or is_label(entry)
