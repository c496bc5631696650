"""Lists of rows, as messages give them and `--skip` takes them."""

from collections.abc import Iterable
from itertools import groupby

_MOST_SPANS = 60


def spans(lines: Iterable[int]) -> str:
    """Such as "2,7-9". A list too long to read is cut short, and says so."""
    stretches = [[line for _, line in run] for _, run in groupby(enumerate(sorted(set(lines))), _offset)]
    shown = [f"{each[0]}-{each[-1]}" if len(each) > 1 else str(each[0]) for each in stretches[:_MOST_SPANS]]
    hidden = sum(map(len, stretches[_MOST_SPANS:]))
    return ",".join(shown) + f" and {hidden:,} more" * bool(hidden)


def _offset(numbered: tuple[int, int]) -> int:
    return numbered[1] - numbered[0]
