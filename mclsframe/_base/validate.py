"""Checks for arguments and options. Plugins get them as `mclsframe.validate`."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real

from .errors import InputError, InputTypeError


class UnknownNameError(InputError, LookupError):
    """A name is none of the choices. Whoever tries several parts lets this through, as no mere refusal."""


def integer(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """Return `value` as an int if it is a whole number from `least` to `most`. 1e4 is one; True is not."""
    wanted = (
        f"a whole number of at least {least}"
        if most == math.inf
        else f"a whole number from {least} to {most:,}"
    )
    found = _real(name, value, wanted)
    if not (found.is_integer() and least <= found <= most):
        raise InputError(f"{name} must be {wanted}, not {value!r}.")
    return int(found)


def number(
    name: str, value: object, least: float = 0, most: float = math.inf, *, strict: bool = False
) -> float:
    """Return `value` as a float if it is finite and from `least` to `most`; if `strict`, strictly between."""
    if most == math.inf:
        wanted = f"a finite number {'above' if strict else 'of at least'} {least:g}"
    else:
        wanted = f"a number {'strictly ' if strict else ''}between {least:g} and {most:g}"
    found = _real(name, value, wanted)
    if not (math.isfinite(found) and (least < found < most if strict else least <= found <= most)):
        percent = f" Did you mean {found / 100:g}?" if most == 1 and 1 < found < 100 else ""
        raise InputError(f"{name} must be {wanted}, not {value!r}.{percent}")
    return found


def choice(name: str, value: object, choices: Iterable[str], *, instead: str = "") -> str:
    """Return `value` if it is one of `choices`; otherwise name the nearest, and list all or say `instead`."""
    choices = sorted(choices)
    if isinstance(value, str) and value in choices:
        return value
    nearest = difflib.get_close_matches(str(value).strip().lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listing = instead or f"Choices: {', '.join(choices) or 'none'}."
    raise UnknownNameError(f"Unknown {name}: {value!r}.{hint} {listing}")


def _real(name: str, value: object, wanted: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be {wanted}, not {value!r}.")
    try:
        return float(value)
    except OverflowError:
        return math.inf
