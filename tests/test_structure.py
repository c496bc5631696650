"""The shape of the code that import-linter cannot see."""

import ast
from pathlib import Path

import mclsframe
import mclsframe_plugins

CORE, PLUGINS = (Path(package.__file__).parent for package in (mclsframe, mclsframe_plugins))
STANDARD = {"_replace", "_asdict", "_exit"}  # public in the standard library, whatever they look like
# SciPy has no public way to read these parts of its laws. `Domain.to_data` checks each law that it writes.
SCIPY = {"_density", "_dist", "_g", "_histogram", "_original_parameters"}


def foreign_private_names(tree):
    own, used = STANDARD | SCIPY, set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.Attribute):
            (own if getattr(node.value, "id", "") in ("self", "cls") else used).add(node.attr)
    return {name for name in used - own if name.startswith("_") and not name.startswith("__")}


def test_no_module_touches_the_private_attributes_of_another():
    assert foreign_private_names(ast.parse("context._pool")) == {"_pool"}
    paths = [*CORE.rglob("*.py"), *PLUGINS.rglob("*.py")]
    found = {str(path): foreign_private_names(ast.parse(path.read_text("utf-8"))) for path in paths}
    assert {path: names for path, names in found.items() if names} == {}


def test_few_modules_are_loose():
    assert len(list(CORE.glob("*.py"))) <= 10
