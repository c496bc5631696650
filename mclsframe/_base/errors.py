"""Every refusal and warning that the library raises."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .vocabulary import vocabulary

_PACKAGE = os.path.join(os.path.dirname(os.path.dirname(__file__)), "")


class MCLSError(Exception):
    """Base of every refusal. Each is also a `ValueError` or a `TypeError` where that fits.

    An exception that f raises stays its own, with a note of where it arose.
    """


class InputError(MCLSError, ValueError):
    """An argument, option or file has a value that cannot be used."""


class InputTypeError(MCLSError, TypeError):
    """An argument or option is of the wrong kind."""


class IntegrandError(MCLSError, ValueError):
    """The integrand returned something that cannot be integrated: NaN, infinity or the wrong shape."""


class EvaluationError(IntegrandError):
    """An evaluation gave no value: it died, timed out or was cancelled, or its program or server failed."""


class BudgetError(InputError):
    """The method needs more evaluations than it may spend."""

    @classmethod
    def advising(cls, fact: str, alternative: str = "") -> "BudgetError":
        """The refusal that states a fact, then the caller's way to get more values of f, then any other cure.

        Examples
        --------
        >>> print(BudgetError.advising("The grid has 81 points.", "lower the level"))
        The grid has 81 points. Raise max_evals, or lower the level.
        """
        return cls(f"{fact} {vocabulary().more_runs}{f', or {alternative}' * bool(alternative)}.")


class IncompatibleError(InputError):
    """The parts cannot work with each other, or on this problem."""


class EvaluationUnavailableError(IncompatibleError):
    """A part asked for values of the integrand where none can be had, as when only samples exist."""


class PluginError(MCLSError):
    """A plugin failed to load, or a part broke its protocol."""


class CheckpointError(MCLSError):
    """A checkpoint cannot be opened or written."""


class IntegrationWarning(UserWarning):
    """Base of every warning."""


@contextmanager
def located(place: object, kind: type[MCLSError] = MCLSError) -> Iterator[None]:
    """Raise a refusal of this kind again as an `InputError` that starts with a place, such as a file."""
    try:
        yield
    except kind as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def warn(message: str) -> None:
    """Warn at the first line on the stack that is not this library's."""
    import inspect

    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, IntegrationWarning, stacklevel=level)
