"""Earlier releases, and plugins written for them, have words where there are now data.

This is the only module that reads the text of a message.
"""

from dataclasses import replace

from .._base.doubts import OPENING, Doubt


class DoubtText(str):
    """`Plan.doubt` as the string that a planner which wraps another may expect, with the `doubt` attached."""

    doubt: Doubt

    @classmethod
    def of(cls, doubt: Doubt) -> "DoubtText":
        text = cls(replace(doubt, unreliable=False))
        text.doubt = doubt
        return text


def doubts_of_plan(doubt: Doubt | str) -> tuple[Doubt, ...]:
    """`Plan.doubt` as data. A plain sentence has the kind "other"."""
    if isinstance(doubt, DoubtText):
        return (doubt.doubt,)
    return (Doubt("other", figures={"text": str(doubt)}),) if doubt else ()


def doubt_of_warning(warning: str) -> Doubt:
    """The doubt that prints as this warning of a stored result."""
    text = warning.removeprefix(OPENING)
    return Doubt("other", figures={"text": text}, unreliable=text != warning)


def kind_of_outcome(outcome: str) -> str:
    """The kind of a candidate's outcome, which by the documented format is what precedes the colon."""
    return str(outcome).partition(":")[0]
