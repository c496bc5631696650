"""Tables in random dialects give the right numbers, and damaged files a clear refusal: never a traceback."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from commanding import command  # noqa: F401
from tabling import FRAME, RUNS, answer, run_on

# ruff: noqa: F811

SEEDED = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
NAMES = [["a", "b", "y"], ["a (m)", "b [kg/s]", "y (N)"], ["Größe", "wing load", "Y"]]


@st.composite
def dialects(draw):
    def one(*choices):
        return draw(st.sampled_from(choices))

    delimiter, decimal = one(",", ";", "\t", "|", "  ", " ; "), one(".", ",")
    form, quotes = one("{!r}", "{:.4f}", "{:.10e}", "{:+.10E}", "{:,.4f}"), one(False, True)
    marks = str.maketrans(",.", ".," if decimal == "," else ",.")

    def line(label, values, status):
        cells = [
            form.format(value).translate(marks) if isinstance(value, float) else value for value in values
        ]
        cells = [label] * (index is not None) + [cells[k] for k in order] + [status] * has_status
        return delimiter.join(f'"{cell}"' if quotes or delimiter in cell else cell for cell in cells)

    index, has_status, order = (
        one(None, "run", "Case ID"),
        one(False, True),
        one((0, 1, 2), (2, 0, 1), (0, 2, 1)),
    )
    body = [line(str(k + 1), row, "ok") for k, row in enumerate(RUNS.tolist())]
    if index and one(False, True):
        body.insert(one(0, 40), line(one("Mean", "average", "Mittelwert"), RUNS.mean(axis=0).tolist(), "ok"))
    for extra in draw(st.lists(st.sampled_from(["", "# a remark", "%" + body[5]]), max_size=3)):
        body.insert(draw(st.integers(0, len(body))), extra)
    top = one([], ["Wing study"], ["# made on 2024-05-01", ""])
    header = one("", "" if quotes else "# ") + line(index, one(*NAMES), "status")
    text = one("\n", "\r\n", "\r").join([*top, header, *body]) + one("", "\n")
    return one(bytes, gzip.compress)(text.encode(one("utf-8", "utf-8-sig", "utf-16", "cp1252")))


@pytest.mark.parametrize("examples", [60, pytest.param(800, marks=pytest.mark.slow)])
def test_any_dialect_gives_the_known_answer(command, examples):
    known = answer()

    @settings(SEEDED, max_examples=examples)
    @given(dialects())
    def check(content):
        assert run_on(command, content).json()["estimate"] == known

    check()


def is_result_or_refusal(ran):
    if ran.code in (0, 3):
        return np.isfinite(ran.json(ran.code)["n_evals"])
    return ran.code == 2 and ran.err.splitlines()[-1].startswith("mclsframe: error: runs: ")


PIECES = [
    *'\n\n\n,,,;\t  "#%|y-²([', "1", "2", "0.5", "1,234", "1,2\n", "y,x\n", "y x\n", "3 4\n5 6\n", "Mean",
    "nan", "1e308", "-9999", "status", "1+2j", "VARIABLES = x y\n", "ZONE F=BLOCK\n",
    "0.25,7\n0.75,9\n0.5,3\n",
]  # fmt: skip


@pytest.mark.parametrize("examples", [150, pytest.param(2000, marks=pytest.mark.slow)])
def test_any_text_is_read_or_refused(command, examples):
    @settings(SEEDED, max_examples=examples)
    @given(
        st.lists(st.sampled_from(PIECES), min_size=4, max_size=40),
        st.sampled_from(["y", "2"]),
        st.sampled_from(["", "--drop-failed", "--keep-suspect --header 1", "--header 0", "--row-names"]),
    )
    def check(pieces, output, options):
        ran = run_on(command, "".join(pieces), *options.split(), output=output, bounds=("--bounds", "0:9"))
        assert is_result_or_refusal(ran), ran

    check()


WRITERS = {
    "csv": FRAME.to_csv,
    "xlsx": lambda file: FRAME.to_excel(file, engine="openpyxl"),
    "parquet": FRAME.to_parquet,
    "npy": lambda file: np.save(file, FRAME.to_records()),
    "npz": lambda file: np.savez(file, **dict(FRAME.items())),
    "gzip": lambda file: file.write(gzip.compress(FRAME.to_csv().encode(), mtime=0)),
}


@pytest.mark.parametrize("count", [12, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", WRITERS)
def test_a_damaged_file_is_read_or_refused(command, kind, count):
    WRITERS[kind](file := io.BytesIO())
    rng = np.random.default_rng(count)
    for _ in range(count):
        content = np.frombuffer(file.getvalue(), np.uint8).copy()
        content[rng.integers(len(content), size=rng.integers(1, 4))] = rng.integers(256)
        ran = run_on(command, content[: rng.choice([None, None, rng.integers(len(content))])].tobytes())
        assert is_result_or_refusal(ran), (ran, Path("runs").read_bytes())
        if ran.code == 0 and kind in ("xlsx", "npz", "gzip"):  # These have checksums.
            assert ran.json()["estimate"] == answer()
