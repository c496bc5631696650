"""Named methods. Each is built when it is chosen, so that it imports only its own parts."""

from functools import cache
from typing import Any

from mclsframe import Method

_UP_TO_FIVE = {"name": "polynomial", "max_degree": 5}

_PRESETS: dict[str, dict[str, Any]] = {
    "mc": {"sampler": "random"},
    "qmc": {"sampler": "sobol"},
    "mcls": {"sampler": "random", "basis": _UP_TO_FIVE},
    "qmcls": {"sampler": "sobol", "basis": _UP_TO_FIVE},
    "mclsa": {"sampler": "christoffel", "basis": "polynomial"},
    "qmclsa": {"sampler": {"name": "christoffel", "base": "sobol"}, "basis": "polynomial"},
    "sparse_grid": {"sampler": "sobol", "basis": "sparse_grid"},
    "low_rank": {"sampler": {"name": "focused", "focus": "edges"}, "basis": "low_rank"},
}


@cache
def __getattr__(name: str) -> Method:
    if name not in _PRESETS:
        raise AttributeError(name)
    return Method(**_PRESETS[name])
