"""The words with which a message names a cure. They depend on how the user called the library.

An entry point or the command line declares its words with `speaking`. A message takes them from
`vocabulary()` when it is made, so that nothing has to rewrite it later.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Vocabulary:
    """The defaults are those of `integrate`. A phrase with ``{}`` is completed with a value.

    Attributes
    ----------
    more_runs : str
        How to get more values of f. It starts a sentence.
    outputs : tuple of str
        The names of the flattened outputs, if they have any.
    """

    more_runs: str = "Raise max_evals"
    outputs: tuple[str, ...] = ()
    density: str = "density="
    give_density: str = "pass density="
    groups: str = "groups="
    give_cost: str = "Pass cost="
    give_key: str = "pass checkpoint=Checkpoint(path, key={})"
    give_fill: str = 'pass on_failure="fill"'
    give_retry: str = "pass checkpoint=Checkpoint(path, retry_failed=True)"
    give_ids: str = "pass the rows' ids too"
    give_replace: str = "pass replace=True"
    give_by_position: str = "pass a plain array"
    keep_repeats: str = ""
    integral: str = "integral"
    find_peak: str = (
        "narrow or split the domain around where f is large; or pass the importance sampler a proposal that "
        "goes there"
    )
    treat_tail: str = "Check that the integral exists, and remove the singularity by a change of variable"
    not_vectorized: str = "vectorized=False"
    log: str = "log=True"
    mclsa: str = 'method="mclsa"'
    asker: str = "campaign"
    ask: str = "ask()"
    ask_again: str = "Checkpoint(path, retry_failed=True) makes ask() return"
    failures: str = "diagnostics.failures"
    read_checkpoint: str = "mclsframe.read_checkpoint"


_CURRENT = ContextVar("vocabulary", default=Vocabulary())  # noqa: B039, as it is frozen


def vocabulary() -> Vocabulary:
    """The words of the call under way."""
    return _CURRENT.get()


@contextmanager
def speaking(**words: Any) -> Iterator[None]:
    """Use these fields of `Vocabulary` in the messages that are made within a block."""
    token = _CURRENT.set(replace(_CURRENT.get(), **words))
    try:
        yield
    finally:
        _CURRENT.reset(token)
