"""The role of each column of a table: from the options, the domain's names, and what the column holds."""

from argparse import Namespace
from collections.abc import Sequence

import numpy as np

from .._base.categories import find_indices
from .._base.cells import is_number
from .._base.errors import InputError
from .._base.names import Finder, listed, match
from .._domain import Domain, given_names
from .._tables.index import whole_numbers
from .._tables.runs import Roles
from .._tables.table import Table
from .._tables.values import unreadable
from .bounds import Bounds

_PAIR_THEM = "To pair an axis with a column of another name, give --inputs AXIS=COLUMN."


def assign(table: Table, options: Namespace, axes: Domain | Bounds) -> tuple[Roles, list[str]]:
    """The roles, with the inputs in the order of the axes, and a note on each column that has none."""
    density, groups = (
        [] if name is None else [table.find(name)] for name in (options.density, options.groups)
    )
    outputs, ignored = (find_all(table, names) for names in (options.output, options.ignore))
    taken = [*outputs, *density, *groups, *ignored]
    names = given_names(axes) if isinstance(axes, Domain) else ()
    paired, unpaired = _pairs(table, options.inputs, names)
    chosen = find_all(table, unpaired)
    named = [*paired.values(), *chosen, *taken]
    if len(set(named)) < len(named):
        twice = next(column for column in named if named.count(column) > 1)
        raise InputError(f"The options name {table.label(twice)!r} twice. A column has one role.")
    free = sorted(set(range(len(table.names))) - set(named))
    rest = [name for k, name in enumerate(names) if k not in paired]
    is_by_name = table.has_header and any(rest)
    if chosen or paired or (is_by_name and all(rest)):
        inputs = chosen or free * bool(rest)
        reasons = dict.fromkeys(free, "not chosen")
    else:
        required = [k for name in rest for k in table.named(name)] if isinstance(axes, Domain) else axes.named
        unsettled = [k for k in free if k not in required and not _holds_categories(table, k, axes)]
        reasons = _not_inputs(table, unsettled)
        inputs = _with_counters(table, free, reasons, axes)
    if is_by_name and (not chosen or len(chosen) == len(rest)):
        what = "the columns in --inputs" if chosen else "the columns that are left"
        inputs = [inputs[k] for k in match(rest, [table.label(k) for k in inputs], what, _PAIR_THEM)]
    for k in sorted(paired):
        inputs.insert(k, paired[k])
    left_out = [
        f"{table.label(column)} ({reason})"
        for column, reason in reasons.items()
        if column not in inputs and (table.names[column] or any(table.columns[column]))
    ]
    _check_count(table, inputs, left_out, axes)
    return Roles(inputs, outputs, density, groups, ignored), left_out


def find_all(table: Table, names: Sequence[str]) -> list[int]:
    """The columns that are named or numbered."""
    found = []
    for part in _split(table, names):
        is_array = not table.named(part) and not table.layout.delimiter
        found += (is_array and table.numbered(part)) or [table.find(part)]
    return found


def _split(table: Table, names: Sequence[str]) -> list[str]:
    """Commas part the names, unless a column's own name has them."""
    return [part for name in names for part in ([name] if table.named(name) else name.split(","))]


def _pairs(table: Table, given: Sequence[str], axes: Sequence[str]) -> tuple[dict[int, int], list[str]]:
    """The column of each axis that `--inputs AXIS=COLUMN` pairs, and the other names."""
    paired, others, find = {}, [], Finder(axes)
    for part in _split(table, given):
        axis, equals, column = part.partition("=")
        if not equals or table.named(part) or not any(axes):
            others.append(part)
        elif len(found := find(axis)) != 1 or found[0] in paired:
            raise InputError(
                f"--inputs {part}: {axis!r} is given twice, or is none of the axes {listed(axes)}."
            )
        else:
            paired[found[0]] = table.find(column)
    return paired, others


def _holds_categories(table: Table, column: int, axes: Domain | Bounds) -> bool:
    """Whether most of a column's first cells are the names of one `Choice`."""
    choices = filter(None, axes.categories) if isinstance(axes, Domain) else ()
    return any(np.isfinite(find_indices(table.columns[column][:100], own)).mean() > 0.5 for own in choices)


def _not_inputs(table: Table, columns: Sequence[int]) -> dict[int, str]:
    """What each column is that is plainly no input."""
    reasons = {}
    for column in columns:
        if reason := "status" if table.is_status(column) else table.kind(column):
            reasons[column] = reason
        elif table.has_header and not table.names[column]:
            raise InputError(f"Column {column + 1} has no name. Give --inputs, or --ignore {column + 1}.")
    return reasons


def _with_counters(
    table: Table, free: list[int], reasons: dict[int, str], axes: Domain | Bounds
) -> list[int]:
    """The inputs. A column that counts up may be an index or a sweep: the axes must settle which."""
    plain = [column for column in free if column not in reasons]
    # So must they whether a named column without values is an input that was lost.
    for column in free if axes.dim is None else ():
        if reasons.get(column) == "empty" and table.names[column]:
            raise InputError(f"{table.label(column)!r} has no values. Give --ignore {column + 1}.")
    counters = [column for column in free if reasons.get(column) == "counter"]
    reasons.update(dict.fromkeys(counters, "index"))
    if axes.dim == len(plain) + len(counters) or (not plain and len(counters) == 1):
        return sorted(plain + counters)
    if isinstance(axes, Bounds) and axes.dim is None:
        low, high = sorted(axes.plain[0])
        for column in counters:
            if all(low <= number <= high for number in whole_numbers(table.columns[column])):
                raise InputError(
                    f"Column {column + 1} ({table.label(column)}) counts up within the bounds, so it may be "
                    f"an index or an input. Give --ignore {column + 1}, or name the inputs with --inputs."
                )
    return plain


def _check_count(table: Table, inputs: list[int], left_out: list[str], axes: Domain | Bounds) -> None:
    seen = f" Left out: {listed(left_out)}." if left_out else ""
    if not inputs:
        raise InputError(f"No column is left as an input.{seen} Name the inputs with --inputs.")
    for column in inputs if axes.dim not in (None, len(inputs)) else ():
        if not any(map(is_number, table.columns[column])) and not _holds_categories(table, column, axes):
            (fault,) = unreadable(table, column, np.array([True]))  # of the first row
            raise InputError(f"{fault.text}. Mend it, or give --ignore {column + 1}.")
    found = (
        f"the inputs are {len(inputs)}: {listed([table.label(column) for column in inputs])}.{seen} "
        "Choose columns with --inputs or --ignore."
    )
    if isinstance(axes, Domain):
        if axes.dim != len(inputs):
            raise InputError(f"The domain has {axes.dim} axes, but {found}")
    elif strays := sorted(axes.named.keys() - inputs):
        raise InputError(f"--bounds names {table.label(strays[0])!r}, which is not an input.")
    elif axes.of(inputs) is None:
        pairs = len(axes.named) + len(axes.plain)
        raise InputError(
            f"Give --bounds once for all inputs, or once for each. There are {pairs} pairs, but {found}"
        )
