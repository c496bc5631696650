"""Evaluating f at extreme points, where its own arithmetic may give out."""

from collections.abc import Sequence

import numpy as np

from mclsframe import Array, Context, IntegrandError, MCLSError, Samples


def attempt(context: Context, points: Array) -> Array | None:
    """The values, or None if the budget is short, or f overflows or leaves its own domain at one point."""
    if not 0 < len(points) <= context.remaining:
        return None
    try:
        return context.evaluate(points)
    except IntegrandError:
        return None
    except (ArithmeticError, ValueError) as error:  # as the functions of `math` raise them
        if isinstance(error, MCLSError):
            raise
        return None


def nothing(context: Context) -> Samples:
    """No probes, in the shape of some."""
    return Samples(context.samples.points[:0], context.samples.values[:0], np.zeros(0))


def stack(parts: Sequence[Samples]) -> Samples:
    """Join weighted samples."""
    weights = np.concatenate([np.ones(len(p)) if p.weights is None else p.weights for p in parts])
    return Samples(np.vstack([p.points for p in parts]), np.vstack([p.values for p in parts]), weights)
