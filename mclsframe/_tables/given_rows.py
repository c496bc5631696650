"""From the arguments of `integrate_samples` to rows that can be used, and those that failed."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._base import cells, frames
from .._base.doubts import Doubt
from .._base.errors import InputError, InputTypeError, IntegrandError
from .._base.names import listed
from .._base.types import Array
from .._domain import Domain, given_names, show_point, with_names, wrap
from .._estimation.markers import find_markers
from .._evaluation.outputs import Outputs, as_values
from .._parts.samples import Samples

_NO_STATUS = "If a column only seems to report failures, leave it out of x."


class GivenRows(NamedTuple):
    """The rows in the user's coordinates and order.

    Attributes
    ----------
    domain : Domain
        If it had no names, it has those of a data frame.
    good : Samples
    failed : (K, d) array
        Where the rows that were left out lie; NaN where that is not known.
    """

    domain: Domain
    outputs: Outputs
    good: Samples
    failed: Array
    doubts: list[Doubt]


class _Fault(NamedTuple):
    """The rows in which an argument has an unusable value, and what is wrong with it."""

    argument: str
    fact: str
    rows: Array
    is_marker: bool = False


def read_rows(
    x: Any, y: Any, density: Any, groups: Any, domain: Domain, *, drop: bool, markers: bool
) -> GivenRows:
    """Pair the arguments' rows, and set aside those that failed or lie outside the domain."""
    x, y, density, groups = frames.align(x=x, y=y, density=density, groups=groups)
    statuses = frames.statuses(x, given_names(domain))
    names = [name for k, name in enumerate(frames.column_names(x) or ()) if k not in statuses]
    x = _points(frames.by_name(x, given_names(domain), "x", statuses, domain.categories), domain.dim)
    if names and domain.names is None and len(set(names)) == domain.dim:
        domain = with_names(domain, names)
    values = _rows("y", as_values(frames.by_name(y, (), "y"), "y"), len(x))
    outputs = Outputs(values.shape[1:], np.iscomplexobj(values))
    columns = {"x": x, "y": outputs.flatten(values)}
    if density is not None:
        columns["density"] = _density(density, x)
    faults = [
        _Fault(name, f"{name} is NaN or infinite", ~np.isfinite(each).all(axis=1))
        for name, each in columns.items()
    ]
    if markers:
        # A discrete axis takes the values that the domain says, whatever they look like.
        faults += [_marked("x", x, ~np.array(domain.discrete)), _marked("y", columns["y"], np.True_)]
    used = [name for each in (y, density) for name in frames.column_names(each) or ()]
    reported = reported_failures(statuses.values(), used, columns["y"])
    failed = np.any([*(each.rows for each in faults), *reported.values()], axis=0)
    if failed.any() and not drop:
        raise _refusal([each for each in faults if each.rows.any()], reported)
    if np.sum(~failed) < 2:
        fact = f"{failed.sum():,} of the {len(x):,} rows failed, and an error bar needs 2 that did not."
        raise InputError(" ".join([fact, *_facts(reported), *[_NO_STATUS] * bool(reported)]))
    x = wrap(domain, x)
    given = Samples(x, columns["y"], _weights(columns.get("density"), ~failed), _labels(groups, len(x)))
    inside = domain.contains(x)
    doubts = _outside(domain, x, ~inside & ~failed, np.sum(inside & ~failed))
    good = given if inside.all() and not failed.any() else given[inside & ~failed]
    return GivenRows(domain, outputs, good, np.where(inside[failed, None], x[failed], np.nan), doubts)


def _points(x: Any, dim: int) -> Array:
    points = _real("x", x)
    if points.ndim == 1 and dim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != dim:
        hint = " Pass its transpose." if points.ndim == 2 and len(points) == dim else ""
        raise InputError(
            f"x must have shape (N, {dim}), one row a point, to match the domain, not {points.shape}.{hint}"
        )
    if len(points) < 2:
        raise InputError(
            f"An error bar needs at least 2 samples, and x has {len(points)}. Give more samples."
        )
    return points


