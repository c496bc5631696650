"""How often a run that says "converged" is within its tolerance. The figures in docs/error-bars.md."""

import argparse
import warnings

import numpy as np

import mclsframe
from mclsframe import problems

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--rtol", type=float, nargs="+", default=[1e-2, 1e-3, 1e-5])
    parser.add_argument("--cost", type=float)
    parser.add_argument("--evals", type=int, default=2**17)
    parser.add_argument("--problems", nargs="+", default=problems.names("families"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", mclsframe.IntegrationWarning)
    for rtol in options.rtol:
        converged, misses, counts = 0, [], []
        for problem in map(problems.get, options.problems):
            for seed in range(options.seeds):
                result = mclsframe.integrate(
                    problem.f, problem.domain, method=options.method, rtol=rtol, cost=options.cost,
                    max_evals=options.evals, rng=seed, progress=False,
                )  # fmt: skip
                counts.append(result.n_evals)
                converged += result.status == "converged"
                if result.status == "converged" and abs(result.estimate / problem.value - 1) > rtol:
                    misses.append(problem.name)
        print(
            f"rtol {rtol:g}: {converged} of {len(counts)} converged, {converged - len(misses)} within it; "
            f"median {np.median(counts):,.0f} evaluations, most {max(counts):,}",
            misses,
            flush=True,
        )
