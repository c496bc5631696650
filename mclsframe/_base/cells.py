"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .types import Array

_PLAIN = str.maketrans("−–’\u00a0\u2009\u202f", "--'   ")
_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_MISSING = re.compile(r"|-+|—|\?|\.|[-+]?nan|#?n/?a|null|none|missing|<na>|#.*[!?]", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)
# Fortran makes room for a third digit of the exponent by dropping the E.
_FORTRAN = re.compile(r"([-+]?\d?\.\d+)([-+][1-3]\d\d)")
_TRUTH = {"true": 1.0, "false": 0.0}


def _grammar(decimal: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d+)?|[{decimal}]\d+){_EXPONENT}")


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_COMPLEX = re.compile(r"\(?([-+\d.eE ]*\d ?)[ij]\)?")


class Exact(str):
    """A number that its file stores as one, so that its point is a decimal point."""

    __slots__ = ()


def as_cell(value: object) -> str:
    """A value from a typed format as a cell, with every bit of a number."""
    if isinstance(value, float):
        return Exact(repr(float(value)).removesuffix(".0"))
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else Exact(value)


def _bare(cell: str) -> str:
    """Without the marks that keep a spreadsheet from reading a number: '0.5 and ="0.5"."""
    return cell.translate(_PLAIN).strip().removeprefix("=").strip("\"'")


def number(cell: str, decimal: str) -> float | complex | None:
    """The value of a cell that has this decimal mark, or None if it is not a finite number."""
    text, value = _bare(cell), complex(math.nan)
    decimal = "." if isinstance(cell, Exact) else decimal
    if _GRAMMAR[decimal].fullmatch(text):
        digits = re.sub(rf"[^\d{decimal}eEdD+-]", "", text)
        value = float(re.sub("[dD]", "e", digits).replace(",", "."))
    elif decimal == "." and re.fullmatch(rf"[-+]?\d+\.{_EXPONENT}", text):
        value = float(re.sub("[dD]", "e", text))
    elif decimal == "." and (parts := _FORTRAN.fullmatch(text)):
        value = float(f"{parts[1]}e{parts[2]}")
    elif parts := _COMPLEX.fullmatch(text.replace(decimal, ".")):
        with suppress(ValueError):
            value = complex(parts[1].replace(" ", "") + "j")
    else:
        return _TRUTH.get(text.lower())
    return value if math.isfinite(abs(value)) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(_bare(cell)) is not None


def is_infinite(cell: str) -> bool:
    return _NOT_FINITE.fullmatch(_bare(cell)) is not None


def is_minus_infinity(cell: str) -> bool:
    return is_infinite(cell) and _bare(cell).startswith("-")


def is_either(cell: str) -> bool:
    """Whether a cell is like 1,234, whose mark may part the decimals or the thousands."""
    return not isinstance(cell, Exact) and _EITHER.fullmatch(_bare(cell)) is not None


def is_label(cell: str) -> bool:
    """Whether a cell is words or a date, and not a number with a unit, a fault or a gap."""
    is_date = re.match(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|\d\d?:\d\d", cell)
    is_quantity = re.fullmatch(r"\W*\d[\d.,]*(?:[eE][-+]?\d+)?\s*\D*|\d+/\d+", cell)
    return bool(is_date) or not (
        is_quantity or is_number(cell) or is_missing(cell) or _NOT_FINITE.fullmatch(cell)
    )


def is_text(column: Sequence[str]) -> bool:
    """Whether a column has words, and no number."""
    return any(map(is_label, column[:100])) and not any(map(is_number, set(column)))


def quickly(cells: Sequence[str], decimal: str) -> Array | None:
    """A whole column at once, if every cell is a finite number in its plainest form."""
    joined = "\n".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):
        return None
    try:
        values = np.array(cells if decimal == "." else joined.replace(",", ".").split("\n"), dtype=float)
    except ValueError:
        return None
    return values if len(values) == len(cells) and np.isfinite(values).all() else None
