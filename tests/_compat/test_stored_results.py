"""Results that a release pickled still load. Beside each, numbers.json has what it said when it was made."""

import json
import pickle

import numpy as np
import pytest

from mclsframe import IncompatibleError, IntegrationWarning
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
