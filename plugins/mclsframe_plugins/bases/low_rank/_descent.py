"""Improving a model of a given rank and degree.

Both methods minimise ‖residual‖² + λ Σ weights², where λ is the mean squared residual. The penalty keeps
terms from growing large only to cancel, and from hiding mass where there are no samples. It vanishes as a
fit becomes exact.
"""

from dataclasses import dataclass

import numpy as np

from mclsframe import Array

from ._model import Data, Model

EXACT = 1e-15
_MOST_JOINT = 900  # unknowns
_CALL = 4e5  # the overhead of one step on one axis, in multiplications
_PASS = 40  # an elementwise pass, in multiplications of a matrix product


@dataclass
class Effort:
    """The multiplications that may still be made. Unlike a clock, this gives the same answer each time."""

    left: float


def improve(model: Model, data: Data, effort: Effort, steps: int) -> Model:
    """Alternating least squares, then, as that crawls where terms overlap, steps in all factors at once."""
    if model.factors.size > _MOST_JOINT:
        return alternate(model, data, effort, steps)
    return _gauss_newton(alternate(model, data, effort, 2), data, effort, steps)


def alternate(model: Model, data: Data, effort: Effort, sweeps: int, offset: bool = True) -> Model:
    """Sweeps of alternating least squares, each followed by a search along the line that it moved on."""
    error, stride = data.error(model), 1.0
    for count in range(sweeps):
        dim, size = len(model.factors), model.factors[0].size
        effort.left -= dim * (_CALL + len(data) * size * (size / 2 + 3 * _PASS))
        swept = _sweep(model, data, error**2, offset)
        found = data.error(swept)
        if count:
            further = _extrapolate(model, swept, stride)
            beyond = data.error(further)
            swept, found, stride = (
                (further, beyond, 1.5 * stride) if beyond < found else (swept, found, stride / 2)
            )
        if not np.isfinite(found):
            break
        model, error, gain = swept, found, found / max(error, EXACT)
        if error < EXACT or effort.left < 0 or (count > 1 and gain > 0.995):
            break
    return model


def _sweep(model: Model, data: Data, penalty: float, free_offset: bool) -> Model:
    """Solve for each axis's factors in turn, with the others held."""
    tables, factors = data.tables[:, : model.degree + 1], model.factors.copy()
    later, earlier = _products_after(model.axis_values(tables)), np.tile(data.roots, (model.rank, 1))
    offset, weights = model.offset, model.weights
    design = np.empty((factors[0].size + 1, len(data)))
    design[-1] = data.roots * free_offset
    penalties = np.append(np.full(len(design) - 1, penalty), 0)
    for axis, table in enumerate(tables):
        np.multiply(
            (earlier * later[axis])[:, None], table, out=design[:-1].reshape(model.rank, *table.shape)
        )
        unknowns = np.append(weights[:, None] * factors[axis], 0)
        # Solving for the change lets later sweeps remove the rounding of the normal equations.
        pull = design @ (data.roots * (data.values - offset) - unknowns @ design) - penalties * unknowns
        unknowns += _solve(design @ design.T, penalties, pull)
        offset, scaled = offset + unknowns[-1], unknowns[:-1].reshape(model.rank, -1)
        weights = np.linalg.norm(scaled, axis=1)
        np.divide(scaled, weights[:, None], out=factors[axis], where=weights[:, None] > 0)
        earlier *= factors[axis] @ table
    return Model(float(offset), weights, factors)


def _extrapolate(old: Model, new: Model, stride: float) -> Model:
    return Model.normalised(
        new.offset + stride * (new.offset - old.offset),
        new.weights + stride * (new.weights - old.weights),
        new.factors + stride * (new.factors - old.factors),
    )


def _gauss_newton(model: Model, data: Data, effort: Effort, steps: int) -> Model:
    """Levenberg–Marquardt steps. The unknowns are the changes of each factor times its term's weight."""
    size, damping, errors = model.factors.size, 1e-3, [data.error(model)]
    for _ in range(steps):
        if errors[-1] < EXACT or effort.left < 0 or (len(errors) > 3 and errors[-1] > 0.97 * errors[-4]):
            break
        effort.left -= 4 * _CALL + len(data) * size * (size / 2 + 2 * _PASS) + size**3
        design, penalty = _jacobian(model, data), errors[-1] ** 2
        gram = design @ design.T
        pull = design @ data.residuals(model) - penalty * np.append(model.weights[:, None] * model.factors, 0)
        cost = len(data) * errors[-1] ** 2 + penalty * model.weights @ model.weights
        for _ in range(8):
            trial = _moved(model, _solve(gram, np.full(size + 1, penalty + damping * len(data)), pull))
            error = data.error(trial)
            if len(data) * error * error + penalty * trial.weights @ trial.weights < cost:
                model, damping = trial, damping / 5
                errors.append(error)
                break
            damping *= 6
        else:
            break
    return model


def _jacobian(model: Model, data: Data) -> Array:
    values = model.axis_values(data.tables)
    others = _products_after(values) * _products_after(values[::-1])[::-1] * data.roots
    design = np.empty((model.factors.size + 1, len(data)))
    blocks = design[:-1].reshape(*model.factors.shape, -1)
    np.multiply(others[:, :, None], data.tables[:, None, : model.degree + 1], out=blocks)
    design[-1] = data.roots
    return design


def _moved(model: Model, step: Array) -> Model:
    """Take a step. Its parts along the factors go to the weights, in which the model is linear."""
    change = step[:-1].reshape(model.factors.shape)
    along = np.einsum("krj,krj->kr", change, model.factors)
    weights = model.weights + along.sum(axis=0)
    across = (change - along[:, :, None] * model.factors) / np.where(weights == 0, np.inf, weights)[:, None]
    return Model.normalised(model.offset + float(step[-1]), weights, model.factors + across)


def _products_after(values: Array) -> Array:
    """For each axis, the product of the factors of all later axes."""
    products = np.empty_like(values)
    products[-1] = 1
    for axis in range(len(values) - 1, 0, -1):
        np.multiply(products[axis], values[axis], out=products[axis - 1])
    return products


def _solve(gram: Array, shifts: Array, pull: Array) -> Array:
    """Solve the shifted normal equations; no step at all if they have overflowed."""
    from scipy.linalg import lapack

    shifted = gram.copy()
    shifted.flat[:: len(gram) + 1] += shifts + 1e-13 * np.diag(gram) + 1e-200
    _, step, failed = lapack.dposv(shifted.T, pull, overwrite_a=True)
    return np.asarray(step) if not failed and np.isfinite(step).all() else np.zeros_like(pull)
