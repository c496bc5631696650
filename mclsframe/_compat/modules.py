"""Where the names in a release's pickles live now.

A pickle names each class by its module, so every former module has a stand-in. The fields of those classes
are part of the stored format too: a new one needs a default, and none may be renamed.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Each former module, and those that hold its names now.
_MODULES = {
    "_approximant": ("_results.approximant", "_results.model"),
    "_context": ("_run.working_context",),
    "_design": ("_estimation.design",),
    "_errors": ("_base.errors",),
    "_estimate": ("_parts.estimating",),
    "_fitting": ("_estimation.fitting",),
    "_integrate": ("_run.integrate",),
    "_integrate_samples": ("_run.integrate_samples",),
    "_maps": ("_domain.maps",),
    "_method": ("_parts.method",),
    "_outputs": ("_evaluation.outputs",),
    "_protocols": ("_parts.protocols", "_parts.method", "_parts.functions", "_parts.records"),
    "_registry": ("_parts.registry",),
    "_result": ("_results.result",),
    "_samples": ("_parts.samples",),
    "_sensitivity": ("_results.sensitivity",),
    "_space": ("_domain.space",),
    "_views": ("_parts.views",),
}
_RENAMED = {"Context": "WorkingContext", "_Pool": "Pool", "Surrogate": "LeastSquaresFit"}


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        for path in () if name.startswith("__") else _MODULES[self.__name__.partition(".")[2]]:
            if found := getattr(import_module(f"mclsframe.{path}"), _RENAMED.get(name, name), None):
                return found
        raise AttributeError(name)


def install() -> None:
    """Make the former modules importable."""
    sys.modules.update({f"mclsframe.{old}": _StandIn(f"mclsframe.{old}") for old in _MODULES})
