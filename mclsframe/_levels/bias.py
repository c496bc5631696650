"""What the levels beyond the finest would add, judged from the last three differences between levels."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array

_CLEAR = 4  # standard errors from 0, for a difference to show a ratio
_AGREEING = 1.5  # the factor within which two ratios count as one rate
SLOWEST = 0.85  # A ratio above this is no convergence that a few more levels could finish.
_USUAL = 0.5  # the ratio at first order with halved steps


class Tail(NamedTuple):
    """Each array is (m,), for the real columns, but `slopes`.

    Attributes
    ----------
    value : array
        The sum of the differences to come, where their rate is plain; elsewhere 0.
    slopes : (3, m) array
        The derivatives of `value` by the three differences, through which their errors pass.
    error : array
        What is unsure besides, as a standard error.
    certain : array
        The part of `error` that no further points on these levels would remove.
    is_real : bool array
        Whether `error` is more likely due to the levels than to noise.
    is_sharp : bool array
        Whether the differences are known well enough for more points to change nothing in kind.
    """

    value: Array
    slopes: Array
    error: Array
    certain: Array
    is_real: Array
    is_sharp: Array


def tail_of(means: Array, errors: Array) -> Tail:
    """From the (3, m) means of the last differences, and their standard errors."""
    is_clear = np.abs(means) > _CLEAR * errors
    noise = np.divide(errors, np.abs(means), out=np.ones(means.shape), where=is_clear)
    safe = np.where(is_clear, means, 1)
    first, second = safe[1] / safe[0], safe[2] / safe[1]
    is_plain = is_clear.all(axis=0) & (first * second > 0) & (np.abs([first, second]).max(axis=0) < SLOWEST)
    is_plain &= np.abs(np.log(np.abs(first / second))) < np.log(_AGREEING)

    # A geometric series, at the mean of the two ratios. Their gap shows how far it is from being one.
    first, second = np.where(is_plain, [first, second], 0)
    ratio = np.sign(second) * np.sqrt(first * second)
    value, by_ratio = means[2] * ratio / (1 - ratio), means[2] / (1 - ratio) ** 2
    slopes = np.array(
        [-by_ratio * ratio / (2 * safe[0]), 0 * ratio, (value + by_ratio * ratio / 2) / safe[2]]
    )
    drift = np.abs(by_ratio * (second - first))
    chance = np.abs(by_ratio * ratio) * np.sqrt(noise[0] ** 2 + 4 * noise[1] ** 2 + noise[2] ** 2)
    real = np.maximum(drift - 2 * chance, 0)
    # Ratios that creep up may go on doing so, as those of 1/k² do.
    creep = np.where(np.abs(second) > np.abs(first), real / (1 - np.abs(ratio)) ** 2, real)
    # The slower the rate, the more a creep that noise still hides would matter.
    hidden = np.hypot(drift, chance) * np.maximum(((1 - _USUAL) / (1 - ratio)) ** 2 - 1, 0)

    # Without a rate nothing is added, and the whole of a likely tail is unsure.
    seen = np.where(is_clear[1] & is_clear[2], np.abs(safe[2] / safe[1]), _USUAL).clip(_USUAL, SLOWEST)
    decay = seen ** np.array([[2], [1], [0]]) * seen / (1 - seen)
    decay[0] *= _USUAL  # The oldest may predate the rate, and only guards against two chance zeros.
    whole = (np.hypot(means, errors * [[0], [0], [1]]) * decay).max(axis=0)
    sure = (np.maximum(np.abs(means) - 2 * errors, 0) * decay).max(axis=0)
    return Tail(
        value,
        slopes,
        np.where(is_plain, np.max([drift, creep, hidden], axis=0), whole),
        np.where(is_plain, creep, sure),
        np.where(is_plain, drift > chance / 2, sure > whole / 2),
        is_plain | (np.abs(means) > 4 * _CLEAR * errors).all(axis=0),
    )


def is_stalled(means: Array, errors: Array) -> bool:
    """Whether, in some column, each of these (k, m) differences is clear and hardly below the one before."""
    sizes = np.abs(means)
    return bool(
        ((sizes > _CLEAR * errors).all(axis=0) & (sizes[1:] > SLOWEST * sizes[:-1]).all(axis=0)).any()
    )
