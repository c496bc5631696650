"""From the arguments of `tell` and `add` to arrays: columns by name, rows by index, and failures as NaN."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import frames
from .._base.errors import InputError, InputTypeError
from .._base.names import Finder, listed
from .._base.status import says_unfinished
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .._domain import Domain, given_names, wrap
from .._evaluation.named import Names
from .._evaluation.outputs import Outputs
from .._evaluation.simulator import input_names
from .._programs.told_values import told_values
from .._runs import Runs
from .._runs.runs import NOTHING_STORED
from .._tables.given_rows import reported_failures
from .names import check_count
from .tables import FAILURE_COLUMN, id_column


class Told(NamedTuple):
    """Rows that the user has handed over. Either `x` or `ids` may be None.

    Attributes
    ----------
    values : (N, m) array
        A failed run has a row of NaN.
    outputs : Outputs or None
        None if every run has failed, since a failure need not have the shape of a value.
    is_finished : (N,) array of bool
        False where a status says that the run is still going on. Such a row is passed over.
    """

    x: Array | None
    ids: Any
    values: Array
    outputs: Outputs | None
    names: Names
    is_finished: Array


def read_told(
    runs: Runs,
    domain: Domain,
    x: Any,
    y: Any,
    ids: Any = None,
    *,
    log: bool = False,
    takes_complex: bool = False,
) -> Told:
    """Pair the arguments' rows, and check the values against the runs' outputs. With `log`, −∞ is a value."""
    inputs = input_names(domain.names, domain.dim)
    x, y = frames.as_point(_as_columns(x), inputs), _as_columns(y)
    if _is_one_point(x, ids, domain.dim):
        x, y = None if x is None else _as_row(x), _as_row(y)
    x, y, ids = _aligned(x, y, ids)
    others = [*inputs, id_column(domain)]
    if ids is None and others[-1] in (frames.column_names(x) or ()):
        ids = x[others[-1]]
    statuses = frames.statuses(x, others)
    points = _points(x, domain, statuses, has_ids=ids is not None)
    names, values, own_statuses = _values(y, runs.output_names, others, log)
    count = np.size(ids) if points is None else len(points)
    if not count and not values.size:
        return Told(points, ids, np.empty((0, 1)), None, None, np.empty(0, dtype=bool))
    if values.dtype.kind == "c" and not takes_complex:
        raise InputTypeError(f"y must be real. Give a complex value as two outputs. {NOTHING_STORED}")
    values = np.where(np.isfinite(values) | (log & (values == -np.inf)), values, np.nan)
    if runs.outputs is not None and values.shape == (count, runs.outputs.size):
        values = values.reshape(count, *runs.outputs.shape)
    outputs, columns = runs.as_columns(values, count)
    reports = [each for each in (*statuses.values(), *own_statuses) if each.name not in (names or ())]
    columns[np.any([np.isnan(columns).any(axis=1), *reported_failures(reports, [], columns).values()], 0)] = (
        np.nan
    )
    is_finished = np.ones(count, dtype=bool)
    for report in reports:
        is_finished &= [not says_unfinished(entry) for entry in report.entries]
    if np.isnan(columns[is_finished]).all():
        return Told(points, ids, columns, None, None, is_finished)
    check_count(names, outputs, f"{NOTHING_STORED} Give y a column for each name.")
    return Told(points, ids, columns, outputs, names, is_finished)


def _as_columns(rows: Any) -> Any:
    """A list of mappings as a mapping of columns, in which any other entry is a failed run."""
    first = (
        next((row for row in rows if isinstance(row, Mapping)), None)
        if isinstance(rows, list | tuple)
        else None
    )
    if first is None:
        return rows
    for k, row in enumerate(rows):
        is_alike = (
            row.keys() == first.keys() if isinstance(row, Mapping) else np.isnan(told_values([row])).all()
        )
        if not is_alike:
            raise InputError(
                f"Row {k} does not have the names of the others: {listed(list(first), repr)}. Give each row "
                f"the same names, or None for a failed run. {NOTHING_STORED}"
            )
    return {name: [row[name] if isinstance(row, Mapping) else None for row in rows] for name in first}


def _is_one_point(x: Any, ids: Any, dim: int) -> bool:
    if isinstance(x, Mapping):
        return bool(x) and not any(np.ndim(value) for value in x.values())
    if x is None:
        return ids is not None and not np.ndim(ids)
    if isinstance(x, list | tuple):
        return dim > 1 and len(x) > 0 and not any(np.iterable(v) and not isinstance(v, str) for v in x)
    return frames.column_names(x) is None and np.ndim(x) == (dim > 1)


def _as_row(value: Any) -> Any:
    value = frames.as_point(value, value.index) if hasattr(value, "iloc") else value
    if isinstance(value, Mapping):
        return {name: [entry] for name, entry in value.items()}
    return [value]


def _aligned(x: Any, y: Any, ids: Any) -> tuple[Any, Any, Any]:
    """The arguments with their rows in one order. Each column of a mapping may have an index of its own."""
    given = {"x": x, "y": y, "ids": ids}
    pieces = {
        f"{what}[{name!r}]" if isinstance(value, Mapping) else what: column
        for what, value in given.items()
        for name, column in (value.items() if isinstance(value, Mapping) else [("", value)])
    }
    present = {label: piece for label, piece in pieces.items() if piece is not None}
    found = pieces | dict(zip(present, frames.align(**present), strict=True))
    x, y, ids = (
        {name: found[f"{what}[{name!r}]"] for name in value} if isinstance(value, Mapping) else found[what]
        for what, value in given.items()
    )
    return x, y, ids


def _points(x: Any, domain: Domain, statuses: Mapping[int, frames.Status], has_ids: bool) -> Array | None:
    """The (N, d) inputs; or None if the ids alone say which points are meant."""
    columns, axes = frames.column_names(x), input_names(domain.names, domain.dim)
    if x is None and has_ids:
        return None
    without = set(statuses)
    if columns is not None:
        find = Finder(columns)
        if not any(find(name) for name in axes):
            without |= {k for k, name in enumerate(columns) if name == id_column(domain)}
            if has_ids and (domain.names or len(columns) - len(without) != domain.dim):
                return None
            axes = given_names(domain)
    try:
        points = np.array(frames.by_name(x, axes, "x", without, domain.categories))
        if points.dtype.kind not in "biufO":
            raise TypeError("it does not hold real numbers")
        points = points.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"x cannot be read: {str(error).rstrip('.')}. {NOTHING_STORED}") from None
    if points.ndim == 1 and (domain.dim == 1 or not points.size):
        points = points.reshape(-1, domain.dim)
    if points.ndim != 2 or points.shape[1] != domain.dim:
        raise InputError(
            f"x must have shape (N, {domain.dim}), a row for each point, not {points.shape}. {NOTHING_STORED}"
        )
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(
            f"x is NaN or infinite in row {listed(bad.tolist())}. Give each run all its inputs, or leave "
            f"those rows out. {NOTHING_STORED}"
        )
    return wrap(domain, points)


def _values(
    y: Any, known: Names, others: Sequence[str], log: bool
) -> tuple[Names, Array, list[frames.Status]]:
    """The outputs' names, their values, and any statuses beside them. `others` name columns of x."""
    if isinstance(y, np.ma.MaskedArray) and y.dtype.kind in "biuf":
        y = np.ma.filled(y.astype(float), np.nan)
    columns = frames.column_names(y)
    if columns is None:
        return known, told_values(y if np.iterable(y) else [y], log), []
    find = Finder(columns)
    is_series = not isinstance(y, Mapping) and len(getattr(y, "shape", ())) == 1 and hasattr(type(y), "name")
    if is_series and columns[0] in others and columns[0] not in (known or ()):
        return known, told_values(y, log), []  # Arithmetic on an input's column has left its name.
    # A table that has the inputs too is a whole sheet, whose other columns need not be outputs.
    is_sheet = others[-1] in columns or all(find(name) for name in others[:-1])
    statuses = frames.statuses(y, known or ()) if known or is_sheet else {}
    if known is None:
        without = {*statuses, *(k for name in (*others, FAILURE_COLUMN) if is_sheet for k in find(name))}
        names = tuple(name for k, name in enumerate(columns) if k not in without)
    else:
        names = known
    if not names or (unmatched := [name for name in names if len(find(name)) != 1]):
        wanted = f"one column for the output {unmatched[0]!r}" if names else "a column that is not an input"
        raise InputError(
            f"y must have {wanted}, but has {listed(columns, repr)}. Rename them; or to take the columns in "
            f"their order, {vocabulary().give_by_position}. {NOTHING_STORED}"
        )
    if is_series:
        return names, told_values(y, log), []
    return names, told_values(frames.by_name(y, names, "y"), log), list(statuses.values())
