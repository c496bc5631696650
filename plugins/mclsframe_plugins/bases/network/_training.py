"""Levenberg–Marquardt steps with geodesic acceleration, and weight decay by MacKay's evidence rule.

That rule sets the decay from the training points alone, so it copes with noise and with more weights than
points, and leaves the held-out points to judge.
"""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array

from ._layers import Layers
from ._linearised import Linearised

_FIRST_DECAY, _FIRST_DAMPING = 0.03, 0.03  # the latter for each point
_STEPS_PER_DECAY = 4  # since setting the decay costs as much as a step
_PROBE = 0.1  # the part of a step over which its curvature is measured
_TRIES = 8


@dataclass(frozen=True, eq=False)
class Training:
    """A network part of the way through its training."""

    layers: Layers
    weights: Array
    decay: Array
    damping: float

    @classmethod
    def start(cls, layers: Layers, count: int, rng: np.random.Generator) -> "Training":
        return cls(layers, layers.start(rng), np.full(layers.size, _FIRST_DECAY), _FIRST_DAMPING * count)


def train(state: Training, inputs: Array, targets: Array, steps: int) -> Training:
    """Take at most this many steps towards the (N,) targets at the (1 + d, N) inputs."""
    residuals = targets - state.layers(state.weights, inputs)
    for step in range(steps):
        linearised = Linearised(state.layers.jacobian(state.weights, inputs))
        if step and step % _STEPS_PER_DECAY == 0:
            state = replace(state, decay=_decay(state, linearised, residuals))
        if (better := _step(state, linearised, inputs, targets, residuals)) is None:
            break
        state, residuals = better
    return state


def _decay(state: Training, linearised: Linearised, residuals: Array) -> Array:
    """Each group's noise variance over its weights' variance, counting only the weights that the data fix."""
    if (equations := linearised.with_ridge(state.decay)) is None:
        return state.decay
    groups, squares, fixed = state.layers.groups, state.weights**2, np.clip(equations.fixed(), 1e-6, 1)
    noise = residuals @ residuals / max(len(residuals) - fixed.sum(), len(residuals) / 10)
    # Half a typical weight is added to each group, so that none decays without limit.
    precision = (np.bincount(groups, fixed) + 0.5) / (
        np.bincount(groups, squares) + squares.sum() / fixed.sum() / 2
    )
    return np.asarray(np.clip(noise * precision[groups], state.decay / 10, state.decay * 10))


def _step(
    state: Training, linearised: Linearised, inputs: Array, targets: Array, residuals: Array
) -> tuple[Training, Array] | None:
    """One step that lowers the penalised sum of squares, with its residuals; None if there is none."""
    layers, weights, decay, damping = state.layers, state.weights, state.decay, state.damping
    cost = residuals @ residuals + decay @ weights**2
    for attempt in range(_TRIES):
        if (equations := linearised.with_ridge(decay + damping)) is not None:
            move = equations.solve(residuals, decay * weights)
            change = layers(weights + _PROBE * move, inputs) - (targets - residuals)
            bend = equations.solve(2 / _PROBE * (change / _PROBE - move @ linearised.jacobian))
            moved = weights + (move - bend / 2 if bend @ bend < 4 * (move @ move) else move)
            left = targets - layers(moved, inputs)
            if left @ left + decay @ moved**2 < cost:
                return replace(state, weights=moved, damping=damping / (1.2 if attempt else 3)), left
        damping = 4 * damping + linearised.least
    return None
