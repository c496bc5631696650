"""Checks for a sampler."""

from functools import lru_cache

import numpy as np

from .._base.types import Array
from .._loop.growing_sample import GrowingSample
from .._parts.contracts import probe
from .._parts.registry import resolve
from ._case import Case, expect
from ._parts import QUADRATIC

_SEEDS = 40
_COUNT = 128


@lru_cache(maxsize=8)
def _trials(case: Case) -> tuple[Array, Array]:
    """Estimates of means that are all 1, and their variances by the groups: (rounds, seeds, means) each."""
    estimates, variances = [], []
    for seed in range(_SEEDS):
        context = case.context(seed)
        map = context.transform(case.part)
        inner = context if map is None else context.mapped(map)
        functions, sampling = inner.prepare(resolve("basis", QUADRATIC)), GrowingSample(inner, case.part)
        for _ in range(2):
            draw = sampling.extend(functions, _COUNT * sampling.cost)
            points, jacobian = (draw.points, np.ones(1)) if map is None else map.forward(draw.points)
            cube = context.space.to_cube(points)
            terms = np.column_stack(
                [np.ones(len(cube)), 2 * cube, 12 * (cube - 0.5) ** 2, (2 * cube[:, :3]).prod(1)]
            )
            terms *= (jacobian * (1 if draw.weights is None else draw.weights))[:, None]
            labels = np.arange(len(cube)) if draw.groups is None else draw.groups
            members = np.equal.outer(np.unique(labels), labels)
            estimates.append(terms.mean(axis=0))
            sums = members @ (terms - estimates[-1]) / len(terms)
            variances.append((sums**2).sum(axis=0) * len(sums) / max(len(sums) - 1, 1))
    first, second = (np.reshape(each, (_SEEDS, 2, -1)).swapaxes(0, 1) for each in (estimates, variances))
    return first, second


def _is_unbiased(estimates: Array) -> Array:
    return np.asarray(np.abs(estimates.mean(axis=0) - 1) <= 5.5 * estimates.std(axis=0) / _SEEDS**0.5 + 1e-9)


def unbiased(case: Case) -> None:
    expect(
        _is_unbiased(_trials(case)[0][0]),
        "Its weighted means are biased. The points must be random, and a weight is one over their density.",
    )


def independent(case: Case) -> None:
    estimates, variances = _trials(case)
    expect(
        estimates[0].var(axis=0) <= 2.5 * variances[0].mean(axis=0) + 1e-20,
        "Its estimates vary more than its groups suggest. Give points that depend on each other one label.",
    )


def grows(case: Case) -> None:
    estimates, variances = _trials(case)
    expect(
        _is_unbiased(estimates[1]) & (estimates[1].var(axis=0) <= 2.5 * variances[1].mean(axis=0) + 1e-20),
        "After a second round its points are biased, or depend on those of the first.",
    )
    expect(not np.allclose(estimates[0], estimates[1], rtol=1e-12), "A second round adds nothing new.")


def map_inverts(case: Case) -> None:
    if (map := case.context().transform(case.part)) is not None:
        points = probe(map.space, 64)
        outer, jacobian = map.forward(points)
        expect(
            np.abs(map.inverse(outer) - points)[jacobian != 0] < 1e-6,
            "Its map's inverse() does not undo forward().",
        )


RULES = (unbiased, independent, grows, map_inverts)