def _real(name: str, array: Any) -> Array:
    try:
        values = as_values(array, name)
    except IntegrandError as error:
        raise InputTypeError(str(error)) from None
    if np.iscomplexobj(values):
        raise InputTypeError(f"{name} must be real, not complex.")
    return values


def _rows(name: str, array: Array, count: int) -> Array:
    if array.shape[:1] != (count,) or not array.size:
        raise InputError(
            f"{name} must have one row for each of the {count:,} points, but has shape {array.shape}."
        )
    return array


def _density(density: Any, x: Array) -> Array:
    values = _rows("density", _real("density", density(x.copy()) if callable(density) else density), len(x))
    return values.reshape(len(x), -1)


def _weights(density: Array | None, good: Array) -> Array | None:
    if density is None:
        return None
    if density.shape[1] != 1 or (least := density[good].min()) <= 0:
        raise InputError(f"density must be {len(density):,} positive numbers, one for each point.")
    return np.asarray(least / np.where(good, density[:, 0], least))


def _labels(groups: Any, count: int) -> Array | None:
    if groups is None:
        return None
    if np.shape(groups) != (count,):
        raise InputError(
            f"groups must have one label for each of the {count:,} points, but has shape {np.shape(groups)}."
        )
    labels = np.asarray(groups)
    return np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)[1]


def _marked(name: str, columns: Array, examined: Array | np.bool_) -> _Fault:
    found = find_markers(columns) & examined
    shown = listed([f"{value:g}" for value in np.unique(columns[found])])
    fault = f"{name} is {shown}, far from every other value and likely a failed run's marker,"
    return _Fault(name, fault, np.asarray(found.any(axis=1)), is_marker=True)


def reported_failures(statuses: Iterable[frames.Status], used: list[str], y: Array) -> dict[str, Array]:
    """The rows that each status marks as failed. A column that is itself an output is no status."""
    faults = dict[str, Array]()
    for name, entries, bad in statuses:
        if not bad or name in used:
            continue
        if len(entries) != len(y):
            raise InputError(
                f"Column {name!r} of x has {len(entries):,} entries for {len(y):,} rows. Give a status for "
                "each row, or leave it out."
            )
        codes = {entry: cells.number(entry, ".") for entry in set(entries)}
        numbers = np.array([np.nan if codes[entry] is None else codes[entry] for entry in entries])
        is_output = any(np.array_equal(numbers, output, equal_nan=True) for output in y.T)
        if not (is_output and np.isfinite(numbers).any()):
            shown = listed([entry[:60] for entry in sorted(bad)], repr)
            fault = f"Column {name!r} of x says {shown}, which seems to mark a failed run,"
            faults[fault] = np.array([entry in bad for entry in entries]) | faults.get(fault, False)
    return faults


def _facts(faults: dict[str, Array]) -> list[str]:
    return [
        f"{fault} in {rows.sum():,} of {len(rows):,} rows: row {listed(np.flatnonzero(rows).tolist())}."
        for fault, rows in faults.items()
    ]


def _refusal(faults: list[_Fault], reported: dict[str, Array]) -> Exception:
    facts = _facts({each.fact: each.rows for each in faults} | reported)
    cure = 'Mend those runs, or leave them out with on_failure="drop".'
    if any(each.is_marker for each in faults):
        cure += " If the values are real, pass markers=False."
    kind = IntegrandError if not faults or faults[0].argument == "y" else InputError
    return kind(" ".join([*facts, cure, *[_NO_STATUS] * bool(reported)]))


def _outside(domain: Domain, x: Array, outside: Array, others: int) -> list[Doubt]:
    if not outside.any():
        return []
    row = int(np.argmax(outside))
    figures = {"outside": outside.sum(), "points": len(x), "row": row, "place": show_point(domain, x[row])}
    if others < 2:
        raise InputError(
            f"{outside.sum():,} of {len(x):,} points lie outside the domain, first row {row}: "
            f"{figures['place']}. Check the domain, and the order of the columns."
        )
    return [Doubt("outside_domain", figures=figures, unreliable=False)]
