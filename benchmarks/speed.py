"""Wall time beside the peers. The figures in docs/performance.md."""

import compileall
import itertools
import subprocess
import sys
import warnings

import numpy as np

import mclsframe
from mclsframe import problems
from timing import medians, unit


def job(problem, method, **options):
    return lambda seed: mclsframe.integrate(problem.f, problem.domain, method=method, rng=seed, **options)


def fit():
    from sklearn.linear_model import Ridge
    from sklearn.preprocessing import PolynomialFeatures

    problem = problems.sin_sum(6)

    def scikit_learn(seed):
        x = np.random.default_rng(seed).random((100_000, 6))
        features = PolynomialFeatures(5, include_bias=False).fit_transform(2 * x - 1)
        Ridge(1e-12, solver="cholesky", copy_X=False).fit(features, problem.f(x))

    one, ours, theirs = medians(unit(), job(problem, "mcls", max_evals=100_000), scikit_learn)
    print(
        f"degree 5, 100,000 points: {ours / one:.2f} units; scikit-learn {theirs / one:.2f}; "
        f"a unit is {one:.2f} s"
    )


def grids():
    for (level, nodes), rule in itertools.product(((5, 41_265), (6, 171_425)), ("linear", "clenshaw_curtis")):
        method = {"basis": {"name": "sparse_grid", "rule": rule, "level": level}}
        one, ours = medians(unit(), job(problems.sin_sum(10), method, max_evals=nodes + 10_000), repeats=2)
        print(f"level {level} in 10 dimensions and 10,000 points, {rule}: {ours / one:.2f} units")


def qmcpy_job(problem, rtol, runs):
    import qmcpy

    def run(seed):
        points = qmcpy.DigitalNetB2(problem.dim, seed=seed + 1)
        measure = qmcpy.Gaussian(points) if problem.domain[0] != (0, 1) else qmcpy.Uniform(points)
        f = qmcpy.CustomFun(measure, lambda x: problem.f(x.reshape(-1, problem.dim)).reshape(x.shape[:-1]))
        runs.append(qmcpy.CubQMCNetG(f, abs_tol=0, rel_tol=rtol, n_limit=2**22).integrate()[1].n_total)

    return run


def race(names, rtol, repeats):
    for name in names:
        results, counts, ours = [], [], job(problems.get(name), "auto", rtol=rtol)
        times = medians(
            lambda seed, ours=ours, results=results: results.append(ours(seed)),
            qmcpy_job(problems.get(name), rtol, counts),
            repeats=repeats,
        )
        print(
            f"rtol {rtol:g}, {name}: {times[0] / times[1]:.2f} of QMCPy's {times[1]:.3f} s; "
            f"{np.median([r.n_evals for r in results]):,.0f} evaluations against {np.median(counts):,.0f}; "
            f"{sum(r.status == 'converged' for r in results)} of {len(results)} converged"
        )


def loose():
    race(("sin_sum_6", "genz_corner_peak_8", "keister_9", "basket_6"), 1e-3, 21)


def costly():
    for name in ("sin_sum_6", "genz_corner_peak_8", "keister_9", "basket_6"):
        counts = [job(problems.get(name), "auto", rtol=1e-3, cost=60)(seed).n_evals for seed in range(5)]
        print(f"rtol 0.001 with cost=60, {name}: {np.median(counts):,.0f} evaluations")


def tight():
    race(("sin_sum_6", "genz_corner_peak_8", "genz_gaussian_8"), 1e-8, 1)


def on_simulator(problem, seed):
    """QMCPy's evaluations to a relative tolerance of 1e-4, with the inputs made by SciPy."""
    import qmcpy

    def on_cube(u):
        columns = zip(problem.domain, u.reshape(-1, problem.dim).T, strict=True)
        return problem.f(np.column_stack([law.ppf(each) for law, each in columns])).reshape(u.shape[:-1])

    f = qmcpy.CustomFun(qmcpy.Uniform(qmcpy.DigitalNetB2(problem.dim, seed=seed + 1)), on_cube)
    return qmcpy.CubQMCNetG(f, abs_tol=0, rel_tol=1e-4, n_limit=2**22).integrate()[1].n_total


def simulators():
    ratios = []
    for problem in map(problems.get, problems.names("simulators")):
        results, counts, ours = [], [], job(problem, "auto", rtol=1e-4, progress=False)
        times = medians(
            lambda seed, ours=ours, results=results: results.append(ours(seed)),
            lambda seed, problem=problem, counts=counts: counts.append(on_simulator(problem, seed)),
            repeats=7,
        )
        ratios.append(times[0] / times[1])
        errors = [abs(r.estimate / problem.value - 1) for r in results if r.status == "converged"]
        print(
            f"rtol 0.0001, {problem.name}: {ratios[-1]:.2f} of QMCPy's {times[1]:.2f} s; "
            f"{np.median([r.n_evals for r in results]):,.0f} evaluations against {np.median(counts):,.0f}; "
            f"{len(errors)} of {len(results)} converged, {np.less(errors, 1e-4).sum()} within the tolerance",
            flush=True,
        )
    print(f"median {np.median(ratios):.2f}, most {max(ratios):.2f}")


