"""Data frames: columns go by name, and rows by index."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import special, stats

from mclsframe import GaussianCopula, IntegrationWarning, MCLSError, integrate, integrate_samples

DOMAIN = {"a": stats.norm(10), "b": stats.norm(10.3)}
A, B = np.random.default_rng(0).normal([[10], [10.3]], 1, (2, 100))
FRAME = pd.DataFrame({"b": B, "a": A, "y": A - B, "note": "text"})


class Minimal:
    columns = ("B", "a (mm)")

    def __getitem__(self, name):
        return list(B if name == "B" else A)


def estimate(x, y=A - B, domain=DOMAIN, **options):
    return integrate_samples(x, y, domain, method="mcls", rng=0, **options)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.convert_dtypes(),
        pl.DataFrame({"b": B, "a": A}),
        pa.table({"b": B, "a": A}),
        np.rec.fromarrays([B, A], names="b,a"),
        {"b": B, "a": A},
        Minimal(),
        pd.DataFrame(np.column_stack([A, B])),
    ],
    ids=lambda frame: type(frame).__name__,
)
def test_columns_are_matched_by_name(frame):
    result = estimate(frame)
    assert result.estimate == pytest.approx(-0.3)
    np.testing.assert_allclose(result.approximant(frame), A - B, atol=1e-9)


def test_the_approximant_takes_one_named_point():
    approximant = estimate(FRAME).approximant
    assert approximant({"b": 9, "a": 11}) == pytest.approx(2)
    assert approximant(FRAME.iloc[3]) == pytest.approx(A[3] - B[3])


def test_an_unnamed_domain_takes_the_names_of_the_frame():
    result = estimate(FRAME[["a", "b"]], domain=list(DOMAIN.values()))
    np.testing.assert_allclose(result.approximant(FRAME), A - B, atol=1e-9)
    assert result.approximant.sensitivity().names == ("a", "b")


def test_rows_are_aligned_by_their_index():
    more = {"density": pd.Series(1 + A / 50), "groups": pd.Series(np.arange(100) % 10)}
    ordered = FRAME.sort_values("a")
    assert estimate(ordered, FRAME.y, **more).estimate == pytest.approx(-0.3)
    found, wanted = (
        integrate_samples(x, FRAME.y, DOMAIN, method="mc", rng=0, **more) for x in (ordered, FRAME)
    )
    assert found.interval == pytest.approx(wanted.interval)


@pytest.mark.parametrize(
    ("x", "y", "more", "words"),
    [
        (FRAME[["b", "y"]], FRAME.y, {}, "axis 'a', and none of the columns of x"),
        (FRAME[["a", "a", "b"]], FRAME.y, {}, "2 of the columns"),
        (FRAME.assign(a="text"), FRAME.y, {}, "Column 'a' of x does not hold numbers"),
        (FRAME.b, FRAME.y, {"domain": {"a": stats.norm(10)}}, "axis 'a'"),
        (FRAME, FRAME.y.set_axis(range(1, 101)), {}, "index of y"),
        (FRAME.set_axis([0, 1] * 50), FRAME.y.set_axis([1, 0] * 50), {}, "index of y"),
        (np.column_stack([A, B]), FRAME.y, {"groups": FRAME.a[::-1]}, "index of groups"),
        (pl.LazyFrame({"a": A, "b": B}), FRAME.y, {}, "lazy"),
        ({"a": A, "b": B[1:]}, FRAME.y, {}, "Column 'b'"),
    ],
)
def test_what_cannot_be_paired_is_refused(x, y, more, words):
    with pytest.raises(MCLSError, match=words):
        estimate(x, y, **more)


def test_names_show_in_warnings_tables_and_plots():
    from matplotlib.figure import Figure

    with pytest.warns(IntegrationWarning, match="axis 'b'"):
        integrate_samples(FRAME.assign(b=B + 2), FRAME.y, DOMAIN, method="mc")
    result = estimate(FRAME)
    assert [line.split()[:2] for line in str(result.approximant.sensitivity()).split("\n")[2:]] == [
        ["a", "0.5000"],
        ["b", "0.5000"],
    ]
    (axes,) = result.plot("sensitivity", figure=Figure()).axes
    assert {"a", "b"} <= {label.get_text() for label in axes.get_yticklabels()}


@pytest.mark.parametrize(
    ("domain", "quantity", "mean"),
    [
        ([(0, 4), (3, 1)], "integral", 2),
        ([(0, 4), stats.norm()], "integral", 2),
        ([stats.uniform(0, 4), stats.poisson(1)], "mean", 2),
        ([(0, 4), (0, lambda x: x[:, 0])], "integral", None),
    ],
)
def test_a_result_says_whether_it_is_an_integral_or_a_mean(domain, quantity, mean):
    result = integrate(lambda x: x[:, 0], domain, method="mcls", max_evals=300, rng=0)
    assert (result.quantity, result.mean) == (quantity, pytest.approx(mean))
    lines = dict(line.split(maxsplit=1) for line in str(result).split("\n"))
    assert lines["estimate"].endswith(f"({quantity})")
    shown = float(lines["mean"].split()[0]) if "mean" in lines else None
    assert shown == pytest.approx(mean if quantity == "integral" else None)


COSINE = special.i1(2) / special.i0(2)


@pytest.mark.parametrize(
    ("law", "turns", "harmonic", "truth"),
    [
        (stats.vonmises(2, loc=3), 0, 1, COSINE * np.cos(3)),
        (stats.vonmises(2, loc=-20), 5, 1, COSINE * np.cos(20)),
        (stats.vonmises(2, loc=3, scale=1 / 3), 0, 3, COSINE * np.cos(9)),
        (stats.vonmises_line(2, loc=3), 0, 1, COSINE * np.cos(3)),
        (stats.wrapcauchy(0.4, loc=2), 0, 1, 0.4 * np.cos(2)),
    ],
)
def test_angles_count_in_any_turn(law, turns, harmonic, truth):
    x = law.rvs(500, random_state=0) + 2 * np.pi * turns
    for domain in (law, GaussianCopula([law], 1)):
        result = estimate(x, np.cos(harmonic * x), domain)
        assert (result.n_evals, result.status) == (500, "completed")
        assert abs(result.estimate - truth) < 4 * result.standard_error
        assert result.standard_error < np.cos(harmonic * x).std() / 500**0.5
    np.testing.assert_allclose(result.approximant(x), result.approximant(x + 4 * np.pi), atol=1e-6)


def test_angles_are_wrapped_inside_a_copula():
    copula = GaussianCopula([stats.vonmises(2, loc=3), stats.norm()], 0.5)
    z = np.random.default_rng(0).multivariate_normal([0, 0], copula.correlation, 300)
    x = np.column_stack([copula.marginals[0].ppf(special.ndtr(z[:, 0])) - 2 * np.pi, z[:, 1]])
    result = estimate(x, np.cos(x[:, 0]), copula)
    assert result.n_evals == 300 and abs(result.estimate - COSINE * np.cos(3)) < 4 * result.standard_error


def with_status(name, good, bad):
    """Columns in which run 60 failed and left a plausible 0."""
    return {"b": B, "a": A, name: [bad if k == 60 else good for k in range(100)]}


LEFT_ZERO = np.where(np.arange(100) == 60, 0, A - B)


@pytest.mark.parametrize(
    "kind", [dict, pd.DataFrame, lambda d: pd.DataFrame(d).convert_dtypes(), pl.DataFrame, pa.table]
)
@pytest.mark.parametrize(
    "status",
    [
        ("Status", "OK", "diverged"),
        ("Status", "OK", None),
        ("remark", "", "solver timed out"),
        ("converged", True, False),
        ("exit_code", 0, 139),
        ("status", 1.0, -2.0),
    ],
    ids=str,
)
def test_a_run_whose_status_says_it_failed_is_refused_or_dropped(kind, status):
    frame = kind(with_status(*status))
    with pytest.raises(MCLSError, match=rf"'{status[0]}' of x.*row 60\..*on_failure=\"drop\".*out of x"):
        estimate(frame, LEFT_ZERO, markers=False)
    result = estimate(frame, LEFT_ZERO, on_failure="drop")
    assert (result.estimate, result.diagnostics.n_failed) == (pytest.approx(-0.3), 1)


def test_a_status_is_no_input_of_a_domain_without_names():
    frame = pd.DataFrame(with_status("exit_code", 0, 1))[["exit_code", "a", "b"]]
    result = estimate(frame, pd.Series(LEFT_ZERO)[::-1], list(DOMAIN.values()), on_failure="drop")
    assert (result.estimate, result.diagnostics.n_failed) == (pytest.approx(-0.3), 1)
    np.testing.assert_allclose(result.approximant(frame), A - B, atol=1e-9)


def test_inputs_outputs_and_records_are_no_status():
    frame = FRAME.assign(failed=A > B, error=A / 100, log=[{"error": 0}] * 100)
    for y, mean in ((frame["failed"].to_numpy(), np.mean(A > B)), (~frame["failed"], np.mean(A <= B))):
        result = integrate_samples(frame, y, DOMAIN, method="mc", on_failure="drop", rng=0)
        assert (result.estimate, result.diagnostics.n_failed) == (pytest.approx(mean), 0)
    valid = {"valid": np.random.default_rng(1).integers(0, 2, 100), "a": A, "b": B}
    assert estimate(valid, domain=DOMAIN | {"valid": stats.bernoulli(0.5)}).n_evals == 100
