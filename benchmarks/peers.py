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


def one_net(problem, evals, seed):
    """The mean of a single scrambled Sobol' net: the best that is to be had for nothing, with no bar."""
    return problem.on_cube(_net(problem.dim, evals, seed)).mean()


def gaussian_process(problem, evals, seed, cube=None):
    """scikit-learn's regression with a Matérn kernel, averaged over a long net. `cube` is another design."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    cube = _net(problem.dim, evals, seed) if cube is None else cube
    normal = np.array(Domain(problem.domain).space.normal)
    standard = lambda u: np.where(normal, special.ndtri(u), (u - 0.5) * 12**0.5)
    matern = kernels.Matern(np.full(problem.dim, 3.0), (0.1, 1e3), nu=2.5)
    kernel = kernels.ConstantKernel() * matern + kernels.WhiteKernel(1e-4, (1e-10, 1))
    model = GaussianProcessRegressor(kernel, normalize_y=True).fit(standard(cube), problem.on_cube(cube))
    return model.predict(standard(_net(problem.dim, 2**15, seed + 1000))).mean()


def sparse_chaos(problem, evals, seed):
    """The mean of OpenTURNS's polynomial chaos, with terms chosen by LARS from a hyperbolic set."""
    import openturns as ot

    space, cube = Domain(problem.domain).space, _net(problem.dim, evals, seed)
    laws = [ot.Normal() if normal else ot.Uniform(0, 1) for normal in space.normal]
    families = [ot.StandardDistributionPolynomialFactory(law) for law in laws]
    basis = ot.OrthogonalProductPolynomialFactory(
        families, ot.HyperbolicAnisotropicEnumerateFunction(space.dim, 0.8)
    )
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        ot.Sample(space.from_cube(cube)), ot.Sample(problem.on_cube(cube)[:, None]),
        ot.JointDistribution(laws),
        ot.FixedStrategy(basis, min(2 * evals, 500)), ot.LeastSquaresStrategy(selection),
    )  # fmt: skip
    algorithm.run()
    return ot.FunctionalChaosRandomVector(algorithm.getResult()).getMean()[0]


def _net(dim, count, seed):
    return stats.qmc.Sobol(dim, rng=seed, bits=53).random(1 << (count - 1).bit_length())[:count]


PEERS = (scipy_sobol, qmcpy_order2, qmcpy_lattice, vegas_plus)
