"""The words with which a study's messages name their cures."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from .._base.vocabulary import speaking

P = ParamSpec("P")
T = TypeVar("T")

_WORDS = {
    "more_runs": "Make more runs",
    "give_ids": "pass the rows' ids too. For a run at a point that was never asked for, use add",
    "keep_repeats": "; or if they are repeats of a noisy run, give the others to add",
    "integral": "mean",
    "find_peak": "look in study.runs for a wrong value; or ask for quantiles instead",
    "treat_tail": "Ask for quantiles instead, or study the logarithm of f",
    "asker": "study",
    "failures": "study.runs",
}


def in_study_words(function: Callable[P, T]) -> Callable[P, T]:
    """Have a function make its messages in these words.

    With `speaking` itself as the decorator, a warning would point at contextlib and not at the user's line.
    """

    @wraps(function)
    def call(*args: P.args, **keywords: P.kwargs) -> T:
        with speaking(**_WORDS):
            return function(*args, **keywords)

    return call
