"""Other libraries' estimates. Each peer takes a problem, a budget and a seed."""

import numpy as np
from scipy import special, stats

from mclsframe import Domain

REPLICATES = 8


def scipy_sobol(problem, evals, seed):
    rng = np.random.default_rng(seed)
    engines = (stats.qmc.Sobol(problem.dim, rng=rng, bits=53) for _ in range(REPLICATES))
    return np.mean([problem.on_cube(engine.random(evals // REPLICATES)).mean() for engine in engines])


def qmcpy_order2(problem, evals, seed):
    import qmcpy

    nets = qmcpy.DigitalNetB2(problem.dim, replications=REPLICATES, seed=seed, alpha=2)(evals // REPLICATES)
    return problem.on_cube(nets.reshape(-1, problem.dim)).mean()


def qmcpy_lattice(problem, evals, seed):
    import qmcpy

    points = qmcpy.Lattice(problem.dim, replications=REPLICATES, seed=seed)(evals // REPLICATES)
    return problem.on_cube(1 - np.abs(2 * points.reshape(-1, problem.dim) - 1)).mean()


def vegas_plus(problem, evals, seed):
    import gvar
    import vegas

    gvar.ranseed(seed + 1)
    integrator = vegas.Integrator([[0, 1]] * problem.dim)
    f = vegas.lbatchintegrand(lambda u: problem.on_cube(np.asarray(u)))
    integrator(f, nitn=5, neval=evals // 20)
    return integrator(f, nitn=3, neval=evals // 4, alpha=0.2).mean


def teneva_cross(problem, evals, seed):
    """Tensor-train cross on 16 Gauss nodes an axis. It has no error bar, so it is a reference and no peer."""
    import teneva

    domain = Domain(problem.domain)
    rules = [
        (special.roots_hermitenorm if normal else special.roots_sh_legendre)(16)
        for normal in domain.space.normal
    ]
    nodes, weights = np.transpose(rules, (1, 0, 2))

    def f(index):
        x, jacobian = domain.forward(nodes[np.arange(problem.dim), index])
        return problem.f(x) * jacobian

    start = teneva.rand([16] * problem.dim, 1, seed=seed)
    try:
        cores = teneva.cross(f, start, m=evals, nswp=30, cache={})
    except (ValueError, OverflowError):  # its grid met a singularity
        return np.nan
    return teneva.mean(cores, weights / weights.sum(axis=1, keepdims=True))


PEERS = (scipy_sobol, qmcpy_order2, qmcpy_lattice, vegas_plus)
