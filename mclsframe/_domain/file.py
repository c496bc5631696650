"""The `domain` of a problem file."""

import os
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from .._base import validate
from .._base.errors import InputError, InputTypeError, MCLSError, located
from .._base.loading import importing, load
from .._base.names import listed
from .._base.text import fold, read_toml, required_key, respell, respell_keys
from .._base.types import Array
from ._brownian import BrownianMotion
from ._choice import Choice
from ._copula import GaussianCopula
from ._law import family_names, shapes_of
from ._names import Named, names_of
from ._numbers import INFINITE, read_numbers
from ._parse import MAX_DIM, width
from ._seed import Seed
from ._variables import read_variable

# What people call the ends of a range.
_LOW = ("low", "lo", "lower", "min", "minimum", "left", "start", "from", "a")
_HIGH = ("high", "hi", "upper", "max", "maximum", "right", "stop", "end", "to", "b")
# The required and the optional keys of each distribution that is not one of SciPy's named families.
_SPECIAL = {
    "brownian_motion": (("steps",), ("end", "dimensions")),
    "choice": (("values",), ("probabilities",)),
    "gaussian_copula": (("marginals", "correlation"), ()),
    "multivariate_normal": (("mean", "cov"), ()),
    "rv_discrete": (("values", "probabilities"), ("loc",)),
    "rv_histogram": (("counts", "edges"), ("density", "loc", "scale")),
    "seed": ((), ()),
}


def is_path(spec: object) -> bool:
    """Whether a domain is given as the path of a file."""
    return isinstance(spec, os.PathLike) or (isinstance(spec, str) and spec.lower().endswith(".toml"))


def read_file(path: str | os.PathLike[str]) -> Any:
    """What `Domain` takes, from a problem file. Its other keys are not looked at."""
    table = read_toml(path)
    with located(path):
        table = respell_keys(table, ["domain"])
        if "domain" not in table:
            raise InputError("It has no domain. Add one, such as: domain = [[0, 1], [0, 1]]")
        with importing():
            return read_entries(table["domain"], Path(path).expanduser().parent)


def read_entries(spec: Any, folder: Path | None) -> Any:
    """What `Domain` takes, from a file's list of entries, its table of named ones, or one entry alone.

    Without the file's `folder`, they are stored data: nothing is imported, and names are kept as they are.
    """
    if isinstance(spec, str) and ":" in spec and not _is_limit(spec.partition(":")[0]):
        return _load(spec, folder, "domain")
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
            entry = read_entry(fields if isinstance(written, Mapping) else written, folder)
            names += names_of(name, min(width(entry) * repeat, MAX_DIM + 1))
        except MCLSError as error:
            raise type(error)(f"In entry {repr(key) if key else number} of the domain: {error}") from None
        entries += [entry] * repeat
        if len(entries) > MAX_DIM:
            break  # Domain refuses it.
    return Named(entries, _numbered([name.strip() for name in names] if folder else names))


def _load(reference: str, folder: Path | None, what: str) -> Any:
    if folder is None:
        raise InputError(f"{reference!r} names Python code, which stored inputs may not. Write out the law.")
    return load(reference, folder, what)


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
        return value.strip().lower() in INFINITE or value.strip().lstrip("+-")[:1].isdigit()
    return isinstance(value, int | float)


def read_entry(written: Any, folder: Path | None) -> Any:
    """One entry of a domain, from its table, its pair of limits or its name."""
    if isinstance(written, str) and not _is_limit(written):
        return (
            _load(written, folder, "It")
            if ":" in written
            else _distribution({"distribution": written}, folder)
        )
    if isinstance(written, Mapping):
        fields = respell_keys(written, ["distribution"])
        if "distribution" in fields:
            return _distribution(fields, folder)
        fields = respell_keys(fields, ["low", "high", "distribution", "name", "repeat"], "key")
        written = [required_key(fields, key) for key in ("low", "high")]
    if not isinstance(written, list) or len(written) != 2:
        raise InputError(
            f'Write [low, high] or {{distribution = "norm", loc = 0, scale = 1}}, not {written!r}. '
            "Decimals take a point."
        )
    ends = [INFINITE.get(end.strip().lower(), end) if isinstance(end, str) else end for end in written]
    if any(isinstance(end, bool) or not isinstance(end, int | float) for end in ends):
        raise InputTypeError(f"A limit must be a number without quotes, inf or -inf, unlike in {written!r}.")
    return tuple(ends)


