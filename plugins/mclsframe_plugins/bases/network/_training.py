"""Levenberg–Marquardt steps with geodesic acceleration, and weight decay by MacKay's evidence rule.

That rule sets the decay from the training points alone, so it copes with noise and with more weights than
points, and leaves the held-out points to judge.
"""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array

from ._layers import Layers
from ._linearised import Linearised

_FIRST_DECAY, _FIRST_DAMPING = 0.03, 0.005  # the latter for each point
_STEPS_PER_DECAY = 4  # since setting the decay costs as much as a step
_PROBE = 0.1  # the part of a step over which its curvature is measured
_TRIES = 8
# Each weight's damping grows as this power of its Gram entry: Levenberg's is 0 and Marquardt's 1.
_MARQUARDT, _LEAST_SQUARES = 0.4, 1e-3
_LEAST_DAMPING = 3e-7  # of a typical Gram entry, after a step has failed


@dataclass(frozen=True, eq=False)
class Lesson:
    """(N,) targets at (1 + d, N) inputs. Each miss counts times its `emphasis`."""

    inputs: Array
    targets: Array
    emphasis: Array

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: slice | Array) -> "Lesson":
        return Lesson(np.ascontiguousarray(self.inputs[:, rows]), self.targets[rows], self.emphasis[rows])

    def misses(self, layers: Layers, weights: Array) -> Array:
        return np.asarray((self.targets - layers(weights, self.inputs)) * self.emphasis)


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


def train(state: Training, lesson: Lesson, steps: int) -> Training:
    """Take at most this many steps."""
    misses = lesson.misses(state.layers, state.weights)
    for step in range(steps):
        linearised = Linearised(state.layers.jacobian(state.weights, lesson.inputs, lesson.emphasis))
        if step and step % _STEPS_PER_DECAY == 0:
            state = replace(state, decay=_decay(state, linearised, misses))
        if (better := _step(state, linearised, lesson, misses)) is None:
            break
        state, misses = better
    return state


def _decay(state: Training, linearised: Linearised, misses: Array) -> Array:
    """Each group's noise variance over its weights' variance, counting only the weights that the data fix."""
    if (equations := linearised.with_ridge(state.decay)) is None:
        return state.decay
    groups, squares, fixed = state.layers.groups, state.weights**2, np.clip(equations.fixed(), 1e-6, 1)
    noise = misses @ misses / max(len(misses) - fixed.sum(), len(misses) / 10)
    # Half a typical weight is added to each group, so that none decays without limit.
    precision = (np.bincount(groups, fixed) + 0.5) / (
        np.bincount(groups, squares) + squares.sum() / fixed.sum() / 2
    )
    return np.asarray(np.clip(noise * precision[groups], state.decay / 10, state.decay * 10))


def _step(
    state: Training, linearised: Linearised, lesson: Lesson, misses: Array
) -> tuple[Training, Array] | None:
    """One step that lowers the penalised sum of squares, with its misses; None if there is none."""
    layers, weights, decay, damping = state.layers, state.weights, state.decay, state.damping
    cost = misses @ misses + decay @ weights**2
    typical = float(np.sort(linearised.squares)[layers.size // 2]) + 1e-20
    stiffness = (linearised.squares / typical + _LEAST_SQUARES) ** _MARQUARDT
    for attempt in range(_TRIES):
        if (equations := linearised.with_ridge(decay + damping * stiffness)) is not None:
            move = equations.solve(misses, decay * weights)
            change = misses - lesson.misses(layers, weights + _PROBE * move)
            bend = equations.solve(2 / _PROBE * (change / _PROBE - move @ linearised.jacobian))
            moved = weights + (move - bend / 2 if bend @ bend < 4 * (move @ move) else move)
            left = lesson.misses(layers, moved)
            if left @ left + decay @ moved**2 < cost:
                return replace(state, weights=moved, damping=damping / (1.2 if attempt else 3)), left
        damping = 4 * damping + _LEAST_DAMPING * typical
    return None
