"""The speed-up from two workers on a slow, CPU-bound integrand, starting the workers included.

python benchmarks/workers.py [POINTS]
"""

import math
import sys
import time

import numpy as np

import mclsframe


def slow(point):
    """About 20 ms of pure Python."""
    total = float(point.sum())
    return sum(math.sin(total + k) / k**2 for k in range(1, 150_000))


def slow_batch(x):
    return np.array([slow(point) for point in x])


def timed(f, **options):
    start = time.perf_counter()
    result = mclsframe.integrate(f, [(0, 1)] * 4, method="mc", rng=0, progress=False, **options)
    return time.perf_counter() - start, result.estimate


def main(points):
    timed(lambda x: x[:, 0], max_evals=100)  # Keeps the imports out of the first timing.
    print("| Integrand | 1 worker | 2 workers | Speed-up | Same answer |\n|---|---|---|---|---|")
    for label, f, vectorized in [("one point a call", slow, False), ("vectorised", slow_batch, True)]:
        (one, a), (two, b) = (timed(f, max_evals=points, vectorized=vectorized, workers=n) for n in (1, 2))
        print(f"| {label} | {one:.1f} s | {two:.1f} s | {one / two:.2f}× | {'yes' if a == b else 'NO'} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 800)
