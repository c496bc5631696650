"""Storing runs that were made elsewhere: all the rows of a call, or none of them."""

import numpy as np

from .._base.errors import InputError, InputTypeError, warn
from .._base.names import listed
from .._base.sentences import SENTENCES
from .._base.types import Array
from .._base.vocabulary import vocabulary
from .._domain import Domain, show_point
from .._programs.matching import group_equal, rows_by_id, unrounded
from .._runs import Runs
from .._runs.runs import GIVEN, NOTHING_STORED, TOLD_AS_FAILED, Evaluated
from .reading import Told

_SAME = 1e-13  # Two values that agree to this share of their size are one, as readers of text lose a digit.
# An input's range is taken to be at least this share of its size, so that six digits always find a point.
_LEAST_RANGE = 0.05


def tell(runs: Runs, domain: Domain, told: Told, typical: Array, replace: bool) -> None:
    """Store values at points that the runs have. `typical` points show the inputs' ranges."""
    if not isinstance(replace, bool | np.bool_):
        raise InputTypeError(f"replace must be True or False, not {replace!r}.")
    if told.ids is not None:
        rows = rows_by_id(told.ids, told.x, runs.x, domain.names)
    else:
        assert told.x is not None
        spans = np.ptp(typical, axis=0) if len(typical) else 0
        ranges = np.maximum(spans, _LEAST_RANGE * np.abs(typical).max(axis=0, initial=0))
        rows = np.empty(len(told.x), dtype=int)
        for own, equal in group_equal(unrounded(told.x, runs.x, domain.names, ranges), runs.x):
            rows[own] = equal[0] if len(equal) == 1 else _among_equal(runs, told.values[own], equal, replace)
    rows, values = _once_each(rows[told.is_finished], told.values[told.is_finished])
    was_done, stored = runs.is_done[rows], runs.values[rows]
    differs = was_done & ~_is_same(stored, values)
    if differs.any() and not replace:
        k = int(differs.argmax())
        raise InputError(
            f"{differs.sum():,} of these rows differ from what was told before. The run with the id "
            f"{rows[k] + 1}, at {show_point(domain, runs.x[rows[k]])}, has {listed(stored[k].tolist())}, and "
            f"not {listed(values[k].tolist())}. {NOTHING_STORED} To correct it, {vocabulary().give_replace}."
        )
    is_new = differs | runs.is_pending[rows] | (~was_done & ~np.isnan(values[:, 0]))
    _store(runs, told, rows[is_new], values[is_new])


def add(runs: Runs, domain: Domain, told: Told) -> None:
    """Store runs at any points. A run that is there already, with the same value, is not stored again."""
    if told.x is None:
        raise InputError(f"x must hold the inputs of the runs, a column for each. {NOTHING_STORED}")
    x, values = told.x[told.is_finished], told.values[told.is_finished]
    rows, is_known = np.full(len(x), -1), np.zeros(len(x), dtype=bool)
    is_open = ~runs.is_done
    for own, equal in group_equal(x, runs.x):
        if equal:
            rows[own] = found = _pair_equal(runs, values[own], equal, len(own))
            is_known[own] = found >= 0
            # Any other value at a point that still lacks one is that point's value.
            vacant = [row for row in equal if is_open[row] and row not in found]
            for k, row in zip(np.array(own)[found < 0], vacant, strict=False):
                rows[k] = row
    # Discrete inputs repeat by chance, so there only a call without any new run is taken for a repeated one.
    if all(domain.discrete) and not any(domain.seeds) and not is_known.all():
        rows[is_known], is_known[:] = -1, False
    rows[rows < 0] = runs.ask(x[rows < 0], GIVEN)
    _store(runs, told, rows[~is_known], values[~is_known])


def warn_of_outside(domain: Domain, x: Array) -> None:
    """Warn if some of these points lie where the inputs' laws cannot go."""
    if (outside := ~domain.contains(x)).any():
        row = int(outside.argmax())
        figures = {
            "outside": outside.sum(),
            "points": len(x),
            "row": row,
            "place": show_point(domain, x[row]),
        }
        warn(SENTENCES["outside_domain/study"].format_map(figures))


