"""`mclsframe data`: integrate a table of existing runs."""

import math
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import InputError, IntegrationWarning
from .._base.types import Array
from .._domain import Domain, given_names, with_names
from .._parts.method import Planner
from .._parts.method_spec import as_planner
from .._run.integrate_samples import integrate_samples
from .._tables import cells
from .._tables.table import Table, read_table
from .output import Report
from .problem import read_domain


def integrate_table(options: Namespace) -> Report:
    method = as_planner(options.method or "auto")
    declared = read_domain(options.domain) if options.domain else None
    table = read_table(
        options.file,
        [name for name in options.output if "," not in name] or options.output[0].split(",")[-1:],
        encoding=options.encoding,
        delimiter=options.delimiter,
        header=options.header,
        skipped=options.skip,
    )
    try:
        return _integrate(table, options, method, declared)
    except InputError as error:
        raise InputError(f"{options.file}: {error}") from None


def _integrate(table: Table, options: Namespace, method: Planner, declared: Domain | None) -> Report:
    outputs = _find_all(table, options.output)
    density, groups = ([] if n is None else [table.find(n)] for n in (options.density, options.groups))
    taken = [*outputs, *density, *groups, *_find_all(table, options.ignore)]
    chosen = options.inputs or (given_names(declared) if declared and all(given_names(declared)) else [])
    inputs, left_out = _inputs(table, _find_all(table, chosen), taken)
    used = [*inputs, *outputs, *density]
    values = table.numbers(used, options.decimal)
    x = _real(table, inputs, values[: len(inputs)])
    y = values[len(inputs)] if len(outputs) == 1 else np.column_stack(values[len(inputs) :][: len(outputs)])
    weights = _density(table, density[0], values[-1]) if density else None
    labels = _labels(table, groups[0]) if groups else None

    names = [table.label(column) for column in inputs]
    bounds = None if declared else _bounds(table, inputs, options.bounds)
    domain = declared or Domain(bounds)
    if domain.dim != len(inputs):
        raise InputError(f"The domain has {domain.dim} axes, but {_listed(names)}")
    domain = domain if domain.names else with_names(domain, names)
    inside, notes = _inside(table, inputs, x, domain, bounds)
    result = integrate_samples(
        x[inside], y[inside], domain, method=method, confidence=options.confidence,
        density=None if weights is None else weights[inside],
        groups=None if labels is None else labels[inside], rng=options.seed,
    )  # fmt: skip
    diagnostics = replace(result.diagnostics, warnings=(*notes, *result.diagnostics.warnings))
    columns = {"inputs": names, "outputs": [table.label(column) for column in outputs], "left_out": left_out}
    return Report(replace(result, diagnostics=diagnostics), columns["outputs"], columns)


def _find_all(table: Table, names: Sequence[str]) -> list[int]:
    """The columns named, where commas part the names unless a column's own name has them."""
    found = []
    for name in names:
        try:
            found.append(table.find(name))
        except InputError:
            if "," not in name:
                raise
            found += [table.find(part) for part in name.split(",")]
    return found


def _inputs(table: Table, chosen: list[int], taken: list[int]) -> tuple[list[int], list[str]]:
    """The input columns, and a note on each one that is left out without having been named."""
    named = [*chosen, *taken]
    if len(set(named)) < len(named):
        twice = next(column for column in named if named.count(column) > 1)
        raise InputError(f"The options name {table.label(twice)!r} twice. A column has one role.")
    inputs, left_out = list(chosen), []
    for column in sorted(set(range(len(table.names))) - set(named)):
        table.refuse_summaries(column)
        reason = "not chosen" if chosen else table.why_not_input(column)
        if reason is None and table.has_header and not table.names[column]:
            raise InputError(f"Column {column + 1} has no name. Give --inputs, or --ignore {column + 1}.")
        if reason is None:
            inputs.append(column)
        elif reason != "empty":
            left_out.append(f"{table.label(column)} ({reason})")
    if not inputs:
        seen = f" Left out: {', '.join(left_out)}." if left_out else ""
        raise InputError(f"No column is left as an input.{seen} Name the inputs with --inputs.")
    return inputs, left_out


