import os

import pytest

from serving import url  # noqa: F401

# The tests run side by side, where more BLAS threads only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1" if "PYTEST_XDIST_WORKER" in os.environ else "2")


def pytest_addoption(parser):
    parser.addoption(
        "--exhaustive",
        action="store_true",
        help="try every combination of parts, and every domain of the kit",
    )
    parser.addoption("--slow", action="store_true", help="that, and also the tests that are marked slow")


def pytest_configure(config):
    config.option.exhaustive |= config.option.slow


def pytest_collection_modifyitems(config, items):
    for item in items:
        if "slow" in item.keywords and not config.option.slow:
            item.add_marker(pytest.mark.skip(reason="needs --slow"))
