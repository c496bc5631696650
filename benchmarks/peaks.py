"""Narrow peaks that are 0 outside a small ball, beside vegas. The figures in docs/comparison.md."""

import itertools
import warnings

import numpy as np
from scipy import special

import mclsframe
from mclsframe import problems
from peers import vegas_plus

EVALS, SEEDS, PEER_SEEDS = 16_384, 10, 40
RADII = {2: 0.03, 3: 0.08, 4: 0.15}  # Each ball holds about a 400th of the cube.
POWERS = {"flat": 0, "cap": 1, "smooth": 3}


def peak(dim, shape):
    """(1 − r²/R²)ᵖ inside the ball."""
    centre, radius, power = np.linspace(0.31, 0.72, dim), RADII[dim], POWERS[shape]

    def f(x):
        inside = 1 - ((x - centre) ** 2).sum(axis=1) / radius**2
        return (inside > 0) * np.abs(inside) ** power

    value = (np.pi * radius**2) ** (dim / 2) / special.poch(power + 1, dim / 2)
    return problems.Problem(f"{shape}_{dim}", f, [(0, 1)] * dim, value)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for problem in itertools.starmap(peak, itertools.product(RADII, POWERS)):
        runs = [mclsframe.integrate(problem.f, problem.domain, max_evals=EVALS, rng=s) for s in range(SEEDS)]
        ours, theirs = (
            np.sqrt(np.mean((np.array(estimates) / problem.value - 1) ** 2))
            for estimates in (
                [r.estimate for r in runs],
                [vegas_plus(problem, EVALS, s) for s in range(PEER_SEEDS)],
            )
        )
        covered = sum(r.interval[0] <= problem.value <= r.interval[1] for r in runs)
        print(
            f"{problem.name}: error {ours:.1e}, vegas {theirs:.1e}, gain {theirs / ours:.2g}; "
            f"{covered} of {SEEDS} cover",
            flush=True,
        )
