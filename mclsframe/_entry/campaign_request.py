"""What a campaign asked for last. It is kept in the checkpoint, so that `ask` need not replay the run."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._compat.checkpoints import has_earlier_calls
from .._runs.choices import Choices
from .._runs.stored import StoredRuns

_STEP = "request"


class Request(NamedTuple):
    """The latest batch of a campaign with certain options, and how the run stood when it was asked for.

    Attributes
    ----------
    rows : (N,) array of int
    n_evals : int
        The method's evaluations, with this batch.
    n_corrected : int
        As in `Runs`.
    is_last : bool
        Whether the method needs no more, unless a value is corrected.
    n_inherited : int
        If the method was given up, because it no longer asked for the runs that had been made for it, the
        rows that there were then. Otherwise 0.
    """

    rows: Array = np.empty(0, dtype=int)
    n_evals: int = 0
    n_corrected: int = 0
    is_last: bool = False
    n_inherited: int = 0


def read_request(runs: StoredRuns, purpose: tuple[object, ...]) -> Request:
    """The latest request for this purpose; an empty one if there has been none."""
    if (numbers := Choices(runs, purpose).find(_STEP)) is None:
        # An earlier release stored its points, but not the options that they were for.
        return Request(np.array(runs.batches[-1].rows)) if is_unrecorded(runs) else Request()
    n_evals, n_corrected, is_last, n_inherited = numbers[:4].astype(int).tolist()
    return Request(numbers[4:].astype(int), n_evals, n_corrected, bool(is_last), n_inherited)


def store_request(runs: StoredRuns, purpose: tuple[object, ...], request: Request) -> None:
    """Make this the latest request, unless it is already."""
    with runs.locked():
        choices, numbers = Choices(runs, purpose), np.concatenate([request[1:], request.rows])
        if (stored := choices.find(_STEP)) is None or not np.array_equal(stored, numbers):
            choices.store(_STEP, numbers)


def is_unrecorded(runs: StoredRuns) -> bool:
    """Whether the runs are from an earlier release, and the method's choices have not been stored since."""
    return has_earlier_calls(runs.calls) and bool(runs.batches) and not runs.choices
