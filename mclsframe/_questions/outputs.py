"""Finding an output by its name or its number."""

from collections.abc import Sequence
from numbers import Integral

from .._base import validate
from .._base.errors import InputError, InputTypeError


class UnknownOutputError(InputError, IndexError):
    """There is no output with that number."""


def find_output(output: object, names: Sequence[str] | None, count: int) -> int:
    """The place of an output among the flattened ones."""
    if isinstance(output, str):
        if names is None:
            raise InputError(
                f"The outputs have no names, so there is no {output!r}. Name them with outputs=, or choose "
                "one by its number."
            )
        return list(names).index(validate.choice("output", output, names))
    if isinstance(output, bool) or not isinstance(output, Integral):
        raise InputTypeError(f"Choose an output by its name or its number, not by {output!r}.")
    if not -count <= int(output) < count:
        raise UnknownOutputError(f"There is no output {output}. They are numbered from 0 to {count - 1}.")
    return int(output) % count


def label_output(output: int, names: Sequence[str] | None) -> int | str:
    """How a doubt refers to an output."""
    return names[output] if names else output