def costly_simulators(most=8192):
    """A run that has not converged at `most` evaluations counts as infinitely many."""
    ratios = []
    for problem in map(problems.get, problems.names("simulators")):
        result = job(problem, "auto", rtol=1e-4, cost=1, max_evals=most, progress=False)(0)
        theirs = on_simulator(problem, 0)
        ratios.append(result.n_evals / theirs if result.status == "converged" else np.inf)
        print(
            f"rtol 0.0001 with cost=1, {problem.name}: {result.status} at {result.n_evals:,} evaluations "
            f"against {theirs:,}; error {abs(result.estimate / problem.value - 1):.1g}",
            flush=True,
        )
    print(f"median {np.median(ratios):.2g}")


def fresh(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout


def importing():
    compileall.compile_dir(mclsframe.__path__[0], quiet=1)  # as an installer does
    ours, theirs = medians(lambda _: fresh("import mclsframe"), lambda _: fresh("import numpy"), repeats=15)
    print(f"import mclsframe: {ours / theirs:.2f} times import numpy")


SCALED = """
import time, numpy as np, mclsframe
def seconds(count):
    start = time.perf_counter()
    mclsframe.integrate(lambda x: np.sin(x.sum(1)), [(0, 1)] * 6, method={method}, max_evals=count, rng=0)
    return time.perf_counter() - start
def peak():
    return next(int(line.split()[1]) * 1024 for line in open("/proc/self/status") if line.startswith("VmHWM"))
seconds(6000)
before = peak()
print(min(seconds({count}) for _ in range(2)), peak() - before)
"""
POLYNOMIAL = '"basis": {"name": "polynomial", "degree": 3}'
SCALED_METHODS = {  # the method's fields, and the numbers in one sample
    "constant": ("", 7),
    "polynomial": (POLYNOMIAL, 7),
    "polynomial, sobol": (POLYNOMIAL + ', "sampler": "sobol"', 8),
    "polynomial, christoffel": (POLYNOMIAL + ', "sampler": "christoffel"', 8),
    "polynomial, grid": (POLYNOMIAL + ', "stratifier": {"name": "grid", "splits": [2, 2, 1, 1, 1, 1]}', 7),
    "radial": ('"basis": {"name": "radial", "centres": 64}', 7),
    "sparse_grid": ('"basis": {"name": "sparse_grid", "level": 3}', 7),
    "control_variates": (
        '"basis": {"name": "control_variates", "functions": lambda x: x, "integrals": [0.5] * 6}',
        7,
    ),
}


def scaling():
    counts = np.array([2**19, 10 * 2**19])
    for name, (fields, numbers) in SCALED_METHODS.items():
        runs = [fresh(SCALED.format(method=f"{{{fields}}}", count=count)).split() for count in counts]
        seconds, peaks = np.array(runs, float).T
        few, many = (peaks - 8 * numbers * counts) / 1e6
        print(
            f"{name}, at ten times {counts[0]:,} points: {seconds[1] / seconds[0]:.1f} times the time "
            f"({seconds[0]:.2f} s); {few:.0f} MB beyond the samples, then {many:.0f} MB"
        )


LEARNED = """
import time, warnings, numpy as np, mclsframe
warnings.simplefilter("ignore")
def seconds(count, dim, outputs):
    slopes = np.random.default_rng(0).normal(size=(dim, outputs)) / dim**0.5
    f = lambda x: np.hypot(1, x @ slopes) + np.sin(3 * x[:, :1] * x[:, 1:2])
    start = time.process_time()
    mclsframe.integrate(f, [(0, 1)] * dim, method={{"basis": "{basis}"}}, max_evals=count, rng=0)
    return time.process_time() - start
def peak():
    return next(int(line.split()[1]) * 1024 for line in open("/proc/self/status") if line.startswith("VmHWM"))
seconds(64, 2, 1)
before = peak()
print(seconds{sizes}, peak() - before)
"""


def learned():
    """At the usual points, dimensions and outputs, then at ten times each."""
    for basis in ("kernel", "network", "ridge"):
        for sizes in ((1024, 8, 1), (10240, 8, 1), (1024, 80, 1), (1024, 8, 10)):
            seconds, peak = map(float, fresh(LEARNED.format(basis=basis, sizes=sizes)).split())
            print(f"{basis} at {sizes}: {seconds:.1f} s, {peak / 1e6:.0f} MB", flush=True)


JOBS = {
    each.__name__: each
    for each in (fit, grids, loose, costly, tight, simulators, costly_simulators, importing, scaling, learned)
}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or JOBS:
        with warnings.catch_warnings(action="ignore"):
            JOBS[chosen]()
