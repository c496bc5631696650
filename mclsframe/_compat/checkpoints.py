"""Versions 1 and 2 of the checkpoint, read as the records of version 3.

Their tables are never changed. They stay in a file that gains today's tables, and their records come first.
Version 1 has `runs`, with a row for each call, and `batches` of points and values. Version 2 adds `inputs`,
`failures` and a campaign's `requests`. Both know a run by its point's bytes and by its repeat, which is how
often the call had asked for that point before.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

_Record: TypeAlias = tuple[Any, ...]
_FLOOR = np.nextafter(np.finfo(float).min, 0)  # stood for a logarithm of −∞
_UNKNOWN_LAW = '{"name": "unknown"}'


def earlier_records(read: Callable[[str], Iterable[_Record]], version: int) -> dict[str, list[_Record]]:
    """The records for each of today's tables. `read` yields the rows of a table of that version."""
    runs = {run[0]: run for run in read("runs")}
    inputs, failures, requests = (
        list(read(table)) if version > 1 else [] for table in ("inputs", "failures", "requests")
    )
    numbering = defaultdict[str, _Numbering](_Numbering)
    # A campaign's ids count through its requests, so those get the first rows.
    for call, points, repeats in requests:
        numbering[runs[call][1]].rows(call, points, repeats, is_request=True)
    values, failed = [], []
    for call, is_proven, seconds, points, repeats, outputs in read("batches"):
        _, key, *_, shape, is_complex = runs[call]
        rows, outputs = numbering[key].rows(call, points, repeats), np.frombuffer(outputs, "<f8")
        outputs = np.where(outputs == _FLOOR, -np.inf, outputs)
        values.append(
            (call, rows, shape, is_complex, outputs.astype("<f8").tobytes(), "", seconds, is_proven)
        )
    for call, seconds, point, repeat, cause in failures:
        rows = numbering[runs[call][1]].rows(call, point, repeat.to_bytes(4, "little"))
        failed.append((call, rows, "null", 0, b"", cause, seconds, 0))
    asked = [record for each in numbering.values() for record in each.asked]
    # A value overrides a failure, whichever was stored first.
    return {"calls": _calls(runs.values(), inputs), "asked": asked, "told": failed + values}


def began_in_first_release(calls: Sequence[_Record]) -> bool:
    """Whether these calls began under the first release, whose default method chose other points."""
    return bool(calls) and calls[0][1] == 1


def has_earlier_calls(calls: Sequence[_Record]) -> bool:
    """Whether these calls began under a release that wrote version 1 or 2."""
    return bool(calls) and calls[0][1] < 3


def _calls(runs: Iterable[_Record], inputs: list[_Record]) -> list[_Record]:
    calls = []
    for call, key, domain, args, code, seed, *_ in runs:
        own = [(names, used) for number, names, used in inputs if number == call]
        version, names = (2, own[0][0]) if own else (1, "null")
        for each in dict.fromkeys([args, *(used for _, used in own)]):
            calls.append((call, version, key, domain, each, code, seed, names, "null", "null"))
    return calls


class _Numbering:
    """Gives a row to each run under one key."""

    def __init__(self) -> None:
        self.asked: list[_Record] = []
        self._rows: dict[tuple[bytes, int], int] = {}

    def rows(self, call: int, points: bytes, repeats: bytes, is_request: bool = False) -> bytes:
        """The rows of these runs. Those that are new make a batch."""
        counts, new, rows = np.frombuffer(repeats, "<u4").tolist(), [], []
        width = len(points) // len(counts)
        for k, repeat in enumerate(counts):
            point, first = points[k * width : (k + 1) * width], repeat
            # Equal points are now told apart by their order, so earlier repeats get their rows first.
            while first and not is_request and (point, first - 1) not in self._rows:
                first -= 1
            for each in range(first, repeat + 1):
                if (point, each) not in self._rows:
                    self._rows[point, each] = len(self._rows)
                    new.append(point)
            rows.append(self._rows[point, repeat])
        if new:
            # How the points were drawn is not known, so they may have been chosen by looking at values.
            self.asked.append((call, _UNKNOWN_LAW, 1, width // 8, b"".join(new), b""))
        return np.array(rows, "<i8").tobytes()
