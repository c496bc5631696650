"""Other libraries' surrogates. Each takes the inputs' laws and some runs, and returns a function."""

import numpy as np
from scipy import special, stats

MOST_TERMS, MOST_DEGREE, HYPERBOLIC_NORM = 1500, 12, 0.75


def is_bounded(law):
    return bool(np.isfinite(law.support()).all())


def standardised(laws, x):
    """Each input with mean 0 and variance 1: its normal score if it is continuous and unbounded."""
    columns = []
    for law, column in zip(laws, x.T, strict=True):
        if is_bounded(law) or isinstance(law.dist, stats.rv_discrete):
            columns.append((column - law.mean()) / law.std())
        else:
            columns.append(special.ndtri(np.clip(law.cdf(column), 1e-15, 1 - 1e-15)))
    return np.column_stack(columns)


def process(laws, x, y):
    """scikit-learn's Gaussian process: a Matérn 5/2 kernel with a length for each input, and white noise."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    matern = kernels.Matern(np.full(len(laws), 3.0), (0.1, 1e3), nu=2.5)
    kernel = kernels.ConstantKernel() * matern + kernels.WhiteKernel(1e-4, (1e-10, 1))
    model = GaussianProcessRegressor(kernel, normalize_y=True).fit(standardised(laws, x), y)
    return lambda points: model.predict(standardised(laws, points))


def chaos(laws, x, y):
    """OpenTURNS's sparse polynomial chaos, by the adaptive scheme of Blatman and Sudret (2011).

    LARS chooses terms from a hyperbolic set by the corrected leave-one-out error. The degree rises until that
    error has failed to fall twice in a row. A bounded input gets the Jacobi polynomials of the beta law with
    its own range, mean and variance, and any other gets Hermite polynomials.
    """
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    marginals = [
        ot.BetaMuSigma(0, 1, *(np.array(law.support()) - law.mean()) / law.std()).getDistribution()
        if is_bounded(law)
        else ot.Normal()
        for law in laws
    ]
    terms = ot.HyperbolicAnisotropicEnumerateFunction(len(laws), HYPERBOLIC_NORM)
    families = [ot.StandardDistributionPolynomialFactory(each) for each in marginals]
    basis = ot.OrthogonalProductPolynomialFactory(families, terms)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    runs = ot.Sample(standardised(laws, x)), ot.Sample(y[:, None]), ot.JointDistribution(marginals)
    results, errors = [], []
    for degree in range(1, MOST_DEGREE + 1):
        size = min(terms.getBasisSizeFromTotalDegree(degree), MOST_TERMS)
        algorithm = ot.FunctionalChaosAlgorithm(
            *runs, ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
        )
        algorithm.run()
        results.append(algorithm.getResult())
        errors.append(min(results[-1].getErrorHistory()))
        if size == MOST_TERMS or np.argmin(errors) < len(errors) - 2:
            break
    model = results[np.argmin(errors)].getMetaModel()
    return lambda points: np.asarray(model(ot.Sample(standardised(laws, points))))[:, 0]
