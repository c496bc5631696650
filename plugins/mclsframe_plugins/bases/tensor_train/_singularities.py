"""Finding out why a piece converges slowly, by looking along single fibres, where points are cheap."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mclsframe import Array

from .._orthogonal import NORMAL_END
from .._zoom import Zoom
from ._axes import Axis, Piece
from ._spans import Span, Warp

Fibre = Callable[[Array], Array]
"""f along one axis, with the other coordinates fixed."""

_FIRST_HALVINGS = 7
_TRIAL_NODES = 16
_GRADED = np.array([1.3e-5, 3.1e-4, 4.3e-3, 0.031, 0.13, 0.37])  # test points, as shares of a span


def better_spans(
    span: Span, worst: Fibre, others: Sequence[Fibre], rng: np.random.Generator
) -> list[Span] | None:
    """Spans that suit the function better, if `worst` has a singularity where `others` have too."""
    low, high = (
        (max(span.low, -4.5), min(span.high, 4.5)) if span.high - span.low > 5 else (span.low, span.high)
    )
    margin = 1e-7 * (high - low)
    x = np.linspace(low + margin, high - margin, 17)
    zoom = Zoom(worst, x, y := worst(x))
    rounding = 1e-14 * np.abs(y).max()

    def is_found() -> bool:
        return bool(zoom.step * zoom.size <= rounding / 100 or zoom.size <= rounding or zoom.step < 3e-14)

    halvings = zoom.close_in(_FIRST_HALVINGS, is_found)
    if halvings >= 3 and (zoom.window[0] == x[0] or zoom.window[-1] == x[-1]):
        side: Warp = "low" if zoom.window[0] == x[0] else "high"
        if abs(getattr(span, side)) == NORMAL_END:
            return None
        return _best_warp(span, side, others[:2], rng)
    if halvings < _FIRST_HALVINGS or not any(_is_singular(fibre, zoom.window, span) for fibre in others):
        return None
    zoom.close_in(60, is_found)
    return span.cut(float(zoom.window[2]))


def _is_singular(fibre: Fibre, window: Array, span: Span) -> bool:
    """Whether the fourth difference in the window stands out from that beside it."""
    inwards = 1 if window[2] < (span.low + span.high) / 2 else -1
    y = fibre(np.concatenate([window, window + inwards * 1.25 * (window[-1] - window[0])]))
    inside, beside = np.abs(np.diff(y.reshape(2, 5), 4)).ravel()
    return bool(inside > 20 * beside + 1e-13 * np.abs(y).max())


def _best_warp(
    span: Span, side: Warp, fibres: Sequence[Fibre], rng: np.random.Generator
) -> list[Span] | None:
    """Try ways to warp a singular end, with equal numbers of nodes, and return a clear winner."""
    both = replace(span, warp="both")
    if span.warp == "none":
        warped = replace(span, warp=side)
        layouts = [[warped], warped.cut(warped.middle())] + ([] if span.normal else [[both]])
    else:
        layouts = [[both], both.cut((span.low + span.high) / 2)]

    shares = np.concatenate([_GRADED, 1 - _GRADED[::-1]])
    x = span.low + (span.high - span.low) * shares
    weights = np.gradient(shares) * (np.exp(-x * x / 2) if span.normal else 1)
    truths = [fibre(x) for fibre in fibres]

    def error(layout: list[Span]) -> float:
        axis = Axis(tuple(Piece.new(each, _TRIAL_NODES // len(layout), rng) for each in layout))
        to_values = axis.polynomials(x).T @ axis.to_coefficients
        misses = np.array([to_values @ fibre(axis.nodes) for fibre in fibres]) - truths
        return float(np.sqrt((misses**2 @ weights).sum()))

    errors = [error(layout) for layout in layouts]
    return layouts[int(np.argmin(errors))] if min(errors) < error([span]) / 2 else None
