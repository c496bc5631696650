"""How often the default method is confidently wrong, on random integrals with one hard feature each.

python benchmarks/traps.py [count] [first seed]
"""

import sys
import time
import warnings
from collections import Counter, defaultdict

import numpy as np

import mclsframe
from mclsframe import problems

FAR_OFF = 5  # half-widths
COLUMNS = (
    "cases",
    "covered",
    "right",
    "right but flagged",
    "wrong and flagged",
    "wrong, unseen",
    "wrong, seen",
    "refused",
)


def attempt(seed):
    """The kind of the case, the columns that it counts in, and a line on it."""
    trap, seen = problems.trap(seed), []
    problem = trap.problem

    def f(x):
        seen.append(trap.shows(x).any())
        return problem.f(x)

    kind = problem.name.rpartition(" ")[0]
    try:
        result = mclsframe.integrate(f, problem.domain, rng=seed, **trap.options)
    except mclsframe.MCLSError as error:
        return kind, ["cases", "refused"], f"{problem.name}: {error}"
    error, half = (
        abs(result.estimate - problem.value),
        np.ptp(result.interval) / 2 + problem.accuracy * problem.value,
    )
    is_flagged = result.status == "unreliable"
    if error <= FAR_OFF * half:
        columns = ["right", *["covered"] * bool(error <= half), *["right but flagged"] * is_flagged]
    else:
        columns = ["wrong and flagged" if is_flagged else "wrong, seen" if any(seen) else "wrong, unseen"]
    notes = (result.diagnostics.choice, *result.diagnostics.warnings)
    miss = f"off by {error / problem.value:.0e} ± {half / problem.value:.0e}"
    line = f"{problem.name}, {trap.options}: {miss}. {' '.join(notes)}"
    return kind, ["cases", *columns], line


def main(count=2000, first=0):
    warnings.simplefilter("error")  # so that a leak from NumPy ends the benchmark, as any raw exception does
    warnings.simplefilter("ignore", mclsframe.IntegrationWarning)
    table, start = defaultdict(Counter), time.process_time()
    for seed in range(first, first + count):
        kind, columns, line = attempt(seed)
        table[kind].update(columns)
        if columns[-1] not in ("right", "covered"):
            print(f"{seed}: {columns[-1]}: {line}", file=sys.stderr, flush=True)
    print("| Feature |", " | ".join(COLUMNS), "|\n|---|" + "---|" * len(COLUMNS))
    for kind, counts in (*sorted(table.items()), ("all", sum(table.values(), Counter()))):
        print(f"| {kind} |", " | ".join(f"{counts[column]:,}" for column in COLUMNS), "|")
    print(f"\n{(time.process_time() - start) / count:.2f} processor seconds a case")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
