"""Evaluations that fail: the options that say what to do about them, and their record."""

from dataclasses import dataclass
from typing import NamedTuple

from .._base import validate
from .._base.errors import InputError, IntegrandError, MCLSError
from .._base.types import Array
from .._base.vocabulary import vocabulary

_LONGEST_CAUSE = 4000  # Characters: room for a program's last lines, but not for a dump of its state.


@dataclass(frozen=True)
class Policy:
    """The arguments `timeout`, `retries` and `on_failure`."""

    timeout: float | None = None
    retries: int = 0
    fills: bool = False

    @classmethod
    def checked(cls, timeout: object, retries: object, on_failure: object) -> "Policy":
        """Build one from the user's arguments."""
        return cls(
            None if timeout is None else validate.number("timeout", timeout, strict=True),
            validate.integer("retries", retries),
            validate.choice("on_failure", on_failure, ("raise", "fill")) == "fill",
        )

    @property
    def expects_failures(self) -> bool:
        """Whether any of the arguments was given."""
        return self != Policy()


class Failure(NamedTuple):
    """A point of the user's domain, of shape (d,), at which f gave no value; and why."""

    point: Array
    cause: str


class NotFiniteError(IntegrandError):
    """f gave NaN or infinity. That is an answer, so the call is not repeated."""


class SetupError(InputError):
    """f cannot be run at any point, so there is nothing to repeat or to fill in."""


def offer() -> str:
    """The sentence that says how to go on past failed evaluations."""
    return f"To go on past failed evaluations, {vocabulary().give_fill}."


def cause_of(error: BaseException) -> str:
    """An error as text that any file can hold."""
    name = "" if isinstance(error, MCLSError) else type(error).__name__
    text = ": ".join(filter(None, (name, str(error))))
    return text[:_LONGEST_CAUSE].encode("utf-8", "backslashreplace").decode()
