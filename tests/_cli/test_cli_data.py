"""`mclsframe data`: tables as people save them give the clean table's answer, or a message with the place."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mclsframe
from commanding import command  # noqa: F401
from mclsframe._base.cells import number

# ruff: noqa: F811

X = np.random.default_rng(0).uniform([-1, 500], [1, 2500], (40, 2)).round(4)
Y = (X[:, 0] ** 2 * X[:, 1] + 900).round(4)
ROWS = [["Größe", "load", "y"], *([f"{v:.4f}" for v in row] for row in np.column_stack([X, Y]))]
BOUNDS = ("--bounds", "-1:1", "--bounds", "500:2500")


def table(rows=ROWS, delimiter=",", cell=str):
    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def beside(name, entry, first=True):
    """The table with one more column, whose k-th cell is entry(k)."""
    extra = [name, *map(entry, range(len(X)))]
    return [[e, *row] if first else [*row, e] for e, row in zip(extra, ROWS, strict=True)]


def changed(row, column, entry):
    rows = [list(each) for each in ROWS]
    rows[row - 1][column - 1] = entry
    return rows


def grouped(thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return lambda cell: f"{float(cell):,.4f}".translate(marks) if cell[-1].isdigit() else cell


def expected(x=X, y=Y, domain=((-1, 1), (500, 2500)), **options):
    return pytest.approx(
        mclsframe.integrate_samples(x, y, domain, method="mcls", rng=0, **options).estimate, 1e-13
    )


@pytest.fixture
def data(command):
    def data(content, *options, output="y", bounds=BOUNDS):
        Path("runs.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return command(
            "data", "runs.csv", "--output", output, *bounds, "--method", "mcls", "--json", *options
        )

    return data


CLEAN = table()
SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "two encodings": table(beside("note", lambda k: "?")).encode().replace(b"?", b"caf\xe9"),
    "line ends": CLEAN.replace("\n", "\r", 9).replace("\n", "\r\r\n", 9).replace("\n1", "\r\n1").rstrip(),
    "tabs, with text": table(beside("note", "run {}".format, first=False), "\t"),
    "decimal commas": table(delimiter=";", cell=lambda cell: cell.replace(".", ",")),
    "quoted decimal commas": table(cell=lambda cell: f'"{cell.replace(".", ",")}"'),
    "spaces and decimal commas": table(delimiter=" ", cell=lambda cell: cell.replace(".", ",")),
    "thousands points": table(delimiter=";", cell=grouped(".", ",")),
    "thousands spaces": table(delimiter=";", cell=grouped("\u202f", ",")),
    "thousands commas": table(delimiter="\t", cell=grouped(",", ".")),
    "aligned": table(delimiter=" ", cell="{:>12}".format),
    "padded": table(beside("note", "run {}".format), " ; "),
    "markdown": table([[""] + row + [""] for row in [ROWS[0], [":---"] * 3, *ROWS[1:]]], "|"),  # noqa: RUF005
    "savetxt": "# " + table(delimiter=" ") + "# 40 of 50 runs\n",
    "fortran": table(cell=lambda cell: cell + "D+00" * cell[-1].isdigit()).replace("-", "−"),
    "upper case": CLEAN.replace("load,y", "LOAD , Y "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n  \n", 3),
    "title": "sep=,\nBeam study,,\nOutput,y,\nRange,-1,1\n\n" + CLEAN + "Exported by the lab\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "two files joined": table(ROWS[:20]) + "\ufeff" + table([ROWS[0], *ROWS[20:]]),
    "pandas index": table(beside("", str)),
    "shuffled index": table(beside("Run ID", lambda k: str(k * 7 % 41))),
    "R index": table(beside("", lambda k: f'"{k + 1}"'), " ").lstrip(),
    "dates": table(beside("when", lambda k: f"2024-01-{k % 9 + 10}")),
    "lines in a cell": table(beside("note", lambda k: '"one,\ntwo"')),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_table_gives_the_clean_answer(data, name):
    found = data(SAVED[name]).json()
    assert found["estimate"] == expected() and found["n_evals"] == len(X)
    assert found["columns"]["inputs"][0] == "Größe"


@pytest.mark.parametrize(
    ("content", "words", "cure"),
    [
        (table(changed(5, 2, "")), "Row 5, column 2 (load): the value is missing", None),
        ("Title\n\n" + table(changed(2, 3, "#N/A")), "Row 4, column 3 (y): the value is missing", None),
        (table(changed(9, 1, "#DIV/0!")), "Row 9, column 1", None),
        (table(changed(9, 1, "1_0")), "Row 9, column 1", None),
        (table(changed(9, 3, "1e999")), "Row 9, column 3", None),
        (table(changed(9, 1, "1+2j")), "only an output may be complex", None),
        (table(changed(9, 2, "")," "), "Row 9 has 2 cells", None),
        (table(changed(9, 2, "600,5")), "Row 9 has 4 cells", None),
        (table(changed(9, 2, "600,5"), ";"), "Row 9, column 2 (load): '600,5' does not fit", None),
        (table(changed(9, 2, "1,234"), "\t"), "column 2 (load): the mark in '1,234' is ambiguous", None),
        (table(beside("note", lambda k: '"a' if k in (3, 9) else "a", False)), "Row 5 has a quote", None),
        (CLEAN + "NaN\n", "Row 42, column 1", "--skip 42"),
        (table([ROWS[0], ["m", "1", "J"], *ROWS[1:]]), "Row 2, column 1 (Größe): 'm'", "--skip 2"),
        (table(beside("run", str)) + "Mean,0.1,900,1000\n", "column 1 (run) says 'Mean'", "--skip 42"),
        (table(beside("gap", "{}.5 mm".format)), "Row 2, column 1 (gap)", "--ignore gap"),
        (table(beside("time", "{}.5".format)), "the inputs are 3: time, Größe, load", "--inputs größe,LOAD"),
        (table(beside("", "{}.5".format)), "Column 1 has no name", "--ignore 1"),
        (table(beside("y", "{}.5".format)), "Columns 1 and 4 are both named", None),
        (table(ROWS[1:]), "No header names a column 'y'", None),
        (table(ROWS[1:3]) + CLEAN, "Row 1 looks like data", "--header 3"),
        (table(ROWS[:1]), "no rows of data", None),
        (" \n", "empty", None),
        (b"PK\x03\x04", "workbook", None),
    ],
    ids=lambda value: "",
)  # fmt: skip
def test_a_fault_is_placed_and_an_option_settles_it(data, content, words, cure):
    assert words in data(content).refusal()
    if cure:
        assert data(content, *cure.split()).json()["estimate"] == expected()


def test_a_mark_that_may_part_thousands_needs_an_option(data):
    x = np.random.default_rng(1).integers(1000, 9000, 30)
    content = "x;y\n" + "".join(f"{v / 1000:.3f};{v / 1000:.3f}\n" for v in x)
    assert "Row 2, column 1 (x)" in data(content, bounds=("--bounds", "1:9")).refusal()
    assert data(content, "--decimal", "point", bounds=("--bounds", "1:9")).json()[
        "estimate"
    ] == pytest.approx(40)
    found = data(content, "--decimal", "comma", bounds=("--bounds", "1e3:9e3")).json()
    assert found["estimate"] == pytest.approx(4e7)


def test_columns_by_number_and_a_header_of_numbers(data):
    assert data(table(ROWS[1:]), output="3").json()["estimate"] == expected()
    numbered = table([["0", "1", "2"], *ROWS[1:]])
    assert "--header 1" in data(numbered, output="2").refusal()
    assert data(numbered, "--header", "1", output="2").json()["estimate"] == expected()


def test_another_code_page_and_delimiter(data):
    content = table(changed(1, 3, "выход"), "~").replace("Größe", "x").encode("cp1251")
    assert "--delimiter" in data(content, output="выход").refusal()
    assert "--encoding" in data(content, "--delimiter", "~", output="выход").refusal()
    assert (
        data(content, "--delimiter", "~", "--encoding", "cp1251", output="Выход").json()["estimate"]
        == expected()
    )


@pytest.mark.parametrize(
    "bounds", ["-1:1 500:2500", "-1:1,500:2500", "load=500:2500 --bounds -1:1", "-1,0:1 --bounds=5e2:2500"]
)
def test_ways_to_give_bounds(data, bounds):
    assert data(CLEAN, bounds=("--bounds", *bounds.split())).json()["estimate"] == expected()


def test_one_pair_serves_all_inputs(data):
    x = X[:, :1] * [1, 0] + (X[:, 1:] / 1000 - 1.5) * [0, 1]
    content = table([ROWS[0], *np.column_stack([x, Y]).tolist()])
    assert data(content, bounds=("--bounds", "-1:1")).json()["estimate"] == expected(x, domain=[(-1, 1)] * 2)


@pytest.mark.parametrize(
    ("bounds", "words"),
    [("0-1", "LOW:HIGH"), ("0:inf", "finite"), ("1:1", "no width"), ("y=0:1", "not an input"),
     ("-1:1", "Row 2, column 2 (load)")],
)  # fmt: skip
def test_bad_bounds(data, bounds, words):
    assert words in data(CLEAN, bounds=("--bounds", bounds)).refusal()


def test_rows_outside_the_bounds_are_left_out_with_their_place(data):
    ran = data(table(changed(7, 1, "1.5")))
    assert ran.json()["estimate"] == expected(np.delete(X, 5, 0), np.delete(Y, 5))
    assert "Row 7, column 1 (Größe) is 1.5" in ran.err
    assert "Row 7" in ran.json()["diagnostics"]["warnings"][0]


def test_several_outputs_and_a_complex_one(data):
    content = table(beside("z, in V", lambda k: f"({X[k, 0]}+2j)", first=False), ";")
    found = data(content, "--output", "z, in V").json()
    assert found["columns"]["outputs"] == ["y", "z, in V"]
    assert found["estimate"][0]["real"] == expected()
    assert found["estimate"][1] == pytest.approx({"real": 0, "imag": 8000}, abs=1e-8)
    assert data(content, output="y,4").json() == found


def test_density_groups_and_a_declared_domain(data):
    density, groups = 1 + X[:, 0] / 9, np.arange(len(X)) % 8
    rows = [
        [*row, *more]
        for row, more in zip(ROWS, [("p", "g"), *zip(density, groups, strict=True)], strict=True)
    ]
    Path("d.toml").write_text(
        "domain = [{name = 'load', low = 500, high = 2500}, {name = 'Größe', low = -1, high = 1}]"
    )
    found = data(table(rows), "--density", "p", "--groups", "g", bounds=("--domain", "d.toml")).json()
    assert found["estimate"] == expected(
        X[:, ::-1], domain=[(500, 2500), (-1, 1)], density=density, groups=groups
    )


def test_standard_input_and_names_that_hold_control_codes(command, monkeypatch):
    content = CLEAN.replace("load", "lo\x1b[2Jad").encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    ran = command("data", "-", "--output", "y", *BOUNDS, "--method", "mc")
    assert ran.code == 0 and r"inputs          Größe, lo\x1b[2Jad" in ran.out


def test_size_limits(data, command, monkeypatch):
    with open("huge.csv", "wb") as file:
        file.truncate(2**28 + 1)
    assert "256 MiB" in command("data", "huge.csv", "--output", "y", *BOUNDS).refusal()
    assert "20,000 columns" in data("1," * 20_001).refusal()
    assert "a line of more" in data("1," * 2**20).refusal()
    monkeypatch.setattr("mclsframe._tables.layout.MAX_CELLS", X.size + Y.size - 1)
    assert "119 cells" in data(CLEAN).refusal()


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_keep_every_bit(value):
    assert number(repr(value), ".") == number(repr(value).replace(".", ","), ",") == value