def _real(table: Table, columns: Sequence[int], values: Sequence[Array]) -> Array:
    for column, each in zip(columns, values, strict=True):
        if np.iscomplexobj(each):
            raise InputError(
                f"{table.place(int(np.argmax(each.imag != 0)), column)}: only an output may be complex."
            )
    return np.column_stack(values)


def _density(table: Table, column: int, values: Array) -> Array:
    if (_real(table, [column], [values]) <= 0).any():
        raise InputError(f"{table.place(int(np.argmax(values <= 0)), column)}: a density must be positive.")
    return values


def _labels(table: Table, column: int) -> Array:
    if "" in table.columns[column]:
        raise InputError(f"{table.place(table.columns[column].index(''), column)}: the group is missing.")
    return np.unique(np.array(table.columns[column], dtype=object), return_inverse=True)[1]


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(names[:20]) + ", ..." * (len(names) > 20)
    return f"the inputs are {len(names)}: {shown}. Choose columns with --inputs or --ignore."


def _bounds(table: Table, inputs: list[int], given: Sequence[str]) -> list[tuple[float, float]]:
    """One pair for each input: those given by name, and for the rest one pair, or one each in order."""
    named: dict[int, tuple[float, float]] = {}
    plain = []
    for text in (part for each in given for part in (each.split(",") if each.count(":") > 1 else [each])):
        name, _, pair = text.rpartition("=")
        if not name:
            plain.append(_pair(pair))
        elif (column := table.find(name)) in named or column not in inputs:
            raise InputError(f"--bounds {text}: {name!r} is not an input, or has bounds already.")
        else:
            named[column] = _pair(pair)
    rest = [column for column in inputs if column not in named]
    if len(plain) != len(rest) and not (rest and len(plain) == 1):
        names = [table.label(column) for column in inputs]
        raise InputError(
            f"Give --bounds once for all inputs, or once for each. There are {len(plain) + len(named)} "
            f"pairs, but {_listed(names)}"
        )
    named.update(zip(rest, plain * len(rest), strict=False))
    return [named[column] for column in inputs]


def _pair(text: str) -> tuple[float, float]:
    ends: list[Any] = [
        None if "," in end and cells.is_either(end) else cells.number(end, "," if "," in end else ".")
        for end in text.split(":")
    ]
    if len(ends) != 2 or not all(isinstance(end, float) and math.isfinite(end) for end in ends):
        raise InputError(
            f"--bounds takes two finite numbers as LOW:HIGH, such as -1:2.5, not {text!r}. "
            "For distributions, use --domain."
        )
    if ends[0] == ends[1]:
        raise InputError(f"--bounds {text} has no width. Leave out a constant column with --ignore.")
    return ends[0], ends[1]


def _inside(
    table: Table, inputs: list[int], x: Array, domain: Domain, bounds: list[tuple[float, float]] | None
) -> tuple[Array, list[str]]:
    """The rows in the domain, which `integrate_samples` would keep, with a warning in the file's terms."""
    inside = domain.contains(x)
    if inside.all():
        return inside, []
    row = int(np.argmin(inside))
    first = f"The first is row {table.lines[row]}."
    for column, value, pair in zip(inputs, x[row], bounds or (), strict=False):
        if not min(pair) <= value <= max(pair):
            first = f"{table.place(row, column)} is {value:.15g}, outside {pair[0]:.15g}:{pair[1]:.15g}."
            break
    fact = f"{np.sum(~inside):,} of {len(x):,} rows lie outside the domain. {first}"
    if inside.sum() < 2:
        raise InputError(f"{fact} Check the bounds; or if that column is no input, give --ignore.")
    note = f"{fact} They were left out."
    warnings.warn(note, IntegrationWarning, stacklevel=1)
    return inside, [note]
