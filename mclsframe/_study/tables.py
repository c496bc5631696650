"""A study's points and runs as tables."""

import numpy as np

from .._base.types import Array
from .._domain import Domain
from .._evaluation.simulator import input_names
from .._programs.export import output_labels
from .._programs.table import Table, free_name
from .._runs import Runs

FAILURE_COLUMN = "failure"


def id_column(domain: Domain) -> str:
    """The name of the column that numbers the points from 1."""
    return free_name("id", input_names(domain.names, domain.dim))


def table_of_points(runs: Runs, domain: Domain, rows: Array) -> Table:
    """The id and the inputs of these rows."""
    return Table({id_column(domain): rows + 1, **_inputs(runs, domain, rows)})


def table_of_runs(runs: Runs, domain: Domain) -> Table:
    """The runs that are not pending: the inputs, the outputs, any cause of failure, the id, any weight."""
    rows = np.flatnonzero(~runs.is_pending)
    table = Table(_inputs(runs, domain, rows))
    if runs.outputs is None:
        labels = list(runs.output_names or ["y"])
        values = np.full((len(rows), len(labels)), np.nan)
    else:
        labels, values = output_labels(runs.outputs, runs.output_names), runs.values[rows]
    taken = {*table, id_column(domain)}
    for label, column in zip(labels, values.T, strict=True):
        table[name := free_name(label, taken)] = column
        taken.add(name)
    table[free_name(FAILURE_COLUMN, taken)] = np.array(
        [runs.causes.get(row, "") for row in rows.tolist()], object
    )
    table[id_column(domain)] = rows + 1
    if ((weights := runs.weights[rows]) != 1).any():
        table[free_name("weight", set(table))] = weights
    return table


def _inputs(runs: Runs, domain: Domain, rows: Array) -> dict[str, Array]:
    return dict(zip(input_names(domain.names, domain.dim), domain.columns(runs.x[rows]), strict=True))
