import numpy as np
import pytest

from mclsframe import InputError, tail_index

N = 2**16
P = (np.arange(N) + 0.5) / N  # The quantiles of a law at these levels are a sample without noise.


def test_each_column_gets_its_own_power():
    values = np.column_stack([P**-0.6, -1e300 * (P**-0.9 / 1e6), np.ones(N)])
    assert tail_index(values) == pytest.approx([0.6, 0.9, 0], abs=0.03)


def test_weights_undo_importance_sampling():
    """The points u² have the density 1 / (2u)."""
    assert tail_index((P**2) ** -0.4, P) == pytest.approx([0.4], abs=0.01)


def test_a_bounded_peak_and_a_short_sample_have_none():
    peak = np.exp(-((P / 0.002) ** 2))
    assert tail_index(peak) == 0
    assert tail_index(1 / P[::1024]) == 0 < tail_index(1 / P[::1024], count=12)


@pytest.mark.parametrize(
    ("values", "weights"), [([], None), ([1, np.nan], None), ([1, 2], [1]), ([1, 2], [1, -1])]
)
def test_bad_arguments_are_named(values, weights):
    with pytest.raises(InputError, match="weights must" if weights else "values must"):
        tail_index(values, weights)
