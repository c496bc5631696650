"""Polynomials over a set of indices that the user lists."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

from judging import SQUARE, SURE, covers, never, polynomial
from mclsframe import InputError, InputTypeError, Method, integrate, integrate_samples, resolve, testing

GAPPY = [[3, 0], [0, 0], [1, 2], [0, 4], [2, 2]]  # not closed downwards, and the constant is not first
MIXED = [(0, 1), stats.norm()]
SAMPLERS = [
    "random",
    "sobol",
    "christoffel",
    {"name": "christoffel", "base": "sobol"},
    "antithetic",
    {"name": "antithetic", "base": "christoffel"},
]


def listing(index_set, **options):
    return {"name": "polynomial", "index_set": index_set, **options}


def legendre(k, x):
    return np.sqrt(2 * k + 1) * special.eval_sh_legendre(k, x)


def hermite(k, z):
    return special.eval_hermitenorm(k, z) / np.sqrt(special.factorial(k))


def gappy(x):
    return 5 + 2 * legendre(3, x[:, 0]) + hermite(4, x[:, 1]) + 3 * legendre(2, x[:, 0]) * hermite(2, x[:, 1])


@pytest.mark.parametrize(("dim", "density"), [(3, 1), (12, 0.2), (60, 1), (1000, 0.003)])
def test_the_functions_are_scipys(dim, density):
    rng = np.random.default_rng(dim)
    drawn = rng.integers(0, 4, (40, dim)) * (rng.random((40, dim)) < density)
    indices = np.unique(np.vstack([drawn, np.zeros(dim, int)]), axis=0)
    functions, x = testing.make_context([(0, 1)] * dim).prepare(listing(indices)), rng.random((5, dim))
    assert functions(x) == pytest.approx(legendre(indices, x[:, None]).prod(axis=2), rel=1e-9, abs=0)


@pytest.mark.parametrize("sampler", SAMPLERS, ids=str)
def test_a_function_in_the_span_is_exact(sampler):
    result = integrate(gappy, MIXED, method=Method(sampler, listing(GAPPY)), max_evals=256, rng=0)
    assert result.estimate == pytest.approx(5, abs=1e-11)
    assert result.diagnostics.terms == (3 if "antithetic" in str(sampler) else 5)


@pytest.mark.parametrize("sampler", SAMPLERS, ids=str)
def test_a_thousand_dimensions(sampler):
    indices = np.zeros((5, 1000), int)
    indices[1, 999], indices[2, [3, 500]], indices[3, 3], indices[4, 500] = 1, 1, 1, 1
    f = lambda x: x[:, 999] + x[:, 3] * x[:, 500] + 1e-6 * x[:, 7] ** 2
    method = Method(sampler, listing(indices))
    result = integrate(f, [(0, 1)] * 1000, method=method, max_evals=256, rng=0, confidence=SURE)
    assert covers(result, 0.75 + 1e-6 / 3) and result.standard_error < 1e-7


def test_sobol_indices_are_exact():
    result = integrate(gappy, MIXED, method=Method("christoffel", listing(GAPPY)), max_evals=100, rng=0)
    found = result.approximant.sensitivity()
    assert found.first_order == pytest.approx(np.array([4, 1]) / 14)
    assert found.total == pytest.approx(np.array([13, 10]) / 14)


def test_every_spelling_gives_the_same_bits_and_the_result_tells_the_set(tmp_path):
    (path := tmp_path / "method.toml").write_text(f'[basis]\nname = "polynomial"\nindex_set = {GAPPY}\n')
    f = lambda x: np.exp(x.prod(axis=1))
    first = pickle.loads(pickle.dumps(integrate(f, SQUARE, method=path, max_evals=64, rng=0)))
    told = first.method.basis.options
    assert told["index_set"] == [[0, 0], [3, 0], [1, 2], [0, 4], [2, 2]]
    arrays = (np.array(GAPPY, kind) for kind in (float, np.uint8))
    for basis in (listing(GAPPY), *map(listing, arrays), {"name": "polynomial", **told}):
        assert integrate(f, SQUARE, method={"basis": basis}, max_evals=64, rng=0).interval == first.interval


def test_it_holds_a_copy_and_compares_by_value():
    basis = resolve("basis", listing(indices := np.array(GAPPY)))
    indices[0] = 9
    assert len({basis, resolve("basis", listing(GAPPY)), resolve("basis", listing(indices))}) == 2
    assert resolve("basis", polynomial(2)) != resolve("basis", polynomial(2, index_set="maximum"))
    assert resolve("basis", listing({(1, 0), (0, 0)})) == resolve("basis", listing([[0, 0], [1, 0]]))


@pytest.mark.parametrize("sampler", SAMPLERS[1:4], ids=str)
def test_a_tolerance(sampler):
    f = lambda x: gappy(x) + np.abs(x[:, 0] - 0.5)
    atol = 5e-3 if sampler == "christoffel" else 3e-4  # so that each needs several rounds
    result = integrate(f, MIXED, method=Method(sampler, listing(GAPPY)), atol=atol, rng=0, confidence=SURE)
    assert result.status == "converged" and len(result.history) > 1 and covers(result, 5.25)


def test_a_tolerance_with_more_terms_than_a_first_round_has_points():
    indices = np.vstack([np.zeros(600, int), np.eye(600, dtype=int)])
    method = Method("christoffel", listing(indices))
    result = integrate(lambda x: x.sum(axis=1), [(0, 1)] * 600, method=method, rtol=1e-9, rng=0)
    assert result.status == "converged" and result.estimate == pytest.approx(300, rel=1e-11)


def test_given_samples():
    x = np.column_stack([stats.uniform.rvs(size=50, random_state=0), stats.norm.rvs(size=50, random_state=1)])
    result = integrate_samples(x, gappy(x), MIXED, method={"basis": listing(GAPPY)})
    assert result.estimate == pytest.approx(5, abs=1e-11)


@pytest.mark.parametrize(
    ("basis", "words"),
    [
        (listing([0, 1, 2]), r"shape is \(3,\)"),
        (listing([]), "shape is"),
        (listing(3), "shape is"),
        (listing([[0, 0], [1]]), "differ in length"),
        (listing([["0", "0"]]), "whole numbers"),
        (listing(None), "'total'"),
        (listing([[0, 0], [1, -1]]), "Row 1 .* -1 on axis 1"),
        (listing([[0, 0], [0.5, 1]]), "0.5 on axis 0"),
        (listing([[0, 0], [np.nan, 1]]), "nan on axis 0"),
        (listing([[0, 0], [65536, 1]]), "from 0 to 200"),
        (listing([[0, 0], [1, 2], [1, 2]]), "Rows 1 and 2"),
        (listing([[1, 0], [0, 1]]), "row of zeros"),
        (listing(GAPPY, degree=3), "Leave out degree"),
        (listing([[0, 0, 0], [1, 0, 0]]), "3 columns, but the domain has dimension 2"),
        (listing(np.indices((150, 150)).reshape(2, -1).T), "22,500 terms"),
    ],
)
def test_refusals(basis, words):
    with pytest.raises((InputError, InputTypeError), match=words):
        integrate(never, SQUARE, method={"basis": basis})
