"""A quick look at each preset's coverage. benchmarks/intervals.py takes a long one."""

import numpy as np
import pytest

from judging import PRESETS, coverage
from mclsframe import problems

SMOOTH, KINKED, DISCONTINUOUS = problems.genz("corner_peak", 3, 0), problems.basket(3), problems.ball(3)


@pytest.mark.parametrize(
    "preset", [pytest.param(each, marks=[pytest.mark.slow] * (each == "auto")) for each in PRESETS]
)
def test_intervals_cover(preset):
    seeds = 6 if preset in ("auto", "low_rank") else 40
    shares = [coverage(problem, preset, 600, seeds) for problem in (SMOOTH, KINKED, DISCONTINUOUS)]
    # A true coverage of 95% falls this low less than once in 500 times.
    assert np.mean(shares) >= (0.77 if seeds == 6 else 0.88)
