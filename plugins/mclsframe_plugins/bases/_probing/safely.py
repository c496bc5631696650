"""Evaluating f at extreme points, where its own arithmetic may give out."""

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
