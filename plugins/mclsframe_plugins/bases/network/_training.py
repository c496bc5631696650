"""Levenberg–Marquardt steps with geodesic acceleration, and weight decay by MacKay's evidence rule.

That rule sets the decay from the training points alone, so it copes with noise and with more weights than
points, and leaves the held-out points to judge.
"""

from dataclasses import dataclass, replace

import numpy as np

from mclsframe import Array

from ._layers import Layers

_FIRST_DECAY, _FIRST_DAMPING = 0.03, 0.03  # the latter for each point
_STEPS_PER_DECAY = 4  # since setting the decay costs as much as a step
_ROUNDING = 2e-7  # of the Gram matrix in single precision, as a share of its largest entry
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
    from scipy.linalg import blas

    residuals = targets - state.layers(state.weights, inputs)
    for step in range(steps):
        jacobian = state.layers.jacobian(state.weights, inputs)
        gram = blas.ssyrk(1, jacobian.T, trans=1)
        if step and step % _STEPS_PER_DECAY == 0:
            state = replace(state, decay=_decay(state, gram, residuals))
        if (better := _step(state, jacobian, gram, inputs, targets, residuals)) is None:
            break
        state, residuals = better
    return state


def _factorise(gram: Array, ridge: Array) -> tuple[Array | None, Array]:
    """The Cholesky factor of the Gram matrix plus a ridge, and that ridge as it was raised above rounding."""
    from scipy.linalg import lapack

    ridge, matrix = ridge + _ROUNDING * gram.diagonal().max(), gram.copy(order="F")
    matrix.T.flat[:: len(gram) + 1] += ridge
    root, failed = lapack.spotrf(matrix, overwrite_a=1)
    return None if failed else root, ridge


def _decay(state: Training, gram: Array, residuals: Array) -> Array:
    """Each group's noise variance over its weights' variance, counting only the weights that the data fix."""
    from scipy.linalg import lapack

    root, ridge = _factorise(gram, state.decay)
    if root is None:
        return state.decay
    inverse, groups, squares = lapack.strtri(root, overwrite_c=1)[0], state.layers.groups, state.weights**2
    fixed = np.clip(1 - ridge * np.einsum("ij,ij->i", inverse, inverse), 1e-6, 1)
    noise = residuals @ residuals / max(len(residuals) - fixed.sum(), len(residuals) / 10)
    # Half a typical weight is added to each group, so that none decays without limit.
    precision = (np.bincount(groups, fixed) + 0.5) / (
        np.bincount(groups, squares) + squares.sum() / fixed.sum() / 2
    )
    return np.asarray(np.clip(noise * precision[groups], state.decay / 10, state.decay * 10))


def _step(
    state: Training, jacobian: Array, gram: Array, inputs: Array, targets: Array, residuals: Array
) -> tuple[Training, Array] | None:
    """One step that lowers the penalised sum of squares, with its residuals; None if there is none."""
    from scipy.linalg import lapack

    layers, weights, decay, damping = state.layers, state.weights, state.decay, state.damping
    cost = residuals @ residuals + decay @ weights**2
    downhill = (jacobian @ residuals.astype(np.float32) - decay * weights).astype(np.float32)
    for attempt in range(_TRIES):
        root, ridge = _factorise(gram, decay + damping)
        if root is not None:
            move = lapack.spotrs(root, downhill)[0]
            change = layers(weights + _PROBE * move, inputs) - (targets - residuals)
            curvature = 2 / _PROBE * (change / _PROBE - move @ jacobian)
            bend = lapack.spotrs(root, jacobian @ curvature.astype(np.float32))[0]
            moved = weights + (move - bend / 2 if bend @ bend < 4 * (move @ move) else move)
            left = targets - layers(moved, inputs)
            if left @ left + decay @ moved**2 < cost:
                return replace(state, weights=moved, damping=damping / (1.2 if attempt else 3)), left
        damping = 3 * damping + float((ridge - decay).min())
    return None
