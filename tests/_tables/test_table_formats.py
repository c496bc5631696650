"""Workbooks, Parquet, NumPy's files and gzip follow the rules of text, and count their unpacked size."""

import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from commanding import command  # noqa: F401
from tabling import FRAME, RUNS, X, Y, answer, run_on

# ruff: noqa: F811

ROWS = [["a", "b", "y"], *RUNS.tolist()]
DELTA = {"use_dictionary": False, "column_encoding": {"id": "DELTA_BYTE_ARRAY"}}
KINDS = pd.Categorical(["u", "v"] * 20)


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def with_sheet(xml):
    """A workbook whose one sheet holds this."""
    source, file = zipfile.ZipFile(io.BytesIO(workbook(runs=ROWS))), io.BytesIO()
    space = b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            is_sheet = name.endswith("sheet1.xml")
            archive.writestr(
                name, space + xml + b"</sheetData></worksheet>" if is_sheet else source.read(name)
            )
    return file.getvalue()


WRITERS = {
    "xlsx": lambda frame, file: frame.to_excel(file, engine="openpyxl", startrow=2, startcol=1),
    "parquet": lambda frame, file: frame.set_axis(frame.index.astype(str)).to_parquet(file),
    "gzip": lambda frame, file: file.write(gzip.compress(frame.to_csv().encode())),
    "npy": lambda frame, file: np.save(
        file, np.rec.fromrecords(list(frame.itertuples()), names=["run", *frame])
    ),
    "npz": lambda frame, file: np.savez_compressed(
        file, run=frame.index.to_numpy(str), **dict(frame.items())
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_the_rules_are_the_same_for_all(command, kind, monkeypatch):
    def read(frame, *options):
        return run_on(command, lambda file: WRITERS[kind](frame, file), *options)

    assert read(FRAME).json()["estimate"] == answer()
    assert read(pd.concat([FRAME, FRAME.describe()])).json()["estimate"] == answer()
    failed = FRAME.assign(y=FRAME.y.mask(FRAME.index == 4).mask(FRAME.index == 9, -9999))
    assert "2 of 40 rows" in read(failed).refusal()
    assert read(failed, "--drop-failed").json()["estimate"] == answer(np.delete(np.arange(40), [4, 9]))
    monkeypatch.setattr("mclsframe._tables.layout.MAX_CELLS", 100)
    assert "100 cells" in read(FRAME).refusal()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lambda file: np.save(file, np.asfortranarray(RUNS)), "3"),
        (lambda file: np.savez(file, x=X, y=Y, seed=7, grid=np.ones(3)), "y"),
        (lambda file: np.savez(file, y=Y[:, None], x=X, z=X), "y --inputs x"),
        (lambda file: np.savez(file, RUNS.astype(">f8")), "3"),
        (lambda file: file.write(gzip.compress(saved(FRAME.to_parquet))), "y"),
        (pl.DataFrame(FRAME.to_dict("list")).with_columns(trace=pl.concat_list("a", "b")).write_parquet, "y"),
        (FRAME.set_axis(97 * FRAME.index[::-1].to_numpy() ** 2).to_parquet, "y"),
        (FRAME.assign(when=pd.Timestamp("2024-01-01", tz="UTC"), c=KINDS).to_parquet, "y"),
        (lambda file: FRAME.assign(id="r").to_parquet(file, **DELTA), "y"),
        (workbook(notes=[["Read me"]], runs=[["Study 7"], [], *ROWS, [], ["Exported today"]]), "y"),
        (workbook(runs=[ROWS[0], *([str(a).replace(".", ","), b, y] for a, b, y in ROWS[1:])]), "y"),
        (workbook(old=ROWS[:9], New=ROWS), "y --sheet new"),
        (workbook(old=ROWS[:9], New=ROWS), "y --sheet 2"),
    ],
    ids=lambda value: "",
)  # fmt: skip
def test_ways_to_save_the_runs(command, content, options):
    output, *others = options.split()
    assert run_on(command, content, *others, output=output).json()["estimate"] == answer()


def test_a_stored_number_has_no_doubtful_mark(command):
    rows = [["x", "y"], *([1 + k / 8, 1 + k / 8] for k in (1, 7, 3, 5) for k in (k, k + 8))]
    assert run_on(command, workbook(runs=rows), bounds=("--bounds", "1:3")).json()["mean"] == pytest.approx(2)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def claiming(shape, dtype="<f8"):
    about = {"descr": dtype, "fortran_order": False, "shape": shape}
    return saved(lambda file: np.lib.format.write_array_header_1_0(file, about))


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (workbook(old=ROWS, new=ROWS), "", "'old', 'new'. Choose one with --sheet"),
        (workbook(runs=ROWS), "--sheet other", "Its sheets are 'runs'"),
        (workbook(runs=[["a", "y"], [1, "=A2"], [2, "=A3"]]), "", "formulas"),
        (workbook(runs=ROWS)[:900], "", "damaged"),
        (workbook(runs=ROWS), "--delimiter tab", "--delimiter does not apply"),
        (with_sheet(b'<row r="999999999"><c><v>1</v></c></row>'), "", "row beyond"),
        (with_sheet(b'<row><c r="XFD1"><v>1</v></c></row>' * 1000), "--sheet 1", "cells, which is the limit"),
        (FRAME.to_csv(), "--sheet 1", "--sheet does not apply"),
        (lambda file: np.save(file, np.array([[Trap()]])), "", "pickled"),
        (lambda file: np.savez(file, y=Y, x=np.array([Trap()] * 40)), "", "pickled"),
        (FRAME.to_pickle, "", "a pickle"),
        (lambda file: np.save(file, Y), "", "shape (40,)"),
        (lambda file: np.savez(file, a=X, b=Y[1:]), "", "a (40, 2), b (39,)"),
        (claiming((10**9, 3)), "", "cells, which is the limit"),
        (claiming((10**9, 0)), "", "cells, which is the limit"),
        (claiming((40, 3), "<U9999999"), "", "unpacks to more"),
        (gzip.compress(FRAME.to_csv().encode())[:-20], "", "cut short"),
    ],
    ids=lambda value: "",
)
def test_refusals(command, content, options, words):
    assert words in run_on(command, content, *options.split()).refusal()


def test_a_small_file_that_unpacks_hugely_is_refused(command, monkeypatch):
    for module in ("layout", "formats"):
        monkeypatch.setattr(f"mclsframe._tables.{module}.MAX_BYTES", 2**20)
    repeated = pa.DictionaryArray.from_arrays([0] * 4000, ["a" * 1000])
    for content in (
        gzip.compress(b"1,2\n" * 2**19),
        with_sheet(b" " * 2**21),
        saved(lambda file: np.savez_compressed(file, y=np.zeros(2**18))),
        saved(lambda file: pq.write_table(pa.table({"y": repeated}), file)),
        saved(lambda file: pq.write_table(pa.table({"y": repeated.cast("string")}), file)),
    ):
        assert len(content) < 20_000 and "unpacks to more than 1 MiB" in run_on(command, content).refusal()


@pytest.mark.parametrize(("module", "kind"), [("openpyxl", "xlsx"), ("pyarrow.parquet", "parquet")])
def test_a_missing_library_names_the_extra(command, monkeypatch, module, kind):
    content = saved(lambda file: WRITERS[kind](FRAME, file))
    monkeypatch.setitem(sys.modules, module, None)
    assert "mclsframe[tables]" in run_on(command, content).refusal()