def _store(runs: Runs, told: Told, rows: Array, values: Array) -> None:
    if told.names is not None and told.names != runs.output_names:
        runs.save(told.names)
    failed = np.isnan(values[:, 0])
    outcomes = Evaluated(rows[failed], None, TOLD_AS_FAILED), Evaluated(rows[~failed], values[~failed])
    runs.record(told.outputs, *(outcome for outcome in outcomes if len(outcome.rows)))


def _is_same(stored: Array, values: Array) -> Array:
    """For each row, whether two values are the same. Two failures are."""
    if stored.shape[-1] != values.shape[-1]:  # One side has only failures, which have no shape.
        return np.asarray(np.isnan(stored[..., 0]) & np.isnan(values[..., 0]))
    return np.asarray(np.isclose(stored, values, rtol=_SAME, atol=0, equal_nan=True).all(axis=-1))


def _once_each(rows: Array, values: Array) -> tuple[Array, Array]:
    """Without repeated rows. A value overrides a failure, as in a log that has a run's every attempt."""
    order = np.argsort(np.isnan(values[:, 0]), kind="stable")
    rows, values = rows[order], values[order]
    distinct, first, which = np.unique(rows, return_index=True, return_inverse=True)
    if (differs := ~np.isnan(values[:, 0]) & ~_is_same(values[first[which]], values)).any():
        raise InputError(
            f"The run with the id {rows[differs][0] + 1} is in several rows, with different values. Keep the "
            f"right one{vocabulary().keep_repeats}. {NOTHING_STORED}"
        )
    return distinct, values[first]


def _pair_equal(runs: Runs, values: Array, equal: list[int], most: int) -> Array:
    """For up to `most` of the values, a run of its own among these that has that value; for the rest, −1."""
    free, found = np.array(equal)[~runs.is_pending[equal]], np.full(len(values), -1)
    stored, is_free = runs.values[free], np.ones(len(free), dtype=bool)
    for k, value in enumerate(values if len(free) else ()):
        if most > 0 and (fits := is_free & _is_same(stored, value)).any():
            found[k], is_free[fits.argmax()], most = free[fits.argmax()], False, most - 1
    return found


def _among_equal(runs: Runs, values: Array, equal: list[int], replace: bool) -> Array:
    """The rows for values told at a point that several runs share, as happens with discrete inputs.

    Pending runs are served first, and then failed ones. Values beyond those must repeat or correct the rest.
    """
    rows = np.array(equal)
    pending, failed, done = (rows[mask[rows]] for mask in (runs.is_pending, runs.has_failed, runs.is_done))
    is_blank = np.isnan(values[:, 0])
    found = np.full(len(values), -1)
    # Failures beyond what the pending runs can take repeat the failures that are stored.
    repeated = np.flatnonzero(is_blank)[: min(len(failed), max(len(values) - len(pending), 0))]
    found[repeated], vacant = failed[: len(repeated)], [*pending, *failed[len(repeated) :]]
    rest = np.flatnonzero(found < 0)
    if len(rest) > len(vacant) and len(done):
        found[rest] = _pair_equal(runs, values[rest], done.tolist(), len(rest) - len(vacant))
    rest, unpaired = np.flatnonzero(found < 0), np.setdiff1d(done, found)
    if replace and len(vacant) < len(rest) < len(vacant) + len(unpaired):
        raise InputError(
            f"The runs with the ids {listed((rows + 1).tolist())} have the same inputs, so it is not clear "
            f"which to correct. Pass its id. {NOTHING_STORED}"
        )
    places = [*vacant, *unpaired]
    for n, k in enumerate(rest):
        # A row beyond all the runs repeats an earlier row of this call, or is refused for differing from it.
        twins = found[(found >= 0) & _is_same(values, values[k])] if n >= len(places) else [places[n]]
        found[k] = twins[0] if len(twins) else rows[0]
    return found
