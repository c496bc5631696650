"""How often the default method is confidently wrong, on random integrals with one hard feature each.

python benchmarks/traps.py [count] [first seed] [--tilted [--log]]

The figures in docs/error-bars.md.
"""

import argparse
import sys
import time
import warnings
from collections import Counter, defaultdict
from functools import partial

import numpy as np

import mclsframe
from mclsframe import problems

FAR_OFF = 5  # half-widths
NARROWEST = {2: 0.002, 3: 0.006, 4: 0.015}  # tilted peak, by its dimension
OUTCOMES = ("covered", "near", "right, flagged", "wrong, flagged", "wrong, unseen", "wrong, seen", "refused")


def tilted_peak(seed, log):
    """A narrow normal density in the unit cube whose axes are turned, so that it is no product."""
    rng = np.random.default_rng([seed, 0x717])
    dim = int(rng.integers(2, 5))
    scale = np.exp(rng.uniform(np.log(NARROWEST[dim]), np.log(0.04)))
    widths, centre = scale * np.exp(rng.uniform(-1, 0.5, dim)), rng.uniform(0.4, 0.6, dim)
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]

    def height(x):
        return -np.square((x - centre) @ turn / widths).sum(axis=1) / 2

    def density(x):
        logs = height(x) - np.log(widths * np.sqrt(2 * np.pi)).sum()
        return logs if log else np.exp(logs)

    problem = problems.Problem(f"tilted peak {dim}", density, [(0, 1)] * dim, 1.0, 1e-8)
    options = {"max_evals": int(rng.choice([1024, 4096, 16384])), "log": log}
    return problems.Trap(problem, options, lambda x: height(x) > np.log(1e-3))


def attempt(trap, seed):
    """The kind of the case, its outcome, its relative error, and a line on it."""
    problem, seen = trap.problem, []

    def f(x):
        seen.append(trap.shows(x).any())
        return problem.f(x)

    kind = problem.name.rpartition(" ")[0]
    try:
        result = mclsframe.integrate(f, problem.domain, rng=seed, **trap.options)
    except mclsframe.MCLSError as error:
        return kind, "refused", np.inf, f"{problem.name}: {error}"
    undo = np.exp if trap.options.get("log") else np.asarray
    error = abs(undo(result.estimate) - problem.value)
    half = np.ptp(undo(result.interval)) / 2 + problem.accuracy * problem.value
    is_right = error <= FAR_OFF * half
    if result.status == "unreliable":
        outcome = "right, flagged" if is_right else "wrong, flagged"
    elif is_right:
        outcome = "covered" if error <= half else "near"
    else:
        outcome = "wrong, seen" if any(seen) else "wrong, unseen"
    notes = (result.diagnostics.choice, *result.diagnostics.warnings)
    miss = f"off by {error / problem.value:.0e} ± {half / problem.value:.0e}"
    return kind, outcome, error / problem.value, f"{problem.name}, {trap.options}: {miss}. {' '.join(notes)}"


def main(make, count, first):
    warnings.simplefilter("error")  # so that a leak from NumPy ends the benchmark, as any raw exception does
    warnings.simplefilter("ignore", mclsframe.IntegrationWarning)
    table, errors, start = defaultdict(Counter), [], time.process_time()
    for seed in range(first, first + count):
        kind, outcome, error, line = attempt(make(seed), seed)
        errors.append(error)
        table[kind][outcome] += 1
        if outcome not in ("covered", "near"):
            print(f"{seed}: {outcome}: {line}", file=sys.stderr, flush=True)
    print("| Feature | cases |", " | ".join(OUTCOMES), "|\n|---|---|" + "---|" * len(OUTCOMES))
    for kind, counts in (*sorted(table.items()), ("all", sum(table.values(), Counter()))):
        print(f"| {kind} | {counts.total():,} |", " | ".join(f"{counts[each]:,}" for each in OUTCOMES), "|")
    print("\nMedian error {:.1e}; a tenth are above {:.1e}".format(*np.quantile(errors, [0.5, 0.9])))
    print(f"{(time.process_time() - start) / count:.2f} processor seconds a case")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--tilted", action="store_true", help="tilted peaks in place of problems.trap")
    parser.add_argument("--log", action="store_true", help="give the tilted peaks' logarithms")
    options = parser.parse_args()
    make = partial(tilted_peak, log=options.log) if options.tilted else problems.trap
    main(make, options.count, options.first)
