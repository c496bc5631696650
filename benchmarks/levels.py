"""`integrate_levels` beside QMCPy's `CubMLQMC`, and beside `integrate`. The figures in docs/levels.md.

An option's cost is in time steps, with coarse and fine paths both counted, for either library.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np

import level_problems
import mclsframe

TOLERANCES = {"european": 0.004, "lookback": 0.1, "digital": 0.15}
# QMCPy's tolerance, for a true error near ours, and the first size of its scrambles. From 32 points it takes
# the digital's rare differences for none.
PEER = {"european": (0.004, 32), "lookback": (0.1, 32), "digital": (0.05, 256)}
BUDGET = 64


def qmcpy_run(payoff, tolerance, start, seed):
    """With a Brownian bridge, 95% confidence, and 8 scrambles, which cost less than 32."""
    import qmcpy

    class Option(qmcpy.integrand.abstract_integrand.AbstractIntegrand):
        def __init__(self, sampler, level=None):
            self.sampler, self.level, self.multilevel, self.max_level = sampler, level, True, np.inf
            self.true_measure = qmcpy.BrownianMotion(sampler, decomp_type="BrownianBridge")
            self.parameters, self.cost, shape = [], 2 ** (level or 0), () if level is None else (2,)
            super().__init__(dimension_indv=shape, dimension_comb=shape, parallel=False)

        def g(self, t):
            fine = np.diff(t.reshape(-1, t.shape[-1]), prepend=0)
            coarse = payoff(fine[:, ::2] + fine[:, 1::2]) if self.level else np.zeros(len(fine))
            steps.append(fine.size * (1.5 if self.level else 1))
            return np.stack([coarse, payoff(fine)]).reshape(2, *t.shape[:-1])

        def dimension_at_level(self, level):
            return 2**level

        def _spawn(self, level, sampler):
            return Option(sampler, level)

    steps = []
    option = Option(qmcpy.DigitalNetB2(1, replications=8, seed=seed))
    estimate, _ = qmcpy.CubMLQMC(option, abs_tol=tolerance, alpha=0.05, n_init=start).integrate()
    return estimate, (estimate - tolerance, estimate + tolerance), sum(steps), ""


def our_run(levels, seed, **options):
    result = mclsframe.integrate_levels(levels, rng=seed, progress=False, **options)
    return result.estimate, result.interval, result.cost, result.status


def finest_run(problem, seed):
    result = mclsframe.integrate(problem.f, problem.domain, max_evals=BUDGET, rng=seed, progress=False)
    return result.estimate, result.interval, result.n_evals, result.status


def report(label, run, value, seeds):
    start = time.process_time()
    estimates, intervals, costs, statuses = zip(*map(run, range(seeds)), strict=True)
    print(
        f"{label:34}RMS error {np.sqrt(np.mean((np.array(estimates) - value) ** 2)):<10.3g}"
        f"cost {np.mean(costs):>11,.0f} (at most {max(costs):,.0f})  "
        f"covered {sum(low <= value <= high for low, high in intervals)} of {seeds}  "
        f"unreliable {statuses.count('unreliable')}  not converged {statuses.count('not_converged')}  "
        f"{(time.process_time() - start) / seeds:.1f} s a run",
        flush=True,
    )


if __name__ == "__main__":
    names = [*level_problems.OPTIONS, *level_problems.ENSEMBLES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    parser.add_argument("--only", choices=["levels", "peers"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--atol", type=float, help="for the options, in place of the usual ones")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.problems:
        if name in level_problems.OPTIONS:
            (payoff, value), atol = level_problems.OPTIONS[name], options.atol or TOLERANCES[name]
            ours = {f"levels, atol {atol:g}": partial(our_run, level_problems.option(name), atol=atol)}
            theirs, start = options.atol or PEER[name][0], PEER[name][1]
            peers = {f"QMCPy, atol {theirs:g}": partial(qmcpy_run, payoff, theirs, start)}
        else:
            problem, levels = level_problems.ensemble(name)
            value, peers = problem.value, {"finest alone": partial(finest_run, problem)}
            ours = {
                "levels": partial(our_run, levels, max_cost=BUDGET),
                "a useless level": partial(our_run, level_problems.useless(name)[1], max_cost=BUDGET),
            }
        for label, run in {"levels": ours, "peers": peers, None: ours | peers}[options.only].items():
            report(f"{name}: {label}", run, value, options.seeds)
