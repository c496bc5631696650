"""A study of a beam, with several answers from 64 runs; then the paper's three integrals by four methods."""

import numpy as np
from scipy import stats

import mclsframe

BEAM_INPUTS = {  # in N, mm and MPa
    "load": stats.gumbel_r(1000, 150),
    "length": stats.uniform(1950, 100),
    "depth": stats.triang(0.5, 90, 20),
    "modulus": stats.lognorm(0.1, scale=70_000),
}


def beam(x):
    """The deflection at the tip of a cantilever that is 40 mm wide, and the stress at its root."""
    load, length, depth, modulus = x.T
    moment, section = load * length, 40 * depth**2
    return np.column_stack([4 * moment * length**2 / (modulus * section * depth), 6 * moment / section])


study = mclsframe.Study(beam, BEAM_INPUTS, outputs=["deflection", "stress"], rng=0)
study.run(64)
print(study)
print("\nHow many beams deflect by at most 18 mm, at a stress of at most 48 MPa?")
limits = {"deflection": (None, 18), "stress": (None, 48)}
print(study.within(limits))
print("\nAnd if the depth were held to 100 +/- 1 mm?")
print(study.under({"depth": (99, 101)}).within(limits))
print("\nWhich inputs matter?")
print(study["deflection"].sensitivity())

SPOT, STRIKE, RATE, VOLATILITY, CORRELATION = 10.0, 10.0, 0.05, 0.2, 0.1
EVALUATIONS = 20_000


def basket_call(z):
    """The discounted payoff of a one-year call on the mean of six assets."""
    prices = SPOT * np.exp(RATE - VOLATILITY**2 / 2 + VOLATILITY * z)
    return np.exp(-RATE) * np.maximum(prices.mean(axis=1) - STRIKE, 0)


returns = stats.multivariate_normal(np.zeros(6), CORRELATION + (1 - CORRELATION) * np.eye(6))
cube = [(0, 1)] * 6

# The true price is from conditional Black-Scholes prices and Gauss quadrature: see mclsframe.problems.
PROBLEMS = {
    "Basket option": (basket_call, returns, 0.6820063179526),
    "sin(sum of x)": (lambda x: np.sin(x.sum(axis=1)), cube, np.sin(3) * (2 * np.sin(0.5)) ** 6),
    "sum of exp(-|x - 1/2|)": (lambda x: np.exp(-abs(x - 0.5)).sum(axis=1), cube, 12 * (1 - np.exp(-0.5))),
}
METHODS = {
    "Monte Carlo": "mc",
    "MCLS, degree 5": {"basis": {"name": "polynomial", "degree": 5}},
    "MCLSA": "mclsa",
    "default": "auto",
}

for title, (f, domain, truth) in PROBLEMS.items():
    print(f"\n{title} = {truth:.12f}, from {EVALUATIONS:,} evaluations")
    print(f"  {'method':16}{'estimate':>16}{'95% interval':>36}{'true error':>12}")
    for name, method in METHODS.items():
        result = mclsframe.integrate(f, domain, method=method, max_evals=EVALUATIONS, rng=0)
        interval = "{:.12f} to {:.12f}".format(*result.interval)
        print(f"  {name:16}{result.estimate:16.12f}{interval:>36}{abs(result.estimate - truth):12.1e}")
