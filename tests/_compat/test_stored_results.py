"""Results that a release pickled still load. Beside each, numbers.json has what it said when it was made."""

import json
import pickle

import numpy as np
import pytest

from mclsframe import Diagnostics, IncompatibleError, IntegrationWarning
from paths import FIXTURES

STORED = sorted(FIXTURES.glob("results-v*/*.pickle"))


def parts(value):
    return np.stack([np.real(value), np.imag(value)])


@pytest.mark.filterwarnings("ignore:The approximant varies")  # as it did then, for "importance"
@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
@pytest.mark.parametrize("is_pickled_again", [False, True])
def test_a_released_result_opens_whole(path, is_pickled_again):
    result, name = pickle.loads(path.read_bytes()), path.stem
    then = json.loads(path.with_name("numbers.json").read_text())[name]
    if is_pickled_again:
        result = pickle.loads(pickle.dumps(result))
    assert (result.n_evals, result.status, str(result.method)) == tuple(
        then[key] for key in ("n_evals", "status", "method")
    )
    np.testing.assert_array_equal(parts(result.estimate), then["estimate"])
    np.testing.assert_array_equal(parts(result.interval), then["interval"])
    np.testing.assert_allclose(parts(result.covariance), then["covariance"], rtol=1e-10)
    np.testing.assert_allclose(parts(result.approximant(then["x"])), then["approximant"], rtol=1e-10)
    assert f"{result.n_evals:,}" in repr(result)
    assert "terms=" in repr(result.diagnostics)
    if then["total"] is None or is_pickled_again:
        return
    if name in ("mc", "qmc"):  # Nothing was fitted, and the zeros of that release were wrong.
        with pytest.raises(IncompatibleError, match="Nothing was fitted"):
            result.approximant.sensitivity()
    elif name == "auto_singular":  # These are sampled and rough, which that release did not say.
        with pytest.warns(IntegrationWarning, match="A few extreme values"):
            found = result.approximant.sensitivity()
        assert (np.abs(found.total - then["total"]) < 3 * found.total_error).all()
    else:
        np.testing.assert_allclose(result.approximant.sensitivity().total, then["total"], atol=0.01)


def test_released_results_offer_doubts_and_kinds():
    found = [pickle.loads(path.read_bytes()).diagnostics for path in STORED]
    assert all(tuple(map(str, each.doubts)) == each.warnings for each in found)
    candidates = [candidate for each in found for candidate in each.candidates]
    assert {"beaten", "chosen", "skipped"} <= {each.kind for each in candidates}
    assert all(each.figures == {} for each in candidates)

    warnings = ("The error bar is unreliable. f is {odd}.", "Not converged.")
    state = {name: value for name, value in vars(found[0]).items() if name != "doubts"}
    old = Diagnostics.__new__(Diagnostics)
    old.__dict__.update(state, warnings=warnings)
    doubts = pickle.loads(pickle.dumps(old)).doubts
    assert [(str(each), each.unreliable) for each in doubts] == [(warnings[0], True), (warnings[1], False)]
