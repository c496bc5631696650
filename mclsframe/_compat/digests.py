"""The digests of args and of f's code that versions 1 and 2 of the checkpoint hold.

Both are exact in every bit. Version 1 saw less of an object: a dataclass's fields alone, a container's items
alone, and no function inside args.
"""

import dataclasses
from typing import Any

from .._evaluation.contents import Inspector, is_ours
from .._evaluation.digests import Digester, digest
from .._evaluation.identity import describe_code, ingredients_of, labelled
from .._evaluation.integrand import Integrand

# Any field that a result or a domain has gained since version 1 has a default. These have one, but are older.
_OLD_DEFAULTS = frozenset(
    """_cube_of _sampled bend closed dof engine examined groups kept mirrored planner rest rounding scale
    stated transform turn uses warp weights""".split()  # noqa: SIM905
)
_OLD_NAMES = {"WorkingContext": "Context", "Pool": "_Pool", "LeastSquaresFit": "Surrogate"}


def earlier_args(version: int, args: tuple[Any, ...]) -> str:
    """The digest that this version made of args."""
    return _first_digest(args) if version == 1 else digest(args)


def earlier_code(version: int, integrand: Integrand) -> dict[str, str]:
    """The digests that this version made of f's code and of the values that it names."""
    if version == 2:
        return describe_code(integrand, lambda values: digest([digest(value) for value in values]), digest)
    roots = (integrand.f, *filter(callable, integrand.args))
    found = labelled(integrand, ingredients_of(roots, _FirstInspector()))
    return {label: digest([_first_digest(value) for value in values]) for label, values in found.items()}


def _first_digest(value: object) -> str:
    return _FirstDigester().digest(value).hex()


class _FirstInspector(Inspector):
    def name_of(self, value: Any) -> str:
        name = super().name_of(value)
        return _OLD_NAMES.get(name, name) if is_ours(value) else name

    def attributes(self, value: Any) -> dict[str, Any]:
        if dataclasses.is_dataclass(value):
            return self._without_additions(value, self._fields(value))
        return super().attributes(value)

    def _lazy_attributes(self, owner: object) -> tuple[str, ...]:
        return ()

    def _is_addition(self, name: str, item: object, default: object) -> bool:
        return name not in _OLD_DEFAULTS


class _FirstDigester(Digester):
    inspector = _FirstInspector()

    def _object_parts(self, value: Any) -> list[bytes]:
        return self._plain_parts(value)
