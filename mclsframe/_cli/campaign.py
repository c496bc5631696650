"""`mclsframe ask`, `tell`, `result` and `export`: tables to and from a checkpoint."""

import io
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import validate
from .._base.names import Finder
from .._base.vocabulary import speaking
from .._programs import Table, read_checkpoint
from .._runs import Checkpoint
from .output import Report, tell, to_json
from .problem import read_campaign
from .told import Told, read_told


def ask(options: Namespace) -> str:
    most = None if options.batch is None else validate.integer("--batch", options.batch, 1)
    table = read_campaign(options)[0].ask_table(most)
    n = len(next(iter(table.values())))
    tell("note", f"Points to run: {n:,}." if n else "No points are left. mclsframe result gives the result.")
    return _written(table, options)


def take_back(options: Namespace) -> Report | str:
    """Store the tables' values. Returns the result if they were the last."""
    campaign, domain = read_campaign(options)
    told = read_told(options.tables, domain, options, campaign.log)
    y, n_blank = told.y, told.n_blank
    campaign.tell(
        told.x, _values(told, campaign.outputs, bool(options.output)), ids=told.ids, replace=options.replace
    )
    outputs = list(campaign.outputs or told.outputs)
    n_failed = int(np.isnan(y).any(axis=1).sum())
    tell("note", f"Stored: {len(y):,}" + f", of which {n_failed:,} failed" * bool(n_failed) + ".")
    if n_blank:
        tell(
            "warning",
            f"Rows without a value stay open: {n_blank:,}. If their runs failed, write nan in them, or give "
            "--as-failed.",
        )
    if not (n_open := len(campaign.ask())):
        with speaking(outputs=tuple(outputs)):
            result = campaign.result()
        return Report(result, outputs if np.size(result.estimate) == len(outputs) else None)
    tell("note", f"Points to run: {n_open:,}. mclsframe ask lists them.")
    counts = {"n_stored": len(y), "n_failed": n_failed, "n_open": n_open}
    return to_json({"status": "open", **counts}) if options.json else ""


def result(options: Namespace) -> Report:
    return Report(read_campaign(options)[0].result())


def export(options: Namespace) -> str:
    return _written(read_checkpoint(Checkpoint(options.file, options.key)), options)


def _values(told: Told, known: Sequence[str] | None, is_chosen: bool) -> Any:
    """The columns by name; or by position if they have no names, or the user chose ones with new names."""
    find = Finder(told.outputs)
    if not told.has_names or (is_chosen and known and not any(find(name) for name in known)):
        return told.y if len(told.outputs) > 1 else told.y[:, 0]
    return dict(zip(told.outputs, told.y.T, strict=True))


def _written(table: Table, options: Namespace) -> str:
    """The text to print, which is none if the table goes to a file."""
    if options.to not in (None, "-"):
        table.write_csv(options.to)
        return to_json(table) if options.json else ""
    if options.json:
        return to_json(table)
    table.write_csv(text := io.StringIO())
    return text.getvalue().removesuffix("\n")
