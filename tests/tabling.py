"""One known table, and the command that reads it back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mclsframe

X = np.random.default_rng(0).uniform([-1, 500], [1, 2500], (40, 2)).round(4)
Y = (X[:, 0] ** 2 * X[:, 1] + 900).round(4)
RUNS = np.column_stack([X, Y])
FRAME = pd.DataFrame(RUNS, columns=["a", "b", "y"])
BOUNDS = ("--bounds", "-1:1", "500:2500")


def answer(rows=slice(None)):
    """Of a plane through the runs, which changes with any number, row or column that is misread."""
    method = {"basis": {"name": "polynomial", "degree": 1}}
    result = mclsframe.integrate_samples(X[rows], Y[rows], [(-1, 1), (500, 2500)], method=method, rng=0)
    return pytest.approx(result.estimate, rel=1e-12)


def run_on(command, content, *options, output="y", bounds=BOUNDS):
    """`content` is text, bytes, or a function that writes to an open file."""
    Path("plane.toml").write_text("basis = {name = 'polynomial', degree = 1}")
    with open("runs", "wb") as file:
        if callable(content):
            content(file)
        else:
            file.write(content if isinstance(content, bytes) else content.encode())
    return command("data", "runs", "--output", output, *bounds, "--method", "plane.toml", "--json", *options)


def lines(form, rows=RUNS):
    """Each run in a format, which may also use its number as {k}."""
    return "".join(form.format(*row, k=k) + "\n" for k, row in enumerate(rows.tolist(), 1))
