"""The `domain` of a problem file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base import validate
from .._base.errors import InputError, InputTypeError, MCLSError
from .._base.text import fold, respell, respell_keys
from .._base.types import Array
from .._domain import Domain, GaussianCopula
from .._domain._parse import MAX_DIM
from .loading import load

_INFINITE = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "-inf": -np.inf, "-infinity": -np.inf}
_SPECIAL = {
    "gaussian_copula": ("marginals", "correlation"),
    "multivariate_normal": ("mean", "cov"),
    "rv_discrete": ("values", "probabilities"),
    "rv_histogram": ("counts", "edges"),
}


class Axes(NamedTuple):
    """A domain, with a name for each axis; "" where the file gives none."""

    domain: Domain
    names: list[str]


def read_axes(spec: Any, folder: Path) -> Axes:
    """The domain that a list of entries, or one entry alone, declares."""
    if isinstance(spec, str) and ":" in spec and not _is_limit(spec.partition(":")[0]):
        domain = Domain(load(spec, folder, "domain"))
        return Axes(domain, [""] * domain.dim)
    is_list = isinstance(spec, list) and not (spec and all(map(_is_limit, spec)))
    entries, names = [], list[str]()
    for number, written in enumerate(spec if is_list else [spec], 1):
        try:
            fields = respell_keys(written, ["name", "repeat"]) if isinstance(written, Mapping) else {}
            repeat = validate.integer("repeat", fields.pop("repeat", 1), 1, MAX_DIM)
            name = fields.pop("name", "")
            entry = _entry(fields if isinstance(written, Mapping) else written, folder)
            width = len(entry.marginals) if isinstance(entry, GaussianCopula) else getattr(entry, "dim", 1)
            names += _names(name, width * repeat)
        except MCLSError as error:
            raise type(error)(f"In entry {number} of the domain: {error}") from None
        entries += [entry] * repeat
        if len(entries) > MAX_DIM:
            break  # Domain refuses it.
    return Axes(Domain(entries), names)


def _names(name: Any, count: int) -> list[str]:
    if isinstance(name, str):
        return [f"{name} {k + 1}" if name and count > 1 else name for k in range(count)]
    if not (isinstance(name, list) and len(name) == count and all(isinstance(each, str) for each in name)):
        raise InputError(f"name must be text, or a list of {count}, one for each axis, not {name!r}.")
    return name


def _is_limit(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in _INFINITE or value.strip().lstrip("+-")[:1].isdigit()
    return isinstance(value, int | float)


def _entry(written: Any, folder: Path) -> Any:
    if isinstance(written, str) and not _is_limit(written):
        return (
            load(written, folder, "It")
            if ":" in written
            else _distribution({"distribution": written}, folder)
        )
    if isinstance(written, Mapping):
        fields = respell_keys(written, ["distribution"])
        if "distribution" in fields:
            return _distribution(fields, folder)
        fields = respell_keys(fields, ["low", "high", "distribution", "name", "repeat"], "key")
        written = [_required(fields, key) for key in ("low", "high")]
    if not isinstance(written, list) or len(written) != 2:
        raise InputError(
            f'Write [low, high] or {{distribution = "norm", loc = 0, scale = 1}}, not {written!r}. '
            "Decimals take a point."
        )
    ends = [_INFINITE.get(end.strip().lower(), end) if isinstance(end, str) else end for end in written]
    if any(isinstance(end, bool) or not isinstance(end, int | float) for end in ends):
        raise InputTypeError(f"A limit must be a number without quotes, inf or -inf, unlike in {written!r}.")
    return tuple(ends)


def _distribution(fields: dict[str, Any], folder: Path) -> Any:
    from scipy import stats

    families = [
        n for n, each in vars(stats).items() if isinstance(each, stats.rv_continuous | stats.rv_discrete)
    ]
    name = fields.pop("distribution")
    if isinstance(name, str):
        name = {"normal": "norm"}.get(fold(name), name.strip().removeprefix("scipy.").removeprefix("stats."))
    name = respell(name, [*families, *_SPECIAL])
    try:
        validate.choice("distribution", name, [*families, *_SPECIAL])
    except InputError as error:
        raise InputError(
            f"{str(error).partition(' Choices')[0]} The names are those of scipy.stats."
        ) from None
    if name in _SPECIAL:
        fields = respell_keys(fields, _SPECIAL[name], f"parameter of {name}")
        return _special(name, {key: _required(fields, key) for key in _SPECIAL[name]}, folder)
    family = getattr(stats, name)
    shapes = (family.shapes or "").replace(",", " ").split()
    known = [*shapes, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
    fields = respell_keys(fields, known, f"parameter of {name}")
    for shape in shapes:
        _required(fields, shape)
    return family(**{key: _numbers(key, value, 0).item() for key, value in fields.items()})


def _special(name: str, fields: dict[str, Any], folder: Path) -> Any:
    from scipy import stats

    if name == "gaussian_copula":
        if not isinstance(fields["marginals"], list):
            raise InputTypeError(f"marginals must be a list of distributions, not {fields['marginals']!r}.")
        return GaussianCopula([_entry(each, folder) for each in fields["marginals"]], fields["correlation"])
    first, second = (_numbers(key, value, 2 if key == "cov" else 1) for key, value in fields.items())
    try:
        if name == "multivariate_normal":
            if second.shape != (len(first),) * 2 or not np.allclose(second, second.T, rtol=1e-12, atol=0):
                raise ValueError(f"cov must be a symmetric {len(first)} × {len(first)} matrix")
            return stats.multivariate_normal(first, second, allow_singular=True)
        if name == "rv_discrete":
            return stats.rv_discrete(values=(first, second))
        if (first < 0).any() or not first.any() or (np.diff(second) <= 0).any():
            raise ValueError("counts must be at least 0 and not all 0, and edges must rise")
        return stats.rv_histogram((first, second), density=False)
    except (ValueError, np.linalg.LinAlgError) as error:
        raise InputError(f"These parameters do not make a {name}: {str(error).rstrip('.')}.") from None


def _required(fields: Mapping[str, Any], key: str) -> Any:
    if key not in fields:
        raise InputError(f"{key} is missing. Add {key} = ... to it.")
    return fields[key]


def _numbers(key: str, value: Any, ndim: int) -> Array:
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "if" or array.ndim != ndim or not array.size or np.isnan(array).any():
        wanted = ("a number", "a list of numbers", "a list of rows of numbers")[ndim]
        raise InputTypeError(f"{key} must be {wanted}, not {value!r}.")
    return array
