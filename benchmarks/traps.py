"""How often the default method is confidently wrong, on random integrals with one hard feature each.

python benchmarks/traps.py [count] [first seed] [--tilted]

The figures in docs/error-bars.md.
"""

import argparse
import sys
import time
import warnings
from collections import Counter, defaultdict

import numpy as np

import mclsframe
from mclsframe import problems

FAR_OFF = 5  # half-widths
NARROWEST = {2: 0.002, 3: 0.006, 4: 0.015}  # tilted peak, by its dimension
OUTCOMES = ("covered", "near", "right, flagged", "wrong, flagged", "wrong, unseen", "wrong, seen", "refused")


def tilted_peak(seed):
    """A narrow normal density in the unit cube whose axes are turned, so that it is no product."""
    rng = np.random.default_rng([seed, 0x717])
    dim = int(rng.integers(2, 5))
    scale = np.exp(rng.uniform(np.log(NARROWEST[dim]), np.log(0.04)))
    widths, centre = scale * np.exp(rng.uniform(-1, 0.5, dim)), rng.uniform(0.4, 0.6, dim)
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]

    def bell(x):
        return np.exp(-np.square((x - centre) @ turn / widths).sum(axis=1) / 2)

    volume = np.prod(widths * np.sqrt(2 * np.pi))
    problem = problems.Problem(f"tilted peak {dim}", lambda x: bell(x) / volume, [(0, 1)] * dim, 1.0, 1e-8)
    return problems.Trap(
        problem, {"max_evals": int(rng.choice([1024, 4096, 16384]))}, lambda x: bell(x) > 1e-3
    )


def attempt(trap, seed):
    """The kind of the case, its outcome, and a line on it."""
    problem, seen = trap.problem, []

    def f(x):
        seen.append(trap.shows(x).any())
        return problem.f(x)

    kind = problem.name.rpartition(" ")[0]
    try:
        result = mclsframe.integrate(f, problem.domain, rng=seed, **trap.options)
    except mclsframe.MCLSError as error:
        return kind, "refused", f"{problem.name}: {error}"
    error = abs(result.estimate - problem.value)
    half = np.ptp(result.interval) / 2 + problem.accuracy * problem.value
    is_right = error <= FAR_OFF * half
    if result.status == "unreliable":
        outcome = "right, flagged" if is_right else "wrong, flagged"
    elif is_right:
        outcome = "covered" if error <= half else "near"
    else:
        outcome = "wrong, seen" if any(seen) else "wrong, unseen"
    notes = (result.diagnostics.choice, *result.diagnostics.warnings)
    miss = f"off by {error / problem.value:.0e} ± {half / problem.value:.0e}"
    return kind, outcome, f"{problem.name}, {trap.options}: {miss}. {' '.join(notes)}"


def main(make, count, first):
    warnings.simplefilter("error")  # so that a leak from NumPy ends the benchmark, as any raw exception does
    warnings.simplefilter("ignore", mclsframe.IntegrationWarning)
    table, start = defaultdict(Counter), time.process_time()
    for seed in range(first, first + count):
        kind, outcome, line = attempt(make(seed), seed)
        table[kind][outcome] += 1
        if outcome not in ("covered", "near"):
            print(f"{seed}: {outcome}: {line}", file=sys.stderr, flush=True)
    print("| Feature | cases |", " | ".join(OUTCOMES), "|\n|---|---|" + "---|" * len(OUTCOMES))
    for kind, counts in (*sorted(table.items()), ("all", sum(table.values(), Counter()))):
        print(f"| {kind} | {counts.total():,} |", " | ".join(f"{counts[each]:,}" for each in OUTCOMES), "|")
    print(f"\n{(time.process_time() - start) / count:.2f} processor seconds a case")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--tilted", action="store_true", help="tilted peaks in place of problems.trap")
    options = parser.parse_args()
    main(tilted_peak if options.tilted else problems.trap, options.count, options.first)
