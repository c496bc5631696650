"""Tecplot's text format: a list of variables, and zones of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from .._base.cells import is_missing, is_number
from .._base.errors import InputError
from .layout import LOOKED_AT, Layout, Options, Row, check_size, runs

_VARIABLES = re.compile(r"\s*VARIABLES\s*=", re.IGNORECASE)
_RECORD = re.compile(r"\s*(?:ZONE|TITLE|FILETYPE|TEXT|GEOMETRY|\w*AUXDATA)\b", re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')


@dataclass
class _Zone:
    """The text of a zone's record, and its lines of values."""

    line: int
    record: str = ""
    rows: list[Row] = field(default_factory=list)

    def setting(self, key: str) -> str:
        found = re.search(rf"\b(?:{key})\s*=\s*([^\s,]+)", _QUOTED.sub("", self.record), re.IGNORECASE)
        return found[1].upper() if found else ""


def find_variables(lines: Sequence[str]) -> int | None:
    """The index of the line that opens the list of variables, if this is a Tecplot file."""
    return next((k for k, line in enumerate(lines[:LOOKED_AT]) if _VARIABLES.match(line)), None)


def read_tecplot(lines: Sequence[str], start: int, options: Options) -> Layout:
    stop = start + 1
    while stop < len(lines) and (
        lines[stop].lstrip().startswith('"') or lines[stop - 1].rstrip()[-1:] in ",="
    ):
        if _RECORD.match(lines[stop]) or is_number((lines[stop].replace(",", " ").split() or [""])[0]):
            break
        stop += 1
    listed = " ".join(lines[start:stop]).partition("=")[2]
    names = ["".join(parts) for parts in re.findall(r""""([^"]*)"|'([^']*)'|([^\s,]+)""", listed)]
    if not names:
        raise InputError(f"The VARIABLES in row {start + 1} name no columns.")
    zones, count = [_Zone(stop)], 0
    for line, text in enumerate(lines[stop:], stop + 1):
        cells = text.replace(",", " ").split()
        check_size(count := count + len(cells), len(names))
        if not cells:
            continue
        if cells[0].upper() == "ZONE":
            zones.append(_Zone(line))
        is_values = is_number(cells[0]) or is_missing(cells[0]) or cells[0].startswith("#")
        if not is_values and (_RECORD.match(text) or "=" in text):
            zones[-1].record += f" {text[:1000]}" * (len(zones[-1].record) < 10_000)
        else:
            zones[-1].rows.append(Row(line, cells))
    points = [row for zone in zones for row in _points(zone, len(names))]
    if len({row.line for row in points}) < len(points):
        # Where a point has no line of its own, messages count points.
        points = [Row(number, row.cells) for number, row in enumerate(points, 1)]
        if options.skipped:
            raise InputError("--skip takes lines, and these points do not have one each. Use --drop-failed.")
    rows, left_out = runs(names, points, options._replace(skipped=()), " ")
    return Layout(names, rows, " ", left_out, is_by_program=True)


def _points(zone: _Zone, width: int) -> list[Row]:
    packing = zone.setting("F|DATAPACKING")
    if packing.startswith("FE") or zone.setting("ZONETYPE").startswith("FE") or zone.setting("VARSHARELIST"):
        raise InputError(
            f"The zone in row {zone.line} is a mesh, or shares variables. Export it as plain points."
        )
    values = [row for row in zone.rows if not row.cells[0].startswith("#")]
    if packing != "BLOCK" and 2 * sum(len(row.cells) == width for row in values) >= len(values):
        return zone.rows
    cells = [cell for row in values for cell in row.cells]
    count, rest = divmod(len(cells), width)
    stated = zone.setting("I") if not zone.setting("J|K") else ""
    if rest or packing not in ("POINT", "BLOCK") or stated.lstrip("0") not in ("", str(count)):
        raise InputError(
            f"The zone in row {zone.line} has {len(cells):,} values, which its record does not deal out to "
            f"{width} variables. Check its size, and that it says DATAPACKING=POINT or BLOCK."
        )
    if packing == "BLOCK":
        return [Row(0, cells[k::count]) for k in range(count)]
    return [Row(0, cells[k * width : (k + 1) * width]) for k in range(count)]
