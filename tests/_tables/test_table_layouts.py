"""The layouts that other programs write, and rows that are not runs."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from commanding import command  # noqa: F401
from tabling import FRAME, RUNS, X, answer, lines, run_on

# ruff: noqa: F811

NUMBERED = "run,a,b,y\n" + lines("{k},{},{},{}")
SPACED = FRAME.set_axis(["angle of attack", "wing load (N)", "y"], axis=1)
NAMED = FRAME.set_axis([f"c{k}" for k in range(40)])
SHUFFLED = np.random.default_rng(0).permutation(40) + 1
MEANS, SPREADS = (",".join(map(str, each)) for each in (RUNS.mean(axis=0), RUNS.std(axis=0, ddof=1)))


def savetxt(header, **options):
    np.savetxt(text := io.StringIO(), RUNS, header=header, **options)
    return text.getvalue()


def wrapped(values):
    return "".join(f"{value}{' ' if k % 5 < 4 else chr(10)}" for k, value in enumerate(values.tolist()))


LAYOUTS = {
    "Dakota": "%eval_id interface a b y \n" + lines("{k:<8} NO_ID {:14} {:14} {:14} ") + "%41 NO_ID 0 6 9",
    "COMSOL": "% Model:   m.mph\n% Date:    Mar 3 2025, 10:00\n% Nodes:   40\n"
    f"{'% a (m)':25}{'Total load (N/m^2)':25}y (J)\n" + lines("{:<25}{:<25}{}"),
    "COMSOL, crowded": "% angle of attack (deg) load (W/(m*K)) y (J)\n" + lines("{} {} {}"),
    "COMSOL, commas": '% Model,m\n% Date,"Mar 3, 10:00"\n% Nodes,40\n% a,b (m),y (J)\n' + lines("{},{},{}"),
    "Tecplot": 'TITLE = "t"\nVARIABLES = "a", "wing load", "y"\nZONE I=40, F=POINT\n' + lines("{} {} {}"),
    "Tecplot, zones": 'VARIABLES = "a"\n"b"\n"y"\nZONE T="one"\n I=9, J=1, K=1\n DT=(DOUBLE DOUBLE DOUBLE)\n'
    + lines("{} {} {}", RUNS[:9]) + "ZONE I=31\n" + lines("{}, {}, {}", RUNS[9:]),
    "Tecplot, blocks": "variables = a b y\nzone i=40, datapacking=block\n" + wrapped(RUNS.T.ravel()),
    "Tecplot, by threes": "VARIABLES = a b y\nZONE F=BLOCK\n" + lines("{} {} {}", RUNS.T.reshape(40, 3)),
    "Tecplot, wrapped": "VARIABLES = a b y\nZONE I=40, F=POINT\n" + wrapped(RUNS.ravel()),
    "R, sorted": '"a" "wing load" "y"\n' + lines('"{3:.0f}" {0} {1} {2}', np.c_[RUNS, 97 * SHUFFLED]),
    "R, unquoted": "a\tb\ty\n" + lines("{3:.0f}\t{0}\t{1}\t{2}", np.c_[RUNS, SHUFFLED]),
    "R, write.csv": '"","a","b","y"\n' + lines('"{k}",{},{},{}'),
    "savetxt, units": savetxt("a [m]  b [kg m^-2] y [N]"),
    "savetxt, two spaces": savetxt("A study\nof 40 runs\nangle of attack  wing load  y", footer="end"),
    "savetxt, commas above spaces": savetxt("angle of attack, b, y"),
    "savetxt, commas": savetxt("a,b,y", delimiter=",", comments="% "),
    "pandas, printed": SPACED.to_string(),
    "pandas, one name with a space": FRAME.rename(columns={"a": "wing angle"}).to_string(),
    "pandas, no index": SPACED.to_string(index=False),
    "pandas, named index": SPACED.set_axis(97 * SHUFFLED).rename_axis("run").to_string(show_dimensions=True),
    "pandas, no label": FRAME.to_csv(index_label=False),
    "pandas, labels": NAMED.to_csv(),
    "Fortran, fields that touch": "k a b y\n" + lines("{k:3}{:14.7E}{:14.7E}{:14.7E}"),
    "comments at line ends": "a b y\n" + lines("{} {} {}  # run {k}"),
    "runs numbered with #": "run,a,b,y\n" + lines("#{k},{},{},{}"),
    **{f"behind {mark}": f"{NUMBERED}{mark}41,0.5,600,0\n" for mark in ("#", "# ", "%", "!", "//", ";")},
    "describe()": pd.concat([FRAME, FRAME.describe()]).to_csv(),
    "means below": f"{NUMBERED}\nMean value,{MEANS}\nStd. dev.,{SPREADS}\n",
    "means above": NUMBERED.replace("y\n", f"y\nMoyenne,{MEANS}\nÉcart,{SPREADS}\n"),
    "means with a blank label": f"{NUMBERED},{MEANS}\n",
    "a mean of the output alone": f"{NUMBERED}Average,,,{RUNS[:, 2].mean():.1f}\n",
    "a label among the inputs": "a,b,y\n" + lines("{},{},{}") + f"Total,,{RUNS[:, 2].sum()}\n",
    "means below named runs": "name,a,b,y\n" + lines("r{k},{},{},{}") + f"AVG,{MEANS}\n",
    "describe() below named runs": pd.concat([NAMED, FRAME.describe()]).to_csv(),
    "an index of floats": FRAME.assign(run=np.arange(40.0), note=None).to_csv(index=False),
    "savetxt, with a counter": "# n a b y\n" + lines("{k:.18e} {:.18e} {:.18e} {:.18e}"),
    "COMSOL, probes": "% a (m)    b (K), Point: 1    y (a, b)\n" + lines("{}   {}   {}"),
    "load cases called max": FRAME.assign(load=["min", "max"] * 20).to_csv(index=False),
    "a shuffled counter": FRAME.assign(Versuch=SHUFFLED).to_csv(index=False),
    "two files, each numbered": FRAME.assign(run=np.arange(40) % 20).to_csv(index=False),
    "all converged": FRAME.assign(converged=True, exit_code=0, note="no error").to_csv(index=False),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_needs_no_option(command, name):
    found = run_on(command, LAYOUTS[name]).json()
    assert found["estimate"] == answer() and found["n_evals"] == 40
    assert found["diagnostics"]["n_failed"] == 0


def test_what_was_read_and_left_out_is_reported(command):
    found = run_on(command, LAYOUTS["pandas, named index"]).json()
    assert found["names"] == found["columns"]["inputs"] == ["angle of attack", "wing load (N)"]
    assert found["columns"]["left_out"] == ["run (index)"]
    assert (found["quantity"], 4000 * found["mean"]) == ("integral", answer())
    assert run_on(command, LAYOUTS["describe()"]).json()["rows_left_out"] == ["42-49 (a summary)"]
    assert run_on(command, LAYOUTS["Dakota"]).json()["rows_left_out"] == ["42 (commented out)"]


@pytest.mark.parametrize(
    ("content", "words", "cure"),
    [
        ("run,a,b,y,\n" + lines("{k},{},{},{},{k}00"), "Column 5 has no name", "--inputs 2,3"),
        ("run,a,b,y\n" + lines("{k},{},{},{},{k}00"), "4 names for 5 columns", "--no-row-names --ignore 5"),
        ("case a b y\n" + lines("c{k} {} {} {} 7"), "--no-row-names", "--no-row-names --inputs a,b"),
        ("a;b;y\n" + lines("{k};{};{};{}"), "--row-names", "--row-names"),
        ("wing angle wing load y\n" + lines("{} {} {}"), "5 words for 3", "--header 0 --skip 1"),
        (f"{NUMBERED}Skew,0.1,600,0.2\nKurtosis,0.1,600,0.2\n", "--skip 42-43", "--skip 42-43"),
        (f"{NAMED.to_csv()}Mean,{MEANS}\nSkew,0.1,600,0.2\n", "'Skew'", "--skip 43"),
        (f"{NUMBERED}*41,0.1,600,0.2\n", "'*41', so it may not be a run", "--skip 42"),
        ("a,b,y\n" + lines("{},{},{}") + f"{MEANS}\n{SPREADS}\n", "holds a statistic", "--skip 42-43"),
        ("name,a,b,y\n" + lines("r{k},{},{},{}") + f"Keskiarvo,{MEANS}\n", "Row 42 holds", "--skip 42"),
        ("run,a,b,y\n" + lines("#{k},{},{},{}").replace("#9,", "ref,"), "start with #", "--keep-suspect"),
        (NUMBERED + "run,b,a,y\n41,600,0.5,900\n", "Row 42 repeats the header in another order", None),
        ("VARIABLES = a b y\nZONE I=40\n" + wrapped(RUNS.T.ravel()), "DATAPACKING", None),
        ("VARIABLES = a b y\nZONE N=40, E=1, F=FEPOINT\n" + lines("{} {} {}") + "1 2 3\n", "mesh", None),
    ],
    ids=lambda value: "",
)  # fmt: skip
def test_a_guess_is_refused_and_an_option_settles_it(command, content, words, cure):
    assert words in run_on(command, content).refusal()
    if cure:
        output = "3" if "--header" in cure else "y"
        assert run_on(command, content, *cure.split(), output=output).json()["estimate"] == answer()


@pytest.mark.parametrize("delimiter", ["\t", ";", "|", " "])
def test_a_point_that_may_part_thousands_needs_an_option(command, delimiter):
    loads = [10, 90, 30, 70, 50, 20, 80, 40, 60]
    content = "x y\n" + "".join(f"{x} {800 + 5 * x:,}\n".replace(",", ".") for x in loads)
    content, bounds = content.replace(" ", delimiter), ("--bounds", "0:100")
    assert "--decimal" in run_on(command, content, bounds=bounds).refusal()
    assert run_on(command, content, "--decimal", "comma", bounds=bounds).json()["mean"] == pytest.approx(1050)


def test_fortrans_three_digit_exponents(command):
    content = "a b y\n" + lines("{} {} {:.8E}", RUNS * [1, 1, 1e-110]).replace("E-1", "-1")
    assert 1e110 * run_on(command, content).json()["estimate"] == answer()


@pytest.mark.parametrize("name", ["Reynolds number", "refractive index", "T"])
def test_whole_numbers_may_be_an_input(command, name):
    x = SHUFFLED + 100 if name == "T" else 3 * SHUFFLED
    content = pd.DataFrame({"a": X[:, 0], name: x, "y": x + 0.5}).to_csv(index=False)
    low, high = x.min() - 1, x.max() + 1
    found = run_on(command, content, bounds=("--bounds", "-1:1", f"{low}:{high}")).json()
    assert found["mean"] == pytest.approx((low + high + 1) / 2)


def test_a_counter_within_the_bounds_and_an_index_too_many_are_named(command):
    content = FRAME.assign(T=SHUFFLED).to_csv(index=False)
    assert "index or an input" in run_on(command, content, bounds=("--bounds", "-1:2500")).refusal()
    assert "Left out: run (index)" in run_on(command, NUMBERED, "--bounds", "0:1").refusal()


@pytest.mark.parametrize(
    ("header", "names", "options"),
    [
        ("b,a,y", "ab", ""),
        ("B [N],A (m),y", "ab", "--inputs b,a"),
        ("b,a,y", "ab", "--inputs 1,2"),
        ("p,q,y", "ab", "--inputs b=p,a=2"),
        ("b,q,y", "ab", "--inputs a=q"),
        ("b,q,y", ["", "b"], ""),
    ],
)
def test_the_domains_names_pick_the_columns(command, header, names, options):
    entries = f"{{name='{names[0]}', low=-1, high=1}}, {{name='{names[1]}', low=500, high=2500}}"
    Path("d.toml").write_text(f"domain = [{entries}]")
    content, domain = f"{header}\n" + lines("{1},{0},{2}"), ("--domain", "d.toml")
    assert run_on(command, content, *options.split(), bounds=domain).json()["estimate"] == answer()
    other = "u,v,y\n" + lines("{},{},{}")
    assert "AXIS=COLUMN" in run_on(command, other, "--inputs", "u,v", bounds=domain).refusal()


FAILED = np.isin(np.arange(40), [3, 4, 20])


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("status", "ok", "FAILED"), ("Run status", "Completed", "running"), ("status", 0, 2),
        ("status", 1, 0), ("state", "A", "timeout"),
        ("converged", True, False), ("Success", "yes", "no"), ("exit code", 0, 139), ("failed", 0, 1),
        ("error", "", "mesh too coarse"), ("remark", "fine", "solver did not converge"),
    ],
)  # fmt: skip
def test_a_status_column_is_noticed(command, name, good, bad):
    content = FRAME.assign(**{name: np.where(FAILED, bad, good)}).to_csv(index=False)
    message = run_on(command, content).refusal()
    assert f"Row 5, column 4 ({name})" in message and "rows 6,22" in message
    found = run_on(command, content, "--drop-failed").json()
    assert found["estimate"] == answer(~FAILED) and found["diagnostics"]["n_failed"] == 3
    assert run_on(command, content, "--keep-suspect").json()["estimate"] == answer()


def test_all_bad_rows_are_reported_at_once(command):
    rows = [line.split(",") for line in NUMBERED.splitlines()]
    rows[2][3], rows[7][3], rows[11][3], rows[12][1], rows[30][3] = "", "-9999", "1e30", "****", "NaN"
    rows[33].append("5")
    content = "\n".join(map(",".join, rows))
    assert "6 of 40 rows cannot be used: 3,8,12-13,31,34" in run_on(command, content).refusal()
    found = run_on(command, content, "--drop-failed").json()
    assert found["estimate"] == answer(np.delete(np.arange(40), [1, 6, 10, 11, 29, 32]))
    assert (found["diagnostics"]["n_failed"], found["rows_left_out"]) == (6, ["3,8,12-13,31,34 (failed)"])


def test_failed_rows_that_cluster_are_flagged(command):
    ran = run_on(command, FRAME.assign(y=FRAME.y.where(FRAME.b < 2100)).to_csv(), "--drop-failed")
    assert (
        ran.json(3)["status"] == "unreliable"
        and "cluster in the domain: 100% of them lie where axis 'b'" in ran.err
    )
