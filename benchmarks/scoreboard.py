"""Error per evaluation, beside the peers in the same run. The figures in docs/comparison.md."""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np

import mclsframe
from mclsframe import problems
from peers import PEERS, teneva_cross

PEER_SEEDS, REFERENCE_SEEDS = 40, 5
HEADER = "| Problem | Error | Best peer | Its error | Gain | Over Sobol' | Cover | Width | Seconds | teneva |"


@dataclass(frozen=True)
class Row:
    name: str
    error: float
    peers: dict
    cover: float
    width: float
    seconds: float
    reference: float

    @property
    def gain(self):
        return min(self.peers.values()) / self.error

    @property
    def gain_over_sobol(self):
        return self.peers["scipy_sobol"] / self.error

    def __str__(self):
        best = min(self.peers, key=self.peers.get)
        gains = [
            f"{gain:.2g}" if not 10 <= gain < 1000 else f"{gain:.0f}"
            for gain in (self.gain, self.gain_over_sobol)
        ]
        cells = [self.name, f"{self.error:.0e}", best, f"{self.peers[best]:.0e}", *gains, f"{self.cover:.0%}"]
        cells += [f"{self.width:.1f}", f"{self.seconds:.1f}", f"{self.reference:.0e}"]
        return f"| {' | '.join(cells)} |"


def relative_error(problem, estimates):
    error = np.sqrt(np.mean((np.asarray(estimates) / problem.value - 1) ** 2))
    return max(error, problem.accuracy) if np.isfinite(error) else np.inf


def error_of(peer, problem, evals, seeds):
    return relative_error(problem, [peer(problem, evals, seed) for seed in range(seeds)])


def score(problem, method, evals, seeds):
    (ours,) = mclsframe.compare([method], [problem], budgets=evals, seeds=seeds, progress=False).rows
    peers = {peer.__name__: error_of(peer, problem, evals, PEER_SEEDS) for peer in PEERS}
    reference = error_of(teneva_cross, problem, evals, REFERENCE_SEEDS)
    width = ours.standard_error / ours.error
    return Row(problem.name, ours.error, peers, ours.coverage, width, ours.seconds, reference)


def summary(rows):
    return (
        f"median gain {np.median([r.gain for r in rows]):.3g}, "
        f"least gain over Sobol' {min(r.gain_over_sobol for r in rows):.2g}, "
        f"coverage {np.mean([r.cover for r in rows]):.1%}, least {min(r.cover for r in rows):.0%}, "
        f"median width {np.median([r.width for r in rows]):.2g}, "
        f"median seconds {np.median([r.seconds for r in rows]):.2g}"
    )


def draw(rows, evals, path):
    from matplotlib.figure import Figure

    rows = sorted(rows, key=lambda row: row.gain)
    figure = Figure(figsize=(8, 1.4 + 0.24 * len(rows)), layout="constrained")
    axes, names = figure.subplots(), [row.name for row in rows]
    ours, theirs = [row.error for row in rows], [min(row.peers.values()) for row in rows]
    axes.hlines(names, ours, theirs, color="0.85", zorder=0)
    axes.plot(ours, names, "o", label="mclsframe")
    axes.plot(theirs, names, "s", label="best of SciPy, QMCPy and vegas")
    axes.set(
        xscale="log", xlabel=f"relative error after {evals:,} evaluations (less than 1e-13 counts as that)"
    )
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--evals", type=int, default=2**14)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--group", default="families", choices=problems.groups())
    parser.add_argument("--published", dest="group", action="store_const", const="published")
    parser.add_argument("--only", default="", help="keep the problems whose name contains this")
    parser.add_argument("--plot", help="a file for the picture")
    options, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    print(HEADER)
    for problem in (problems.get(name) for name in problems.names(options.group) if options.only in name):
        rows.append(score(problem, options.method, options.evals, options.seeds))
        print(rows[-1], flush=True)
    print(summary(rows))
    if options.plot:
        draw(rows, options.evals, options.plot)
