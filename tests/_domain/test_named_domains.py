"""A domain's names: how they are given, and where they show."""

import pickle

import numpy as np
import pytest
from scipy import stats

from mclsframe import Domain, InputError, InputTypeError, integrate
from mclsframe._domain import fingerprint

PAIR = stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 1]])


def test_f_gets_the_columns_in_the_order_of_the_mapping():
    domain = {"width": (0, 2), "load": stats.norm(5, 1), "depth": (0, lambda x: x[:, 0])}
    result = integrate(lambda x: x[:, 1], domain, method="mcls", max_evals=400, rng=0)
    assert result.estimate == pytest.approx(10) and Domain(domain).names == ("width", "load", "depth")


def test_an_entry_with_several_axes_takes_several_names_or_is_numbered():
    domain = Domain({("u", "v"): PAIR, "wind": PAIR, "gap": [(0, 1), (0, 2)], "t": np.array([0, 1])})
    assert domain.names == ("u", "v", "wind 1", "wind 2", "gap 1", "gap 2", "t")
    assert Domain(domain).names == pickle.loads(pickle.dumps(domain)).names == domain.names


def test_names_leave_the_fingerprint_and_older_pickles_alone():
    plain = Domain([(0, 1), PAIR])
    assert fingerprint(plain) == fingerprint(Domain({"a": (0, 1), "b": PAIR}))
    del vars(plain)["_names"]
    assert plain.names is None and Domain(plain).names is None


@pytest.mark.parametrize(
    ("domain", "words"),
    [
        ({}, "empty"),
        ({1: (0, 1)}, "must be text"),
        ({" ": (0, 1)}, "blank"),
        ({("u",): PAIR}, "2 names"),
        ({"u": (0, 1), ("u", "v"): PAIR}, "Two axes .* 'u'"),
        ({"low": 0, "high": 1}, "Axis 'low' of the domain must be"),
        ({"a": (0, 1), "b": (0, np.nan)}, "upper limit of axis 'b' is NaN"),
        ({"a": ("0", "1")}, "lower limit of axis 'a'"),
        ({"a": stats.norm(0, -1)}, "Axis 'a'"),
        ("absent.toml", "Cannot read absent.toml"),
    ],
)
def test_a_bad_mapping_is_refused_by_name(domain, words):
    with pytest.raises((InputError, InputTypeError), match=words):
        Domain(domain)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("domain = [{name='a', low=0, high=2}, {name='b', distribution='norm', loc=3}]", ("a", "b")),
        ("[domain]\na = [0, 2]\nb = {distribution='norm', loc=3}", ("a", "b")),
        ("domain = [[0, 2], {name='b', distribution='norm', loc=3}]\nseed = 1", ("axis 0", "b")),
        ("domain = [{name='x', low=0, high=2}, {name='x', distribution='norm', loc=3}]", ("x 1", "x 2")),
        ("domain = [[0, 2], 'laws.py:LAW']", None),
        ("domain = 'laws.py:DOMAIN'", ("p", "q")),
    ],
)
def test_a_domain_file_serves_in_python(tmp_path, text, names):
    laws = "from scipy import stats\nLAW = stats.norm(3)\nDOMAIN = {'p': (0, 2), 'q': LAW}"
    (tmp_path / "laws.py").write_text(laws)
    (path := tmp_path / "inputs.toml").write_text(text)
    assert Domain(path).names == names
    result = integrate(lambda x: x[:, 0] * x[:, 1], str(path), method="mcls", max_evals=200, rng=0)
    assert result.estimate == pytest.approx(6)
