"""The `domain` of a problem file."""

import os
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from .._base import validate
from .._base.errors import InputError, InputTypeError, MCLSError
from .._base.loading import importing, load
from .._base.names import listed
from .._base.text import fold, read_toml, respell, respell_keys
from .._base.types import Array
from ._brownian import BrownianMotion
from ._copula import GaussianCopula
from ._law import shapes_of
from ._names import Named, names_of
from ._parse import MAX_DIM, width

_INFINITE = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "-inf": -np.inf, "-infinity": -np.inf}
# What people call the ends of a range.
_LOW = ("low", "lo", "lower", "min", "minimum", "left", "start", "from", "a")
_HIGH = ("high", "hi", "upper", "max", "maximum", "right", "stop", "end", "to", "b")
_SPECIAL = {
    "brownian_motion": ("steps", "end", "dimensions"),
    "gaussian_copula": ("marginals", "correlation"),
    "multivariate_normal": ("mean", "cov"),
    "rv_discrete": ("values", "probabilities"),
    "rv_histogram": ("counts", "edges"),
}


def is_path(spec: object) -> bool:
    """Whether a domain is given as the path of a file."""
    return isinstance(spec, os.PathLike) or (isinstance(spec, str) and spec.lower().endswith(".toml"))


def read_file(path: str | os.PathLike[str]) -> Any:
    """What `Domain` takes, from a problem file. Its other keys are not looked at."""
    table = read_toml(path)
    try:
        table = respell_keys(table, ["domain"])
        if "domain" not in table:
            raise InputError("It has no domain. Add one, such as: domain = [[0, 1], [0, 1]]")
        with importing():
            return read_entries(table["domain"], Path(path).expanduser().parent)
    except MCLSError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def read_entries(spec: Any, folder: Path) -> Any:
    """What `Domain` takes, from a file's list of entries, its table of named ones, or one entry alone."""
    if isinstance(spec, str) and ":" in spec and not _is_limit(spec.partition(":")[0]):
        return load(spec, folder, "domain")
    if isinstance(spec, Mapping) and spec and not _is_one_entry(spec):
        keyed = list(spec.items())
    else:
        is_list = isinstance(spec, list) and not (spec and all(map(_is_limit, spec)))
        keyed = [("", written) for written in (spec if is_list else [spec])]
    entries, names = [], list[str]()
    for number, (key, written) in enumerate(keyed, 1):
        try:
            fields = respell_keys(written, ["name", "repeat"]) if isinstance(written, Mapping) else {}
            repeat = validate.integer("repeat", fields.pop("repeat", 1), 1, MAX_DIM)
            name = fields.pop("name", key)
            entry = _entry(fields if isinstance(written, Mapping) else written, folder)
            names += names_of(name, min(width(entry) * repeat, MAX_DIM + 1))
        except MCLSError as error:
            raise type(error)(f"In entry {repr(key) if key else number} of the domain: {error}") from None
        entries += [entry] * repeat
        if len(entries) > MAX_DIM:
            break  # Domain refuses it.
    return Named(entries, _numbered([name.strip() for name in names]))


def _is_one_entry(table: Mapping[str, Any]) -> bool:
    """An entry has a distribution, or a limit; the values in a table of entries are never bare numbers."""
    return "distribution" in map(fold, table) or any(map(_is_limit, table.values()))


def _numbered(names: list[str]) -> list[str]:
    """Entries that share a name are numbered, as the copies of one entry are."""
    counts, seen = Counter(names), Counter[str]()
    for k, name in enumerate(names):
        if name and counts[name] > 1:
            seen[name] += 1
            names[k] = f"{name} {seen[name]}"
    return names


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
        if name == "brownian_motion":
            return BrownianMotion(**{"steps": _required(fields, "steps"), **fields})
        return _special(name, {key: _required(fields, key) for key in _SPECIAL[name]}, folder)
    family = getattr(stats, name)
    shapes = shapes_of(family)
    known = [*shapes, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
    if "scale" in known:
        _refuse_ends(name, fields, known)
    fields = respell_keys(fields, known, f"parameter of {name}")
    for shape in shapes:
        _required(fields, shape)
    return family(**{key: _numbers(key, value, 0).item() for key, value in fields.items()})


def _refuse_ends(name: str, fields: Mapping[str, Any], known: list[str]) -> None:
    """Explain loc and scale to one who wrote a law's ends, and might next give the upper end as its scale."""
    given = {fold(key): value for key, value in fields.items()}
    strays = [key for key in fields if respell(key, known) not in known]
    if strays and name == "uniform":
        low = next((given[key] for key in (*_LOW, "loc") if key in given), None)
        high = next((given[key] for key in _HIGH if key in given), None)
        ends: list[Any] = [low, high]
        has_ends = all(type(end) in (int, float) for end in ends) and -np.inf < ends[0] < ends[1] < np.inf
        low, high = ends if has_ends else (2, 5)
        # In decimals, so that 0.9 to 1.1 has the width 0.2.
        span = Decimal(str(high)) - Decimal(str(low))
        raise InputError(
            f"A uniform distribution takes loc, its lower end, and scale, its width, not "
            f"{listed(strays, repr)}. For {low} to {high}{', say' * (not has_ends)}, write "
            f'{{distribution = "uniform", loc = {low}, scale = {span}}}.'
        )
    if ends := [key for key in strays if fold(key) in (*_LOW, *_HIGH) and len(key) > 1]:
        raise InputError(
            f"{name} takes {listed(known)}, as in scipy.stats, not {listed(ends, repr)}. loc shifts the "
            "distribution and scale stretches it, so scale is not an upper end."
        )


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
