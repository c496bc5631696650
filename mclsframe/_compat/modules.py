"""Where the names in a release's pickles live now.

A pickle names each class by its module, so every former module has a stand-in. The fields of those classes
are part of the stored format too: a new one needs a default, and none may be renamed.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_PROGRAMS = ("command", "export", "placeholders", "program", "table", "umbridge")
# Each former module, and those that hold its names now.
_MODULES = {
    "_approximant": ("_results.approximant", "_results.model"),
    "_context": ("_loop.working_context",),
    "_design": ("_estimation.design",),
    "_errors": ("_base.errors",),
    "_estimate": ("_parts.estimating",),
    "_evaluation.checkpoint": ("_runs.checkpoint",),
    "_external.campaign": ("_entry.campaign",),
    **{f"_external.{name}": (f"_programs.{name}",) for name in _PROGRAMS},
    "_fitting": ("_estimation.fitting",),
    "_integrate": ("_entry.integrate",),
    "_integrate_samples": ("_entry.integrate_samples",),
    "_maps": ("_domain.maps",),
    "_method": ("_parts.method",),
    "_outputs": ("_evaluation.outputs",),
    "_protocols": ("_parts.protocols", "_parts.method", "_parts.functions", "_parts.records"),
    "_registry": ("_parts.registry",),
    "_result": ("_results.result",),
    **{f"_run.{name}": (f"_entry.{name}",) for name in ("integrate", "integrate_samples")},
    **{f"_run.{name}": (f"_loop.{name}",) for name in ("report", "working_context")},
    "_run.pool": ("_loop.pool", "_parts.default_points"),
    **{f"_run.levels.{name}": (f"_levels.{name}",) for name in ("approximant", "level", "result")},
    "_run.levels.entry": ("_entry.integrate_levels",),
    "_run.outers": ("_outer.function", "_outer.logarithm", "_outer.probability", "_outer.quantile"),
    "_run.tails": ("_entry.probabilities",),
    "_samples": ("_parts.samples",),
    "_sensitivity": ("_results.sensitivity",),
    "_space": ("_domain.space",),
    "_views": ("_parts.views",),
}
# The same for classes that have moved from a bundled plugin into the core.
_PLUGIN_MODULES = {
    "bases._learning.coordinates": ("_parts.coordinates",),
    "bases._learning.learned": ("_parts.fits.fitted",),
    "bases._learning.scaling": ("_parts.fits.logarithm",),
    "bases.blend._folded": ("_parts.fits.folds",),
}
_FORMER = {f"mclsframe.{old}": new for old, new in _MODULES.items()} | {
    f"mclsframe_plugins.{old}": new for old, new in _PLUGIN_MODULES.items()
}
_RENAMED = {
    "Context": "WorkingContext",
    "_Pool": "Pool",
    "Surrogate": "LeastSquaresFit",
    "Learned": "Fitted",
    "_Scrambled": "DefaultPoints",
}


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        for path in () if name.startswith("__") else _FORMER[self.__name__]:
            if found := getattr(import_module(f"mclsframe.{path}"), _RENAMED.get(name, name), None):
                return found
        raise AttributeError(name)


def install() -> None:
    """Make the former modules importable."""
    sys.modules.update({old: _StandIn(old) for old in _FORMER})
