"""Counting, batching and checking the integrand's values."""

import math
import re
from collections import deque
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from evaluating import evaluate, evaluator, points
from mclsframe._base.errors import BudgetError, InputError, InputTypeError, IntegrandError
from mclsframe._evaluation.batches import TimedCutter, WatchedCutter
from mclsframe._evaluation.outputs import Outputs, as_values


def everything_said(error):
    return "\n".join([str(error), *getattr(error, "__notes__", ())])


@pytest.mark.parametrize("shape", [(), (1,), (3,), (2, 3)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_outputs_round_trip(shape, is_complex):
    rng = np.random.default_rng(0)
    values = rng.random((5, *shape)) + (1j * rng.random((5, *shape)) if is_complex else 0)
    outputs = Outputs(shape, is_complex)
    columns = outputs.flatten(values)
    assert columns.shape == (5, outputs.columns) and not np.shares_memory(columns, values)
    np.testing.assert_array_equal(columns[:, : outputs.size], values.real.reshape(5, -1))
    np.testing.assert_array_equal(outputs.restore(columns), values)
    np.testing.assert_array_equal(outputs.restore(columns[0]), values[0])


def test_an_infinite_imaginary_part_leaves_the_real_part_alone():
    assert Outputs((), True).restore(np.array([1.0, np.inf])) == complex(1, np.inf)


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        ([True, False], [1.0, 0.0]),
        (np.array([3, 4], np.uint8), [3.0, 4.0]),
        (np.array([0.5], np.float32), [0.5]),
        (np.array([1j], np.complex64), [1j]),
        ([Fraction(1, 4), Decimal("0.5"), 10**30], [0.25, 0.5, 1e30]),
        ([Fraction(1, 4), 1j], [0.25, 1j]),
        (np.ma.array([1.0, 2.0]), [1.0, 2.0]),
    ],
)
def test_numbers_of_any_kind_become_doubles(raw, expected):
    np.testing.assert_array_equal(as_values(raw, "y"), np.array(expected), strict=True)


@pytest.mark.parametrize(
    "raw",
    [
        None,
        [1.0, None],
        "1.5",
        ["1", "2"],
        [[1.0], [1.0, 2.0]],
        {"a": 1},
        [10**400],
        np.array(["2020-01-01"], "datetime64[D]"),
        np.ma.array([1.0, 2.0], mask=[0, 1]),
        [np.ma.array([1.0], mask=[1])],
        [1.0, np.ma.masked],
    ],
)
def test_other_things_are_refused(raw):
    with pytest.raises(IntegrandError, match=r"^y "):
        as_values(raw, "y")


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 35, 36, 200_000])
def test_each_point_is_passed_once_in_bounded_batches(n):
    batches = []
    x = points(n)
    with evaluator(lambda x: batches.append(x) or x[:, 0], limit=n) as f:
        assert f.outputs is None and f.seconds_per_point is None
        np.testing.assert_array_equal(f(x), x[:, :1])
        assert (f.count, f.outputs) == (n, Outputs((), False)) and f.seconds_per_point > 0
    np.testing.assert_array_equal(np.concatenate(batches), x)
    assert len(batches) <= 6 and max(map(len, batches)) <= 2**16 + 1


def test_small_requests_are_checked_like_the_first():
    with evaluator(lambda x: 1 / x[:, 0] if x.all() else np.full(len(x), np.nan)) as f:
        f(points(100))
        assert f(np.array([[4.0, 1.0]])).tolist() == [[0.25]]
        with pytest.raises(IntegrandError, match="at 2 of"):
            f(np.zeros((2, 2)))
        with pytest.raises(IndexError):
            f(np.ones((2, 0)))


def test_the_budget_is_refused_before_f_is_called():
    calls = []
    with evaluator(lambda x: calls.append(len(x)) or x[:, 0], limit=10) as f:
        f(points(7))
        with pytest.raises(BudgetError, match="at least 11"):
            f(points(4))
        assert f(points(0)).shape == (0, 1)
        f(points(3))
    assert sum(calls) == f.count == 10


@pytest.mark.parametrize("vectorized", [True, False])
def test_f_may_overwrite_its_argument_and_reuse_its_buffer(vectorized):
    buffer = np.empty((100, 2))

    def unruly(x, shift):
        x -= shift
        return np.square(x, out=buffer[: len(x)] if vectorized else buffer[0])

    x = points(100)
    with evaluator(unruly, args=(0.5,), vectorized=vectorized) as f:
        first, second = f(x), f(x[:50])
        f(x[50:])
    np.testing.assert_array_equal(x, points(100))
    np.testing.assert_array_equal(first, (x - 0.5) ** 2)
    np.testing.assert_array_equal(second, first[:50])


def unpacks(x):
    first, *others = x
    return first + others[-1]


WRONG_LAYOUTS = {
    "one number": lambda x: np.sum(x**2),
    "one number, from the wrong rows": lambda x: np.linalg.norm(x[1:]),
    "math": lambda x: math.exp(x[0] + x[1]),
    "indexes rows": lambda x: x[0] + x[1],
    "unpacks rows": unpacks,
    "sums columns": lambda x: x.sum(axis=0),
    "two numbers": lambda x: np.array([x.sum(), x.prod()]),
    "three rows": lambda x: np.array([x[0], x[1], x[0] * x[1]]),
}


@pytest.mark.parametrize("name", WRONG_LAYOUTS)
@pytest.mark.parametrize("with_checkpoint", [False, True])
def test_a_wrong_layout_never_gives_a_number(name, with_checkpoint, tmp_path):
    for dim in (2, 3, 5):
        for n in (1, 2, 3, 4, 5, 6, 7, 100):
            checkpoint = tmp_path / f"{dim}-{n}.db" if with_checkpoint else None
            with pytest.raises((IndexError, TypeError, ValueError)) as caught:
                evaluate(WRONG_LAYOUTS[name], points(n, dim), checkpoint=checkpoint)
            said = everything_said(caught.value)
            assert "(N, d)" in said and ("vectorized=False" in said or "axis=-1" in said)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 100])
