"""Reading the values of options."""

import re
from argparse import ArgumentTypeError

from .._tables.delimited import DELIMITERS

_DECIMALS = {"point": ".", "comma": ","}


def whole(text: str) -> int:
    if re.fullmatch(r"\d[\d_]{0,99}(?<!_)", text):
        return int(text.replace("_", ""))
    if re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d\d?", text) and float(text).is_integer():
        return int(float(text))
    raise ArgumentTypeError(f"must be a whole number of at least 0, such as 20000 or 2e4, not {text!r}")


def rows(text: str) -> list[int]:
    found: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"([1-9]\d{0,6})(?:-([1-9]\d{0,6}))?", part.strip())
        if not span or int(span[2] or span[1]) < int(span[1]):
            raise ArgumentTypeError(f"must be rows counted from 1, such as 2,7-9, not {text!r}")
        found += range(int(span[1]), int(span[2] or span[1]) + 1)
    return found


def delimiter(text: str) -> str:
    mark = (DELIMITERS | {"\\t": "\t"}).get(text.lower(), text)
    if len(mark) != 1 or mark in '"\r\n':
        raise ArgumentTypeError(f"must be {', '.join(DELIMITERS)}, or one character, not {text!r}")
    return mark


def decimal(text: str) -> str:
    if (mark := _DECIMALS.get(text.lower(), text)) not in _DECIMALS.values():
        raise ArgumentTypeError(f"must be point or comma, not {text!r}")
    return mark
