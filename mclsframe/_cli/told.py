"""The table that `mclsframe tell` is given: which of its columns are the id, the inputs and the values."""

from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError, located
from .._base.names import listed
from .._base.status import says_failed
from .._base.types import Array
from .._domain import Domain
from .._evaluation.simulator import input_names
from .._programs.table import free_name
from .._tables.returned import read_returned
from .._tables.table import Table, read_table
from .columns import find_all
from .data import layout_options


class Told(NamedTuple):
    """The rows that are done: ids (N,), x (N, d) and y (N, m). The table may lack ids or x, but not both."""

    ids: Array | None
    x: Array | None
    y: Array
    outputs: list[str]
    has_names: bool
    n_blank: int


def read_told(paths: Sequence[str], domain: Domain, options: Namespace, log: bool) -> Told:
    """The rows of all these files, whose inputs are the domain's. With `log` the values are logarithms."""
    parts = []
    for path in paths:
        table = read_table(path, layout_options(options, domain, [options.id] if options.id else []))
        with located(path):
            parts.append(_read(table, domain, options, log))
        if len({(each.ids is None, each.x is None, *each.outputs) for each in (parts[0], parts[-1])}) > 1:
            raise InputError(f"{path} has other columns than {paths[0]}. Tell each in a command of its own.")
    ids, x = (
        None if column[0] is None else np.concatenate(column)
        for column in zip(*(p[:2] for p in parts), strict=True)
    )
    y = np.concatenate([part.y for part in parts])
    return Told(ids, x, y, parts[0].outputs, parts[0].has_names, sum(part.n_blank for part in parts))


def _read(table: Table, domain: Domain, options: Namespace, log: bool) -> Told:
    outputs = find_all(table, options.output)
    ids, inputs = _keys(table, input_names(domain.names, domain.dim), options, outputs)
    table = table.with_categories(inputs, domain.categories)
    keys = [*ids, *inputs]
    outputs = outputs or _only_output(table, keys)
    if len({*keys, *outputs}) < len(keys) + len(outputs):
        raise InputError("A column has one role: the id, an input or an output. See --id and --output.")
    values, n_blank = read_returned(
        table, keys, outputs, options.decimal, fail=options.as_failed, keep=options.keep_suspect, log=log
    )
    return Told(
        values[ids[0]].real if ids else None,
        np.column_stack([values[column].real for column in inputs]) if inputs else None,
        np.column_stack([values[column] for column in outputs]),
        [table.label(column) for column in outputs],
        all(names := [table.names[column] for column in outputs]) and len(set(names)) == len(names),
        n_blank,
    )


def _keys(
    table: Table, names: Sequence[str], options: Namespace, outputs: list[int]
) -> tuple[list[int], list[int]]:
    """The column of the ids, and those of the inputs. Without a header they are in the order of `ask`."""
    ids = [table.find(options.id)] if options.id else []
    inputs = find_all(table, options.inputs)
    if table.has_header:
        if not ids and table.named(name := free_name("id", names)):
            ids = [table.find(name)]
        if not inputs and any(table.named(name) for name in names):
            inputs = [table.find(name) for name in names]
    elif not ids and not inputs:
        others = [k for k in range(len(table.names)) if k not in outputs][: None if outputs else -1]
        if len(others) in (1, 1 + len(names)):
            ids, inputs = others[:1], others[1:]
    if inputs and len(inputs) != len(names):
        raise InputError(f"--inputs needs a column for each of {listed(names)}, in that order.")
    if not ids and not inputs:
        raise InputError(
            f"No column is named id, nor any as an input ({listed(names)}), so nothing says which point a "
            "row is. Keep the columns that ask gave, or name them with --id or --inputs."
        )
    return ids, inputs


def _only_output(table: Table, keys: Sequence[int]) -> list[int]:
    """The one column that is left. Of several, one may well be a run time or a job's number."""
    left = [k for k in range(len(table.names)) if k not in keys and not table.is_status(k)]
    named = [k for k in left if table.names[k] or not table.has_header]
    numeric = [k for k in named if table.kind(k) not in ("empty", "text", "index")]
    # In a part whose runs all failed, the values' column is blank or words, and must not be passed over.
    bare = [k for k in named if k not in numeric and all(says_failed(e) or not e for e in table.columns[k])]
    found = sorted(numeric + bare) or left
    if not found:
        raise InputError("It has no column of values beside the id and the inputs. Add one.")
    if len(found) > 1:
        raise InputError(
            f"The values may be any of {listed([table.label(k) for k in found])}. Choose one or several "
            "with --output."
        )
    return found
