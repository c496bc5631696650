"""Pictures of a result. matplotlib is imported only to draw one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import validate
from ..._base.errors import IncompatibleError, InputError
from ..._base.extras import require
from ..._base.text import on_one_line
from ..approximant import contents
from .panels import Part, Subject, approximant, compare, convergence, sensitivity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = ("convergence", "approximant", "sensitivity")
OUTPUTS_SHOWN = 4


def require_matplotlib() -> None:
    require("matplotlib", "Plots", "plot")


def sized_figure(figure: Figure | None, width: float, height: float) -> Figure:
    """The given figure, or else a new one of pyplot's, with this size in inches."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    return figure


def as_label(name: object) -> str:
    """A name on one short line."""
    label = on_one_line(str(name))
    return label if len(label) <= 40 else f"{label[:39]}…"


def draw(
    result: Subject,
    panels: Sequence[str],
    output: int | None,
    input_names: Sequence[str] | None,
    output_names: Sequence[str] | None,
    figure: Figure | None,
) -> Figure:
    """The work of `Result.plot`."""
    require_matplotlib()
    chosen = [validate.choice("panel", panel, _PANELS) for panel in panels] or list(_PANELS)
    domain = contents(result.approximant).domain
    dim, names = domain.dim, domain.names if input_names is None else input_names
    inputs = _labels("input_names", names, dim) or [f"axis {k}" for k in range(dim)]
    parts = _parts(result, output, output_names)
    found: dict[str, Any] = {}
    for panel, work in (("approximant", compare), ("sensitivity", lambda r: r.approximant.sensitivity())):
        try:
            # One axis, or a fit that is a constant, has no shares to show; a tail's are not worth the wait.
            is_dull = dim == 1 or result.terms == 1 or result.quantity not in ("integral", "mean")
            if panel == "sensitivity" and not panels and is_dull:
                chosen.remove(panel)
            elif panel in chosen:
                found[panel] = work(result)
        except IncompatibleError:
            if panels:
                raise
            chosen.remove(panel)
    figure = sized_figure(figure, 4.8 * len(chosen), 5.4 * len(parts))
    for row, part in zip(figure.subfigures(len(parts), 1, squeeze=False)[:, 0], parts, strict=True):
        if part.label:
            row.suptitle(part.label, fontweight="bold", parse_math=False, usetex=False)
        grid = row.add_gridspec(2, len(chosen))
        for k, panel in enumerate(chosen):
            if panel == "sensitivity":
                sensitivity(row.add_subplot(grid[:, k]), found[panel], part, inputs)
                continue
            upper = row.add_subplot(grid[0, k])
            lower = row.add_subplot(grid[1, k], sharex=upper)
            upper.tick_params(which="both", labelbottom=False)
            if panel == "convergence":
                convergence(upper, lower, result, part)
            else:
                approximant(upper, lower, result, found[panel], part, inputs)
    return figure


def _labels(name: str, given: Sequence[str] | None, count: int) -> list[str] | None:
    if given is None:
        return None
    if isinstance(given, str) or len(given) != count:
        raise InputError(f"{name} must be a list of {count} labels, not {given!r}.")
    return [as_label(label) for label in given]


def _parts(result: Subject, output: int | None, names: Sequence[str] | None) -> list[Part]:
    shape, size = np.shape(result.history[-1].estimate), np.size(result.history[-1].estimate)
    labels = _labels("output_names", names, size)
    shown = (
        range(min(size, OUTPUTS_SHOWN))
        if output is None
        else [validate.integer("output", output, 0, size - 1)]
    )
    parts = []
    for k in shown:
        index = [int(i) for i in np.unravel_index(k, shape)] if size > 1 else []
        label = labels[k] if labels else f"output {index}" * bool(index)
        if np.iscomplexobj(result.history[-1].estimate):
            parts += [Part(k, side, f"{label}, {side} part".lstrip(", ")) for side in ("real", "imaginary")]
        else:
            parts.append(Part(k, "real", label))
    return parts
