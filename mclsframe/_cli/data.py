"""`mclsframe data`: integrate a table of existing runs."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.cells import is_label
from .._base.doubts import Doubt
from .._base.errors import InputError, IntegrationWarning, located
from .._base.sentences import SENTENCES
from .._base.status import says_failed
from .._base.types import Array
from .._base.vocabulary import speaking
from .._domain import Domain, given_names, with_names, wrap
from .._entry.integrate_samples import integrate_samples
from .._parts.method import Planner
from .._parts.method_spec import as_planner
from .._results.result import with_doubts
from .._tables.layout import Options
from .._tables.runs import Runs, read_runs
from .._tables.spans import spans
from .._tables.table import Table, read_table
from .bounds import Bounds, Pair, read_bounds
from .columns import assign
from .output import Report
from .problem import read_domain


def integrate_table(options: Namespace) -> Report:
    method = as_planner(options.method or "auto")
    declared = read_domain(options.domain) if options.domain else None
    table = read_table(options.file, layout_options(options, declared))
    with located(options.file, InputError):
        return _integrate(table, options, method, declared or read_bounds(table, options.bounds))


def layout_options(options: Namespace, domain: Domain | None, known: Sequence[str] = ()) -> Options:
    """How to read a table. Its header has the outputs' names, and those that are `known`."""
    outputs = [name for name in options.output if "," not in name]
    wanted = [*known, *(outputs or [name.split(",")[-1] for name in options.output[:1]])]
    return Options(
        [name for name in wanted if not name.isdecimal()], options.encoding, options.delimiter,
        options.header, options.skip, options.sheet, options.row_names, options.keep_suspect,
        domain is not None and any(domain.categories),
    )  # fmt: skip


def _integrate(table: Table, options: Namespace, method: Planner, axes: Domain | Bounds) -> Report:
    roles, left_out = assign(table, options, axes)
    inputs, outputs = ([table.label(column) for column in role] for role in (roles.inputs, roles.outputs))
    pairs = axes.of(roles.inputs) if isinstance(axes, Bounds) else None
    domain = Domain(pairs or axes)
    domain = with_names(domain, [own or name for own, name in zip(given_names(domain), inputs, strict=True)])
    table = table.with_categories(roles.inputs, domain.categories)
    discrete = [column for column, steps in zip(roles.inputs, domain.discrete, strict=True) if steps]
    runs = read_runs(
        table, roles, discrete, options.decimal, drop=options.drop_failed, keep=options.keep_suspect
    )
    x = wrap(domain, _real(table, runs, roles.inputs))
    y = np.column_stack([runs.values[column] for column in roles.outputs])
    y[runs.has_failed] = np.nan
    kept, doubts = _inside(table, runs, roles.inputs, x, domain, pairs)
    doubts += _doubtful_failures(table, runs, roles.inputs)
    for doubt in doubts:
        warnings.warn(str(doubt), IntegrationWarning, stacklevel=1)
    with speaking(outputs=tuple(outputs)):
        result = integrate_samples(
            x[kept], y[kept] if len(outputs) > 1 else y[kept, 0], domain, method=method,
            density=_density(table, runs, roles.density[0])[kept] if roles.density else None,
            groups=np.array(table.columns[roles.groups[0]], dtype=object)[kept] if roles.groups else None,
            confidence=options.confidence, rng=options.seed, on_failure="drop", markers=False,
        )  # fmt: skip
    diagnostics = with_doubts(result.diagnostics, [*doubts, *result.diagnostics.doubts])
    columns = {"inputs": inputs, "outputs": outputs, "left_out": left_out}
    reading = {"read_from": table.layout.source, "rows_left_out": _rows_left_out(table, runs)}
    return Report(replace(result, diagnostics=diagnostics), outputs, columns, reading)


def _rows_left_out(table: Table, runs: Runs) -> list[str]:
    lines = np.array(table.lines)
    reasons = table.layout.left_out | {
        "a summary": lines[~runs.is_run].tolist(),
        "failed": lines[runs.has_failed].tolist(),
    }
    return [f"{spans(found)} ({reason})" for reason, found in reasons.items() if found]


def _doubtful_failures(table: Table, runs: Runs, inputs: list[int]) -> list[Doubt]:
    """Doubt the dropped rows that have words for inputs, as a run that failed still has its numbers there."""
    lines = [
        table.lines[row]
        for row in np.flatnonzero(runs.has_failed).tolist()
        if any(is_label(table.columns[column][row]) for column in inputs if column not in table.categories)
        and not any(says_failed(column[row]) for column in table.columns)
    ]
    if not lines:
        return []
    return [Doubt("words_for_inputs", figures={"rows": spans(lines)}, unreliable=False)]


def _real(table: Table, runs: Runs, columns: Sequence[int]) -> Array:
    for column in columns:
        if (rows := np.flatnonzero(runs.values[column].imag)).size:
            raise InputError(f"{table.place(int(rows[0]), column)}: only an output may be complex.")
    return np.column_stack([runs.values[column].real for column in columns])


def _density(table: Table, runs: Runs, column: int) -> Array:
    values = _real(table, runs, [column])[:, 0]
    if (rows := np.flatnonzero((values <= 0) & runs.is_run & ~runs.has_failed)).size:
        raise InputError(f"{table.place(int(rows[0]), column)}: a density must be positive.")
    return values


def _inside(
    table: Table, runs: Runs, inputs: list[int], x: Array, domain: Domain, bounds: list[Pair] | None
) -> tuple[Array, list[Doubt]]:
    """The runs, less those outside the domain, with a doubt that names them in the file's terms."""
    good = runs.is_run & ~runs.has_failed
    outside = good & ~domain.contains(x)
    if not outside.any():
        return runs.is_run, []
    row = int(np.argmax(outside))
    first = f"The first is row {table.lines[row]}."
    for column, value, pair in zip(inputs, x[row], bounds or (), strict=False):
        if not min(pair) <= value <= max(pair):
            first = f"{table.place(row, column)} is {value:.15g}, outside {pair[0]:.15g}:{pair[1]:.15g}."
            break
    if np.sum(good & ~outside) < 2:
        raise InputError(
            f"{outside.sum():,} of {good.sum():,} rows lie outside the domain. {first} Check the bounds; or "
            "if that column is no input, give --ignore."
        )
    figures = {"outside": outside.sum(), "points": good.sum(), "row": table.lines[row], "first": first}
    doubt = Doubt("outside_domain", (), figures, template=SENTENCES["outside_domain/table"], unreliable=False)
    return runs.is_run & ~outside, [doubt]
