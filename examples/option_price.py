"""The price of an Asian call option on a stock, with twelve monthly fixings: an integral in 12 dimensions.

The option on the arithmetic mean has no closed form. The one on the geometric mean has, as a check.

    python examples/option_price.py
    mclsframe run examples/option_price.toml
"""

import numpy as np
from scipy import stats

import mclsframe

SPOT, RATE, VOLATILITY, YEARS, FIXINGS = 100.0, 0.05, 0.2, 1.0, 12


def payoffs(z, strike):
    """The discounted payoffs on the arithmetic and the geometric mean, for (N, fixings) normal shocks."""
    step = YEARS / z.shape[1]
    log_prices = np.log(SPOT) + np.cumsum(
        (RATE - VOLATILITY**2 / 2) * step + VOLATILITY * step**0.5 * z, axis=1
    )
    means = np.column_stack([np.exp(log_prices).mean(axis=1), np.exp(log_prices.mean(axis=1))])
    return np.exp(-RATE * YEARS) * np.maximum(means - strike, 0)


def geometric_price(strike):
    """Black's formula, since the geometric mean is lognormal."""
    times = YEARS * np.arange(1, FIXINGS + 1) / FIXINGS
    mean = np.log(SPOT) + (RATE - VOLATILITY**2 / 2) * times.mean()
    spread = VOLATILITY * np.minimum.outer(times, times).mean() ** 0.5
    d = (mean - np.log(strike)) / spread
    forward = np.exp(mean + spread**2 / 2)
    return np.exp(-RATE * YEARS) * (forward * stats.norm.cdf(d + spread) - strike * stats.norm.cdf(d))


if __name__ == "__main__":
    result = mclsframe.integrate(payoffs, [stats.norm()] * FIXINGS, args=(100.0,), max_evals=8192, rng=0)
    for name, estimate, low, high in zip(
        ("Arithmetic", "Geometric"), result.estimate, *result.interval, strict=True
    ):
        print(f"{name} mean: {estimate:.5f}, 95% interval [{low:.5f}, {high:.5f}]")
    print(f"Geometric mean, exactly: {geometric_price(100.0):.5f}")
