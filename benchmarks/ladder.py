"""Error against budget on simulators, beside one Sobol' net and other fits, for docs/comparison.md."""

import argparse
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import mclsframe
import other_models
from mclsframe import problems
from peers import gaussian_process, one_net, sparse_chaos
from timing import modelling

NET_SEEDS = 48
PEERS = {"OpenTURNS, sparse chaos": sparse_chaos, "scikit-learn, Gaussian process": gaussian_process}


class Score(NamedTuple):
    gain: float
    cover: float
    width: float
    seconds: float


def error(problem, estimates):
    return max(np.sqrt(np.mean((np.asarray(estimates) / problem.value - 1) ** 2)), problem.accuracy)


def error_of(peer, problem, evals, seeds):
    return error(problem, [peer(problem, evals, seed) for seed in range(seeds)])


def covers(problem, result):
    return abs(result.estimate - problem.value) <= np.ptp(result.interval) / 2 + 2 * problem.accuracy * abs(
        problem.value
    )


def score(problem, evals, seeds):
    run = partial(modelling, mclsframe.integrate, problem.f, problem.domain, max_evals=evals, progress=False)
    results, seconds = zip(*(run(rng=seed) for seed in range(seeds)), strict=True)
    ours = error(problem, [result.estimate for result in results])
    bar = max(np.median([result.standard_error for result in results]) / abs(problem.value), problem.accuracy)
    cover = np.mean([covers(problem, result) for result in results])
    return Score(error_of(one_net, problem, evals, NET_SEEDS) / ours, cover, bar / ours, np.median(seconds))


def climb(models, budgets, seeds):
    """Print each budget's scores, and return the gains as (budgets, models)."""
    gains = []
    for evals in budgets:
        scores = Score(*np.transpose([score(problem, evals, seeds) for problem in models]))
        gains.append(scores.gain)
        print(
            f"{evals}: median gain {np.median(scores.gain):.3g}, least {scores.gain.min():.2g}; coverage "
            f"{scores.cover.mean():.1%}, least {scores.cover.min():.0%}; median width "
            f"{np.median(scores.width):.2g}; median seconds {np.median(scores.seconds):.2g}"
        )
        print(
            "   ",
            ", ".join(f"{p.name} {gain:.3g}" for p, gain in zip(models, scores.gain, strict=True)),
            flush=True,
        )
    return np.array(gains)


def given_runs(models, seeds, count=80):
    """integrate_samples beside the Gaussian process, on the same random runs."""
    ratios, covered = [], []
    for problem in models:
        domain, cubes = (
            mclsframe.Domain(problem.domain),
            np.random.default_rng(0).random((seeds, count, problem.dim)),
        )
        tables = [domain.forward(domain.space.from_cube(cube))[0] for cube in cubes]
        ours = [mclsframe.integrate_samples(x, problem.f(x), domain, rng=0) for x in tables]
        theirs = [gaussian_process(problem, count, seed, cube) for seed, cube in enumerate(cubes)]
        ratios.append(error(problem, theirs) / error(problem, [result.estimate for result in ours]))
        covered += [covers(problem, result) for result in ours]
        print(f"{problem.name}: gain over the Gaussian process {ratios[-1]:.2g}", flush=True)
    print(f"median {np.median(ratios):.2g}, least {min(ratios):.2g}, coverage {np.mean(covered):.1%}")


def draw(curves, path):
    """`curves` maps a label to its budgets and its median relative errors."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for (label, (budgets, errors)), marker in zip(curves.items(), "os^v", strict=False):
        axes.loglog(budgets, errors, marker=marker, label=label)
    budgets = curves["mclsframe"][0]
    axes.set_xticks(budgets, [f"{each:,}" for each in budgets])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="evaluations", ylabel="relative error (geometric mean over the models)")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, nargs="+", default=[64, 256, 1024, 4096, 16384])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--others", action="store_true", help="use the models that played no part in tuning")
    parser.add_argument("--peers-up-to", type=int, default=256, help="the largest budget for the slow peers")
    parser.add_argument("--given", action="store_true", help="measure integrate_samples on the smooth models")
    parser.add_argument("--plot", help="a file for the picture")
    options = parser.parse_args()
    models = (
        other_models.models() if options.others else list(map(problems.get, problems.names("simulators")))
    )
    if options.given:
        rough = ("cash", "project", "queue", "heston", "barrier", "reservoir", "bridge", "flood", "stock")
        return given_runs([each for each in models if not each.name.startswith(rough)], options.seeds)
    nets = np.array(
        [[error_of(one_net, each, evals, NET_SEEDS) for each in models] for evals in options.evals]
    )
    errors = {"mclsframe": nets / climb(models, options.evals, options.seeds), "one Sobol' net": nets}
    small = [evals for evals in options.evals if evals <= options.peers_up_to]
    for label, peer in PEERS.items() if small else ():
        errors[label] = np.array(
            [[error_of(peer, each, evals, options.seeds) for each in models] for evals in small]
        )
        print(
            f"{label}: median gains {np.median(nets[: len(small)] / errors[label], axis=1).round(2)}",
            flush=True,
        )
    if options.plot:
        curves = {
            label: (options.evals[: len(e)], np.exp(np.log(e).mean(axis=1))) for label, e in errors.items()
        }
        draw(curves, options.plot)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        main()
