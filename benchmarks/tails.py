"""Failure probabilities, evidence, quantiles and an Asian call, beside OpenTURNS and nautilus.

python benchmarks/tails.py [failures] [evidence] [quantiles] [asian] [openturns] [nautilus] [--seeds 10]
"""

import argparse
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import mclsframe
from mclsframe import problems
from mclsframe.problems._options import paths
from tail_problems import EVIDENCE, FAILURES
from timing import modelling

LEVEL = 0.99
MOST_CALLS = 30_000  # after which OpenTURNS is stopped, and counts as flagged
SMOOTH = problems.names("simulators")[:9]


class Outcome(NamedTuple):
    estimate: float
    low: float
    high: float
    evaluations: int
    is_flagged: bool = False
    seconds: float = np.nan


def ours(entry, f, domain, *args, **options):
    result, seconds = modelling(entry, f, domain, *args, **options)
    return Outcome(result.estimate, *result.interval, result.n_evals, result.status == "unreliable", seconds)


def row(name, outcomes, truth, scale, slack=0.0):
    """Print one problem's line. `slack` is the reference's own 95% half-width."""
    estimate, low, high, evaluations, flagged, seconds = np.array(outcomes, dtype=float).T
    error = np.sqrt(np.mean((estimate - truth) ** 2)) / scale
    half = np.where(truth > estimate, high - estimate, estimate - low)
    honest = (np.abs(estimate - truth) <= np.hypot(half, slack)) | (flagged > 0)
    found = error, np.median(evaluations), honest.mean(), flagged.mean(), np.median(seconds)
    print("| {} | {:.1e} | {:,.0f} | {:.0%} | {:.0%} | {:.1f} |".format(name, *found), flush=True)
    return found


def table(title, rows):
    print(f"\n{title}\n| Problem | RMS error | Evaluations | Cover or flagged | Flagged | Seconds |")
    found = np.array([row(*each) for each in rows])
    (error, evaluations, _, _, seconds), (honest, flagged) = np.median(found, axis=0), found[:, 2:4].mean(0)
    print(f"| all | {error:.1e} | {evaluations:,.0f} | {honest:.0%} | {flagged:.0%} | {seconds:.1f} |")
    return found[:, 0]


def failures(seeds):
    def run(p, seed):
        return ours(mclsframe.probability, p.f, p.domain, below=0, max_evals=500, rng=seed)

    table("Failure probabilities", ((p.name, [run(p, s) for s in seeds], p.value, p.value) for p in FAILURES))


def evidence(seeds):
    def run(p, seed):
        return ours(mclsframe.integrate, p.f, p.domain, log=True, max_evals=1000, rng=seed)

    table("Log evidence", ((p.name, [run(p, s) for s in seeds], p.value, 1) for p in EVIDENCE))


def at_normals(problem, z):
    domain = mclsframe.Domain(problem.domain)
    return problem.f(domain.forward(np.where(domain.space.normal, z, special.ndtr(z)))[0])


def normals(dim, count, seed):
    return special.ndtri(stats.qmc.Sobol(dim, bits=53, rng=seed).random(count))


def upper_tail(y, shares):
    """The quantile of a weighted sample, and the mean beyond it."""
    order = np.argsort(-y)
    quantile = y[order][np.searchsorted(np.cumsum(shares[order]), 1 - LEVEL)]
    return quantile, quantile + shares @ np.maximum(y - quantile, 0) / (1 - LEVEL)