def _distribution(fields: dict[str, Any], folder: Path | None) -> Any:
    from scipy import stats

    names = [*family_names(), *_SPECIAL, "random_variable"]
    name = fields.pop("distribution")
    if isinstance(name, str):
        name = {"normal": "norm"}.get(fold(name), name.strip().removeprefix("scipy.").removeprefix("stats."))
    name = respell(name, names)
    validate.choice("distribution", name, names, instead="The names are those of scipy.stats.")
    if name == "random_variable":
        return read_variable(fields)
    if name in _SPECIAL:
        return _special(name, fields, folder)
    family = getattr(stats, name)
    shapes = shapes_of(family)
    known = [*shapes, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
    if "scale" in known:
        _refuse_ends(name, fields, known)
    fields = respell_keys(fields, known, f"parameter of {name}")
    for shape in shapes:
        required_key(fields, shape)
    lists = shapes if name == "poisson_binom" else []
    return family(
        **{key: read_numbers(key, value, int(key in lists)).tolist() for key, value in fields.items()}
    )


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


def _special(name: str, fields: dict[str, Any], folder: Path | None) -> Any:
    required, optional = _SPECIAL[name]
    fields = respell_keys(fields, [*required, *optional], f"parameter of {name}")
    values = [required_key(fields, key) for key in required]
    if name == "seed":
        return Seed()
    if name == "choice":
        return _choice(values[0], fields.get("probabilities"))
    if name == "brownian_motion":
        return BrownianMotion(**fields)
    if name == "gaussian_copula":
        if not isinstance(fields["marginals"], list):
            raise InputTypeError(f"marginals must be a list of distributions, not {fields['marginals']!r}.")
        return GaussianCopula(
            [read_entry(each, folder) for each in fields["marginals"]], fields["correlation"]
        )
    first, second = (read_numbers(key, fields[key], 2 if key == "cov" else 1) for key in required)
    placed = {key: read_numbers(key, fields[key], 0).item() for key in ("loc", "scale") if key in fields}
    if not isinstance(density := fields.get("density", False), bool):
        raise InputTypeError(f"density must be true or false, not {density!r}.")
    try:
        law = _from_arrays(name, first, second, density)
    except (ValueError, np.linalg.LinAlgError) as error:
        raise InputError(f"These parameters do not make a {name}: {str(error).rstrip('.')}.") from None
    return law(**placed) if placed else law


def _from_arrays(name: str, first: Array, second: Array, density: bool) -> Any:
    from scipy import stats

    if name == "multivariate_normal":
        deviation = np.sqrt(np.abs(np.diag(second)))
        is_square = second.shape == (len(first),) * 2
        if not is_square or (np.abs(second - second.T) > 1e-8 * np.outer(deviation, deviation)).any():
            raise ValueError(f"cov must be a symmetric {len(first)} × {len(first)} matrix")
        return stats.multivariate_normal(first, second, allow_singular=True)
    if name == "rv_discrete":
        return stats.rv_discrete(values=(first, second))
    if (first < 0).any() or not first.any() or (np.diff(second) <= 0).any():
        raise ValueError("counts must be at least 0 and not all 0, and edges must rise")
    return stats.rv_histogram((first, second), density=density)


def _choice(values: Any, probabilities: Any) -> Choice:
    """From a list of names, with or without a list of probabilities, or from a table of both."""
    if not isinstance(values, list | Mapping):
        raise InputTypeError(f'values must be a list of names, such as ["fifo", "fast"], not {values!r}.')
    choice = Choice(values)
    if probabilities is None:
        return choice
    shares = read_numbers("probabilities", probabilities, 1).tolist()
    if isinstance(values, Mapping) or len(shares) != len(values):
        raise InputError("values and probabilities must be two lists of the same length.")
    return Choice(dict(zip(choice.names, shares, strict=True)))