def test_outputs_on_the_first_axis_are_refused(n):
    with pytest.raises(IntegrandError, match="axis=-1"):
        evaluate(lambda x: (x[:, 0], x[:, 1]), points(n, 3))


def test_an_accidental_broadcast_is_caught_while_it_is_small():
    sizes = []
    with pytest.raises(IntegrandError, match="broadcast"):
        evaluate(lambda x: sizes.append(len(x)) or x + x[:, 0], points(50_000, 1))
    assert max(sizes) < 100


def test_a_function_that_squeezes_single_points_is_accepted():
    pdf, x = stats.multivariate_normal([0, 0]).pdf, points(9)
    with evaluator(pdf) as f:
        values = np.concatenate([f(x[:1]), f(x[1:8]), f(x[8:])])
    np.testing.assert_allclose(values[:, 0], np.exp(-(x**2).sum(axis=1) / 2) / (2 * np.pi))
    np.testing.assert_array_equal(evaluate(np.squeeze, x[:4]), x[:4])


@pytest.mark.parametrize("vectorized", [True, False])
def test_the_output_may_not_change_shape(vectorized):
    widths = iter([1] * 2 + [2] * 100)
    with pytest.raises(IntegrandError, match=r"shape \(1,\).*shape \(2,\)"):
        evaluate(lambda x: x[..., : next(widths)], points(100), vectorized=vectorized)


def test_complex_may_turn_real_but_not_the_reverse():
    with evaluator(lambda x: np.emath.sqrt(x[:, 0])) as f:
        assert f(np.array([[-4.0, 0]])).tolist() == [[0, 2]]
        assert f(np.array([[4.0, 0]])).tolist() == [[2, 0]]
    with evaluator(lambda x: np.emath.sqrt(x[:, 0])) as f:
        f(np.array([[4.0, 0]]))
        with pytest.raises(IntegrandError, match="0j"):
            f(np.array([[-4.0, 0]]))


@pytest.mark.parametrize("bad", [np.nan, -np.inf, complex(0, np.inf)])
@pytest.mark.parametrize("vectorized", [True, False])
def test_values_that_are_not_finite_are_counted_and_located(bad, vectorized):
    x = points(20)
    x[[3, 8, 9], 0] = -1
    with pytest.raises(IntegrandError, match=f"at 3 of .*{re.escape(str(x[3].tolist()))}"):
        evaluate(lambda x: np.where(x < 0, bad, x), x, vectorized=vectorized)


@pytest.mark.parametrize("vectorized", [True, False])
def test_the_integrands_own_exception_says_where(vectorized):
    x = points(10)
    with pytest.raises(ZeroDivisionError) as caught:
        evaluate(lambda x: 1 // 0, x, vectorized=vectorized)
    (note,) = caught.value.__notes__
    assert str(x[0].tolist()) in note


@pytest.mark.parametrize(
    ("width", "n", "error", "match"),
    [
        (0, 5, IntegrandError, "no numbers"),
        (100_001, 1, IntegrandError, "100,000"),
        (9000, 10**5, InputError, "GiB"),
    ],
)
def test_limits_on_outputs(width, n, error, match):
    sizes = []
    with pytest.raises(error, match=match):
        evaluate(lambda x: sizes.append(len(x)) or np.zeros((len(x), width)), points(n))
    assert len(sizes) == 1


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("f", 3.0, InputTypeError),
        ("args", 3.0, InputTypeError),
        ("vectorized", "no", InputTypeError),
        ("workers", 0, InputError),
        ("workers", 10**6, InputError),
        ("workers", 2.0, InputTypeError),
        ("workers", True, InputTypeError),
        ("workers", map, InputTypeError),
        ("checkpoint", True, InputTypeError),
        ("checkpoint", "", InputError),
        ("progress", "yes", InputTypeError),
        ("timeout", 0, InputError),
        ("timeout", "1h", InputTypeError),
        ("retries", -1, InputError),
        ("retries", True, InputTypeError),
    ],
)
def test_bad_arguments_are_named(name, value, error):
    with pytest.raises(error, match=f"^{name} must"):
        evaluator(**{"f": np.sin, name: value})


def cut(cutter, n, per_call, per_point):
    """The sizes of the batches, for an f of this cost."""
    queue, sizes = deque(cutter.opening(n)), []
    while queue:
        sizes.append(len(cutter.take(queue, 1)))
        cutter.record(sizes[-1], per_call + per_point * sizes[-1])
    assert sum(sizes) == n
    return np.array(sizes)


@pytest.mark.parametrize("per_point", [1e-7, 1e-4, 1e-2, 0.2, 60])
def test_timed_batches_are_short_but_not_needlessly_so(per_point):
    sizes = cut(TimedCutter(4), 5000, 1e-5, per_point)
    assert sizes[1:].max() <= max(1, 0.6 / per_point)
    assert len(sizes) <= 8 + 5000 * per_point / 0.15


@pytest.mark.parametrize("cutter", [TimedCutter, WatchedCutter])
def test_a_costly_call_with_cheap_points_gets_large_batches(cutter):
    assert len(cut(cutter(4), 50_000, 3.0, 1e-6)) < 20


def test_a_progress_bar_changes_the_cuts_only_for_a_slow_integrand():
    assert cut(WatchedCutter(4), 5000, 1e-4, 1e-4).tolist() == [32, 2, 4966]
    assert cut(WatchedCutter(4), 5000, 1e-4, 1e-2).max() <= 100
