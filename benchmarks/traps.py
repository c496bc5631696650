"""How often the default method is confidently wrong, on random integrals with one hard feature each.

python benchmarks/traps.py [count] [first seed]

The figures in docs/error-bars.md.
"""

import sys
import time
import warnings
from collections import Counter, defaultdict

import numpy as np

import mclsframe
from mclsframe import problems

FAR_OFF = 5  # half-widths
OUTCOMES = ("covered", "near", "right, flagged", "wrong, flagged", "wrong, unseen", "wrong, seen", "refused")


def attempt(seed):
    """The kind of the case, its outcome, and a line on it."""
    trap, seen = problems.trap(seed), []
    problem = trap.problem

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


def main(count=2000, first=0):
    warnings.simplefilter("error")  # so that a leak from NumPy ends the benchmark, as any raw exception does
    warnings.simplefilter("ignore", mclsframe.IntegrationWarning)
    table, start = defaultdict(Counter), time.process_time()
    for seed in range(first, first + count):
        kind, outcome, line = attempt(seed)
        table[kind][outcome] += 1
        if outcome not in ("covered", "near"):
            print(f"{seed}: {outcome}: {line}", file=sys.stderr, flush=True)
    print("| Feature | cases |", " | ".join(OUTCOMES), "|\n|---|---|" + "---|" * len(OUTCOMES))
    for kind, counts in (*sorted(table.items()), ("all", sum(table.values(), Counter()))):
        print(f"| {kind} | {counts.total():,} |", " | ".join(f"{counts[each]:,}" for each in OUTCOMES), "|")
    print(f"\n{(time.process_time() - start) / count:.2f} processor seconds a case")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
