"""The names of a study's outputs."""

import reprlib
from collections import Counter
from collections.abc import Iterable

from .._base.errors import InputError, InputTypeError
from .._base.names import listed
from .._evaluation.named import Names
from .._evaluation.outputs import Outputs

_RENAME = "No run is lost: set study.outputs, or open the checkpoint again with the right outputs=."


def as_names(outputs: object) -> Names:
    """The `outputs` argument. One string names a single output."""
    if outputs is None:
        return None
    given = [outputs] if isinstance(outputs, str) else outputs
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, set | frozenset) else ()
    if not names or not all(isinstance(name, str) for name in names):
        raise InputTypeError(
            f"outputs must be a list of names, one for each output in order, not {reprlib.repr(outputs)}."
        )
    if not all(name.strip() for name in names):
        raise InputError("One of the names in outputs is empty. Give each output a name.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"outputs has {repeated[0]!r} more than once. Give each output a name of its own.")
    return tuple(map(str, names))


def is_miscounted(names: Names, outputs: Outputs | None) -> bool:
    """Whether there are names and values, but not as many of each."""
    return names is not None and outputs is not None and len(names) != outputs.size


def check_count(names: Names, outputs: Outputs | None, cure: str = _RENAME) -> None:
    """Refuse names that are not as many as the outputs."""
    if names is not None and outputs is not None and is_miscounted(names, outputs):
        raise InputError(
            f"Each run has {outputs.size:,} output{'s' * (outputs.size > 1)}, but outputs names "
            f"{len(names):,}: {listed(names, repr)}. {cure}"
        )
