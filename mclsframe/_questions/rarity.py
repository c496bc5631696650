"""Whether an event is too rare for the runs to say anything about it."""

from collections.abc import Sequence

import numpy as np

from .._base.doubts import Doubt
from .._base.types import Array
from .emulator import Emulator

# The fewest runs that must be expected in an event. A close fit is trusted further beyond its runs.
_CLOSE_FIT, _NO_FIT = 0.05, 0.6
_SEEN = 3  # runs in the event, of any origin, which support it however rare it is
TAIL = 0.03  # the probability below which a tail gets cheap points of its own


def least_probability(emulator: Emulator, outputs: Sequence[int]) -> Array:
    """For each of these outputs, the least probability that the runs can support."""
    expected = np.maximum(_NO_FIT * np.sqrt(emulator.unexplained[list(outputs)]), _CLOSE_FIT)
    return np.asarray(expected / emulator.effective_runs)


def is_too_rare(probabilities: Array, least: Array, runs_in_event: Array) -> Array:
    return np.asarray((probabilities < least) & (runs_in_event < _SEEN))


def doubt_about_rarity(emulator: Emulator, outputs: Sequence[int], is_rare: Array) -> list[Doubt]:
    """The first axis of `is_rare` runs over these outputs."""
    concerned = [output for output, flags in zip(outputs, is_rare, strict=True) if flags.any()]
    if not concerned:
        return []
    figures = {"runs": len(emulator.values), "least": least_probability(emulator, concerned).max()}
    return [Doubt("rare_event", tuple(concerned), figures)]
