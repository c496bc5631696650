"""The progress bar: when it shows, and what it says."""

import io
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from evaluating import evaluator, points
from mclsframe._evaluation import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, seconds, option, estimate=0.5, half_width=0.001):
    """What a run writes, if its first request ends after this many seconds."""
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    monkeypatch.setattr(sys, "stderr", stream)
    with evaluator(np.sin, limit=2000, progress=option) as f:
        now[0] += seconds
        f(points(1500))
        f.report(estimate, (estimate - half_width, estimate + half_width))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("stream", "seconds", "option", "expected"),
    [
        (Terminal, 60, None, True),
        (Terminal, 1, None, False),
        (Terminal, 60, False, False),
        (io.StringIO, 60, None, False),
        (io.StringIO, 0, True, True),
    ],
)
def test_when_the_bar_shows(monkeypatch, stream, seconds, option, expected):
    assert bool(shown(monkeypatch, stream(), seconds, option)) == expected


def test_a_notebook_gets_the_bar(monkeypatch):
    import tqdm.auto  # noqa: F401  (before IPython is faked, so that it stays a text bar)

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    assert shown(monkeypatch, io.StringIO(), 60, None)


@pytest.mark.parametrize(
    ("estimate", "half_width", "caption"),
    [
        (0.5, 0.001, "0.5 in [0.499, 0.501]"),
        (1e9, 2.0, "1000000000 in [999999998, 1000000002]"),
        (0.1234567, 0.0, "0.1234567 in [0.1234567, 0.1234567]"),
        (0.0, np.inf, "0 in [-inf, inf]"),
        (1 + 2j, 0.5 + 0.5j, "1+2j in [0.5+1.5j, 1.5+2.5j]"),
        (np.array([[2.0, 3.0]]), 0.5, "2 in [1.5, 2.5] (first of 2)"),
    ],
)
def test_the_bar_gives_the_count_and_the_estimate(monkeypatch, estimate, half_width, caption):
    text = shown(monkeypatch, io.StringIO(), 0, True, estimate, half_width)
    assert text.index("no estimate yet") < text.index(caption)
    assert "1,500/2,000" in text


def test_a_plain_run_imports_no_machinery():
    script = """
import sys, types, numpy as np
from mclsframe import Domain
from mclsframe._runs import Evaluator
with Evaluator(np.sin, Domain([(0, 1)] * 2), limit=100) as f:
    f(np.ones((100, 2)))
print(sorted({"tqdm", "sqlite3", "loky", "cloudpickle", "distributed"} & set(sys.modules)))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("[]\n", "")


def test_a_note_opens_the_bar_and_can_be_cleared(capsys):
    with evaluator(np.sin, progress=True) as f:
        f.note("fitting network")
        assert "no estimate yet; fitting network" in capsys.readouterr().err
        f.note("")
        after = capsys.readouterr().err
    assert "no estimate yet" in after and "fitting" not in after


def test_a_bar_that_ends_early_is_closed_as_complete(monkeypatch):
    """A notebook's bar stays open, in red, if it is closed short of its total."""
    from tqdm.auto import tqdm

    closed, close = [], tqdm.close
    monkeypatch.setattr(tqdm, "close", lambda bar: closed.append((bar.n, bar.total)) or close(bar))
    shown(monkeypatch, io.StringIO(), 0, True)
    assert closed[-1] == (1500, 1500)