@cache
def reference(name, scrambles=16, count=2**16):
    """Both values and their 95% half-widths, by importance sampling that owes nothing to the library."""
    problem = problems.get(name)
    z = normals(problem.dim, count, 0)
    y = at_normals(problem, z)
    tail = z[y > np.quantile(y, LEVEL)]
    near = stats.multivariate_normal(tail.mean(axis=0), 1.3 * np.cov(tail.T))
    plain, found = stats.multivariate_normal(np.zeros(problem.dim)), []
    for seed in range(1, scrambles + 1):
        z = normals(problem.dim, count, seed)
        z[count // 4 :] = near.mean + z[count // 4 :] @ np.linalg.cholesky(near.cov).T
        weights = 1 / (0.25 + 0.75 * np.exp(near.logpdf(z) - plain.logpdf(z)))
        found.append(upper_tail(at_normals(problem, z), weights / count))
    half = stats.t.ppf(0.975, scrambles - 1) * np.std(found, axis=0, ddof=1) / np.sqrt(scrambles)
    return np.mean(found, axis=0), half


def sobol_errors(name, seeds=100):
    """The relative RMS errors of the order statistics of 512 Sobol' points."""
    problem, truth = problems.get(name), reference(name)[0]
    samples = [at_normals(problem, normals(problem.dim, 512, 100 + seed)) for seed in range(seeds)]
    found = [(np.quantile(y, LEVEL), upper_tail(y, np.full(512, 1 / 512))[1]) for y in samples]
    return np.sqrt(np.mean((found - truth) ** 2, axis=0)) / np.abs(truth)


def quantiles(seeds):
    sobol = np.array([sobol_errors(name) for name in SMOOTH])
    for k, entry in enumerate((mclsframe.quantile, mclsframe.tail_mean)):

        def rows(k=k, entry=entry):
            for p in map(problems.get, SMOOTH):
                truth, slack = (each[k] for each in reference(p.name))
                outcomes = [ours(entry, p.f, p.domain, LEVEL, max_evals=512, rng=seed) for seed in seeds]
                yield p.name, outcomes, truth, abs(truth), slack

        errors = table(f"{entry.__name__} at {LEVEL}", rows())
        print(f"Sobol' errors {sobol[:, k].round(4)}, median {np.median(sobol[:, k]):.1e}")
        print(f"Times below Sobol' {(sobol[:, k] / errors).round()}")


def asian(seeds):
    p = problems.get("asian_16")
    ways = {
        "whole": (p.f, None),
        "as outer": (lambda z: paths(z).mean(axis=1), lambda average: np.maximum(average - 1, 0)),
    }
    for budget in (128, 512):
        rows = (
            (name, [ours(mclsframe.integrate, f, p.domain, outer=h, max_evals=budget, rng=s) for s in seeds])
            for name, (f, h) in ways.items()
        )
        table(f"Asian call at {budget}", ((*each, p.value, p.value) for each in rows))


def openturns(seeds):
    import openturns as ot

    def run(p, seed, make):
        calls = []

        def margin(z):
            calls.append(len(z))
            if sum(calls) > MOST_CALLS:
                raise RuntimeError("the search does not end")
            return at_normals(p, np.array(z))[:, None]

        ot.RandomGenerator.SetSeed(seed)
        inputs = ot.RandomVector(ot.Normal(p.dim))
        output = ot.CompositeRandomVector(ot.PythonFunction(p.dim, 1, func_sample=margin), inputs)
        algorithm = make(ot.ThresholdEvent(output, ot.Less(), 0.0))
        algorithm.setBlockSize(100)
        algorithm.setMaximumOuterSampling(10)
        try:
            algorithm.run()
        except RuntimeError:  # It lost the event, or was stopped.
            return Outcome(0, 0, 0, sum(calls), True)
        found = algorithm.getResult()
        value, half = found.getProbabilityEstimate(), 1.96 * found.getStandardDeviation()
        return Outcome(value, value - half, value + half, sum(calls))

    makers = {
        "subset simulation": ot.SubsetSampling,
        "cross-entropy": lambda event: ot.StandardSpaceCrossEntropyImportanceSampling(event, 0.25),
    }
    for name, make in makers.items():
        rows = ((p.name, [run(p, seed, make) for seed in seeds], p.value, p.value) for p in FAILURES)
        table(f"OpenTURNS {ot.__version__}, {name}", rows)


def nautilus(seeds):
    import nautilus

    def run(p, seed):
        def prior(u):
            return np.column_stack([law.ppf(each) for law, each in zip(p.domain, u.T, strict=True)])

        sampler = nautilus.Sampler(prior, p.f, n_dim=p.dim, n_live=500, vectorized=True, seed=seed)
        sampler.run(discard_exploration=True)
        half = 1.96 / np.sqrt(sampler.n_eff)
        return Outcome(sampler.log_z, sampler.log_z - half, sampler.log_z + half, sampler.n_like)

    rows = ((p.name, [run(p, seed) for seed in seeds], p.value, 1) for p in EVIDENCE)
    table(f"nautilus {nautilus.__version__}", rows)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (failures, evidence, quantiles, asian, openturns, nautilus)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(jobs))
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    warnings.simplefilter("ignore", mclsframe.IntegrationWarning)
    for job in given.jobs:
        jobs[job](range(given.seeds))
