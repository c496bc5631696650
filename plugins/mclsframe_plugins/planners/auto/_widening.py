"""Whether the net is spread wider than the inputs' laws.

A fit to a smooth f errs most in the tails, where a plain net has few points, and a wider net can halve that
error. But its weights spoil the evenness on which a rough f depends. So the first points are always plain,
and a quick fit to them shows which kind f is. The budget plays no part, so a larger one repeats the choice.
"""

import numpy as np

from mclsframe import (
    Context,
    Fitted,
)

from ...bases._learning.trial import Trial
from ...bases.kernel import Kernel
from ...samplers.net import Net
from ._looking import first_points

_PLAIN, _WIDE = Net(), Net(widening=0.4)
_FIRST_POINTS = 64
_AXES = range(4, 33)  # With fewer, the probes cover the tails. With more, each axis would hardly be spread.
_LEARNABLE = 0.44  # the most of f's standard deviation that the quick fit may leave
_IN_THE_TAILS = 0.88  # the most of its residual's variance that the wider net may leave
_SMOOTH = 0.22  # a fit that leaves less will come to err in the tails, though so few points may not show it


def choose_net(context: Context) -> None:
    """Set the sampler of the points still to come, unless an earlier round has."""
    if len(context.samples) > _FIRST_POINTS:
        return
    context.train_on(_PLAIN)
    has_more = len(context.samples) + context.remaining > _FIRST_POINTS
    if has_more and context.dim in _AXES and context.recorded(np.array(_errs_in_the_tails(context))):
        context.train_on(_WIDE)


def _errs_in_the_tails(context: Context) -> bool:
    samples = first_points(context, _FIRST_POINTS)
    # A kernel that fails here fails in the blend too, on record.
    with Trial("", kernel := Kernel()).attempt():
        fit = context.learn(kernel, samples)
        spread = np.hypot.reduce(Fitted.constant(samples).left_out)
        squares = np.square(fit.left_out[:, spread > 0] / spread[spread > 0])
        weights = _WIDE.weights(context, samples.points)
        left = np.sqrt(squares.sum() / squares.shape[1])
        is_in_tails = (weights @ squares).sum() < _IN_THE_TAILS * squares.sum() * weights.mean()
        return bool(left < (_LEARNABLE if is_in_tails else _SMOOTH))
    return False
