"""Reading the numbers that a program or a server gives."""

import json
import re
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.types import Array

# How C, Python and Fortran print what JSON has no word for. A string is matched only to be passed over.
_NOT_FINITE = re.compile(r'("(?:[^"\\]|\\.)*")|[-+]?\b(?:nan|inf|infinity)\b', re.IGNORECASE)
# Fortran writes D for E, and leaves it out before an exponent of three digits.
_EXPONENT = re.compile(r"^([-+]?\d*\.\d*)(?:[dD](?=[-+]?\d+$)|(?=[-+]\d{3}$))")


def parse_json(text: str) -> Any:
    """Like `json.loads`, but any spelling of −∞ is read, and any of NaN or +∞ is read as NaN."""
    try:
        return json.loads(_NOT_FINITE.sub(_in_json, text))
    except RecursionError:
        raise ValueError("it nests its brackets too deeply") from None


def _in_json(match: re.Match[str]) -> str:
    return match[1] or ("-Infinity" if match[0].lower().startswith("-i") else "NaN")


def parse(text: str) -> Any:
    """JSON; or numbers parted by commas or white space, of which a single one is a scalar."""
    text = text.strip()
    if text.startswith(("[", "{")):
        return parse_json(text)
    numbers = [_number(word) for word in re.split(r"\s*,\s*|\s+", text)]
    return numbers[0] if len(numbers) == 1 else numbers


def as_numbers(value: Any) -> Array:
    """Numbers, or nested lists of them, as an array. JSON's null is NaN."""
    entries = np.array(value, dtype=object)
    if not entries.size or not all(isinstance(entry, int | float | None) for entry in entries.flat):
        raise ValueError(f"{reprlib.repr(value)} is not a number or a rectangular list of numbers")
    try:
        return entries.astype(float)
    except OverflowError as error:
        raise ValueError(str(error)) from None


def picked(record: Any, fields: str | Sequence[str]) -> Any:
    """The entry of a JSON object with one name, or a list of those with several."""
    names = [fields] if isinstance(fields, str) else fields
    for name in names:
        if not isinstance(record, dict) or name not in record:
            raise ValueError(f"it is not a JSON object with the field {name!r}")
    return record[fields] if isinstance(fields, str) else [record[name] for name in names]


def _number(word: str) -> float:
    try:
        return float(_EXPONENT.sub(r"\1e", word))
    except ValueError:
        raise ValueError(f"{reprlib.repr(word)} is not a number") from None
