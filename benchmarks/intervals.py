"""How often each preset's 95% interval holds the true value. The figures in docs/error-bars.md."""

import argparse

import numpy as np

import mclsframe
from mclsframe import problems

PRESETS = ("mc", "qmc", "mcls", "qmcls", "mclsa", "qmclsa", "sparse_grid", "low_rank", "auto")
KINDS = {
    "smooth": (problems.sin_sum(6), problems.genz("gaussian", 4, 3), problems.rotated_bump(4)),
    "kinked": (problems.kink_sum(6), problems.diagonal_kink(4, 1.5), problems.basket(4)),
    "discontinuous": (problems.genz("jump", 4, 5), problems.ball(4)),
}
SUITE = [problem for group in KINDS.values() for problem in group]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", default=PRESETS)
    parser.add_argument("--evals", type=int, default=2048)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--workers", type=int, default=-1)
    options = parser.parse_args()
    print("| Preset |", " | ".join(KINDS), "| Worst problem |")
    for preset in options.presets:
        seeds = options.seeds * 2 // 5 if preset in ("low_rank", "auto") else options.seeds  # slow ones
        table = mclsframe.compare(
            [preset], SUITE, budgets=options.evals, seeds=seeds, workers=options.workers
        )
        shares = {row.problem: row.coverage for row in table.rows}
        means = [f"{np.mean([shares[each.name] for each in group]):.1%}" for group in KINDS.values()]
        worst = min(shares, key=shares.get)
        print(f"| `{preset}` |", " | ".join(means), f"| {shares[worst]:.1%}, {worst} |", flush=True)
