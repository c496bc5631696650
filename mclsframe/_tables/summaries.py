"""Rows that sum up the runs, and look like runs themselves.

A label raises the suspicion, and arithmetic settles it: a labelled row that holds a statistic of the other
rows is left out. With only one of the two, the user must choose.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from .._base import cells
from .._base.errors import InputError
from .._base.types import Array
from .index import numbering, whole_number
from .spans import spans
from .table import Table

_TOTAL = r"(?:grand[ _]|sub-?)?totals?|sum|summe|gesamt|somme|suma|合計|合计|итого"
_STATISTIC = (
    r"mean|average|avg|median|st(?:an)?d(?:ard)?\.?[ _]?(?:dev(?:iation)?|err(?:or)?)?|stdev[ap]?|sd|sem|"
    r"\d\d?(?:\.\d)? ?%|(?:\d\d?\w\w )?(?:percentile|quartile|qu\.)|"
    r"var(?:iance)?|min(?:imum)?|max(?:imum)?|count|range|mittel(?:wert)?|moyenne|m[eé]dia|promedio|平均|среднее"
)
_SUMMARY = re.compile(
    rf"\W*(?:(?:overall|sample|arithmetic|column)[ _])?(?:{_TOTAL}|{_STATISTIC})"
    r"(?:[ _](?:values?|of .*|\(.*\)))?\W*",
    re.IGNORECASE,
)
_IS_TOTAL = re.compile(_TOTAL, re.IGNORECASE)
_PERCENTS = (0, 1, 2.5, 5, 10, 25, 50, 75, 90, 95, 97.5, 99, 100)
_EDGE = 12  # rows at the top and the bottom, among which one without a label is looked for
# How near a statistic a row must be, in standard deviations of each column. A run comes as near by chance
# about this often, so a row without a label must be nearer.
_NEAR, _VERY_NEAR = 0.02, 3e-4


def find_summaries(
    table: Table, values: Mapping[int, Array], trusted: Collection[int], keep: bool
) -> list[int]:
    """The rows that surely are summaries. Doubtful ones are refused, unless `keep` or a column is trusted."""
    labels = {row: column for column in range(len(table.names)) for row in _labelled(table, column, values)}
    numbers = np.column_stack([each.real for each in values.values()])
    with np.errstate(all="ignore"):
        statistics = _Statistics(np.delete(numbers, list(labels), axis=0))
        sure = [row for row in labels if statistics.hold(numbers[row], _NEAR)]
        doubtful = [row for row in sorted(labels.keys() - sure) if labels[row] not in trusted]
        doubtful = [row for row in doubtful if table.columns[labels[row]][row]]
        others = np.delete(np.arange(len(numbers)), sure + doubtful)
        unlabelled = [] if keep else others[_at_edges(numbers[others])].tolist()
    if keep or not (doubtful or unlabelled):
        return sorted(sure)
    if doubtful:
        row, column = doubtful[0], labels[doubtful[0]]
        fact = f"{table.place(row, column)} says {table.columns[column][row][:60]!r}"
    else:
        fact = f"Row {table.lines[unlabelled[0]]} holds a statistic of the other rows, such as their mean"
    lines = [table.lines[row] for row in doubtful + unlabelled]
    more = f"; nor may {len(lines) - 1:,} more" * (len(lines) > 1)
    raise InputError(
        f"{fact}, so it may not be a run{more}. Give --skip {spans(lines)} to leave out such rows, or "
        "--keep-suspect to count them."
    )


def _labelled(table: Table, column: int, values: Mapping[int, Array]) -> list[int]:
    """The rows whose cell in this column is a word for a statistic, or breaks the numbering of the runs."""
    entries = table.columns[column]
    if column in values:
        return [row for row in np.flatnonzero(np.isnan(values[column])).tolist() if _is_word(entries[row])]
    if table.kind(column) in ("index", "counter") or (column == 0 and numbering(entries)):
        return [row for row, entry in enumerate(entries) if whole_number(entry) is None and _is_odd(entry)]
    counts = Counter(entries)
    # A word that recurs among other words is a category, as in load cases "min", "mean" and "max".
    words = {entry for entry in counts if _is_word(entry)}
    is_category = sum(counts[word] for word in words) > max(len(words), len(entries) / 4)
    words = {word for word in words if not is_category or _IS_TOTAL.fullmatch(word)}
    rows = [row for row, entry in enumerate(entries) if entry in words]
    # Whatever stands between a block of summaries and the table's edge belongs to it, under any label.
    edge = min(_EDGE, len(entries) // 3)
    if rows and rows[0] >= len(entries) - edge:
        return list(range(rows[0], len(entries)))
    return list(range(rows[-1] + 1)) if rows and rows[-1] < edge else rows


def _is_word(entry: str) -> bool:
    return len(entry) < 80 and _SUMMARY.fullmatch(entry) is not None


def _is_odd(entry: str) -> bool:
    """Whether a cell of an index is not even like "12b"."""
    return not entry[:1].isdigit() or "%" in entry or cells.is_number(entry)


def _at_edges(numbers: Array) -> list[int]:
    """The first or last few rows, if one holds the mean or the sum of the rest and all hold a statistic."""
    rows = list(range(len(numbers)))
    for order in (rows, rows[::-1]):
        for count in range(min(_EDGE, len(rows) // 3), 0, -1):
            edge, rest = order[:count], numbers[order[count:]]
            total, spread = np.nansum(rest, axis=0), _spread(rest)
            central = np.array([total / np.isfinite(rest).sum(axis=0), total])
            if any(_is_near(numbers[row], central, _VERY_NEAR * spread) for row in edge):
                statistics = _Statistics(rest)
                if all(statistics.hold(numbers[row], _VERY_NEAR) for row in edge):
                    return edge
    return []


def _spread(numbers: Array) -> Array:
    counts = np.isfinite(numbers).sum(axis=0)
    return np.asarray(
        np.sqrt(np.nansum((numbers - np.nansum(numbers, axis=0) / counts) ** 2, axis=0) / counts)
    )


def _is_near(row: Array, statistics: Array, tolerance: Array, least: int = 2) -> bool:
    filled = np.isfinite(row) & np.isfinite(tolerance)
    near = np.abs(statistics - row) <= tolerance + 1e-12 * np.abs(row)
    return bool(np.sum(filled & (tolerance > 0)) >= least and near[:, filled].all(axis=1).any())


class _Statistics:
    """The usual statistics of some rows."""

    def __init__(self, numbers: Array) -> None:
        self._numbers = numbers
        self._table: Array | None = None

    def hold(self, row: Array, nearness: float) -> bool:
        """Whether all the numbers of a row are one and the same statistic of their columns."""
        if self._table is None:
            self._table = np.column_stack([self._of(each[np.isfinite(each)]) for each in self._numbers.T])
        return _is_near(row, self._table, nearness * self._table[0], least=1)

    @staticmethod
    def _of(column: Array) -> Sequence[float]:
        count = len(column)
        if count < 2:
            column = np.full(2, np.nan)
        spreads = [column.std(), column.std(ddof=1), column.var(), column.var(ddof=1), np.ptp(column)]
        error = column.std(ddof=1) / np.sqrt(count)
        return [*spreads, error, column.mean(), column.sum(), count, *np.percentile(column, _PERCENTS)]
