"""Dealing samples into folds."""

import numpy as np

from mclsframe import Array, Samples


def fold_masks(samples: Samples, count: int) -> list[Array]:
    """At most `count` folds of whole groups. Without groups each is a run of rows, and so of a net."""
    if samples.groups is None:
        numbers = np.arange(len(samples)) * count // len(samples)
    else:
        numbers = np.unique(samples.groups, return_inverse=True)[1] % count
    return [numbers == number for number in np.unique(numbers)]
