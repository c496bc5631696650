"""Many questions from one set of runs, beside the plain statistics of a Sobol' net of the same size.

`gain` is the net's root-mean-square error over that of the answers. For the indices, SciPy's `sobol_indices`
takes the net's place, and for `what if` a second net does, which costs a second budget. `error` is absolute
for the probability and the indices, and in deviations of f for the rest. `width` is the standard error over
the true error. Each is the median over the models, and `least` is the worst gain. `cover` and `flagged` are
shares of all the intervals, and `honest` counts those that cover or are flagged.

The other libraries' surrogates are sampled as if they were f, so their answers have no bars.
"""

import argparse
import json
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import mclsframe
import other_models
import surrogates
from mclsframe import problems
from timing import modelling

REFERENCES = Path(__file__).with_suffix(".json")
LEVELS, TAIL = np.array([0.05, 0.5, 0.95, 0.99]), 0.95
QUESTIONS = ("deviation", "quantiles", "probability", "tail mean", "first order", "total", "what if")
ABSOLUTE = ("probability", "first order", "total")
NET_SEEDS, FRESH_POINTS = 16, 1000
SURROGATE_POINTS, SURROGATE_PAIRS = 2**16, 2**13


class Found(NamedTuple):
    estimate: Any
    low: Any = np.nan
    high: Any = np.nan
    is_flagged: bool = False


class Score(NamedTuple):
    gain: float = np.nan
    error: float = np.nan
    cover: float = np.nan
    honest: float = np.nan
    flagged: float = np.nan
    width: float = np.nan


def points(laws, count, seed):
    cube = np.clip(stats.qmc.Sobol(len(laws), rng=seed, bits=53).random(count), 1e-300, 1 - 2.0**-53)
    return np.column_stack([law.ppf(column) for law, column in zip(laws, cube.T, strict=True)])


def in_blocks(f, x):
    return np.concatenate([f(block) for block in np.array_split(x, -(-len(x) // 4096))])


def narrowed(law):
    """The law after a change of mind about an input: it is known better, and lies a little higher."""
    low, mode, high = law.ppf([0.1, 0.7, 0.9])
    return stats.triang((mode - low) / (high - low), low, high - low)


def indices(f, laws, pairs, seed):
    found = stats.sobol_indices(func=lambda x: in_blocks(f, x.T), n=pairs, dists=laws, rng=seed)
    return {"first order": found.first_order, "total": found.total_order}


def plain(f, laws, count, seed, limit, axis):
    y = in_blocks(f, points(laws, count, seed))
    top, changed = np.quantile(y, TAIL), [*laws[:axis], narrowed(laws[axis]), *laws[axis + 1 :]]
    return {
        "deviation": y.std(),
        "quantiles": np.quantile(y, LEVELS),
        "probability": np.mean(y > limit),
        "tail mean": top + np.maximum(y - top, 0).mean() / (1 - TAIL),
        "what if": in_blocks(f, points(changed, count, seed + 1000)).mean(),
    }


def work_out(model, scrambles=4):
    """Reference values from long nets. The `floor` of each is twice its standard error."""
    f, laws, seeds = model.f, list(model.domain), range(50, 50 + scrambles)
    limit = float(np.quantile(in_blocks(f, points(laws, 2**14, 99)), 0.9))
    shares = {seed: indices(f, laws, 2**14, seed) for seed in seeds}
    axis = int(np.argmax(shares[seeds[0]]["total"]))
    found = [plain(f, laws, 2**18, seed, limit, axis) | shares[seed] for seed in seeds]
    stacked = {q: np.array([np.atleast_1d(each[q]) for each in found]) for q in QUESTIONS}
    return {
        "limit": limit,
        "axis": axis,
        "value": {q: each.mean(axis=0).tolist() for q, each in stacked.items()},
        "floor": {q: 2 * np.sqrt(each.var(axis=0, ddof=1).mean() / scrambles) for q, each in stacked.items()},
    }


def references(models):
    """Read the reference values, and work out and store any that are missing."""
    known = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else {}
    for model in models:
        if model.name not in known:
            known[model.name] = work_out(model)
            lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in known.items())
            REFERENCES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return known


def by_sampling(f, laws, known, count, pairs, seed):
    found = plain(f, laws, count, seed, known["limit"], known["axis"]) | indices(f, laws, pairs, seed)
    return {q: Found(estimate) for q, estimate in found.items()}


def by_net(model, known, evals, seed):
    pairs = 2 ** int(np.log2(max(evals / (model.dim + 2), 2)))
    return by_sampling(model.f, list(model.domain), known, evals, pairs, seed)


def by_surrogate(fit, model, known, evals, seed):
    laws = list(model.domain)
    x = points(laws, evals, seed)
    return by_sampling(fit(laws, x, model.f(x)), laws, known, SURROGATE_POINTS, SURROGATE_PAIRS, seed + 500)


def ask_all(f, laws, known, evals, seed):
    """A study of f, and its answers to the seven questions."""
    study, axis = mclsframe.Study(f, laws, rng=seed), known["axis"]
    study.run(evals)
    answers = {
        "deviation": study.std(),
        "quantiles": study.quantile(LEVELS),
        "probability": study.probability(above=known["limit"]),
        "tail mean": study.tail_mean(TAIL),
        "what if": study.under({axis: narrowed(laws[axis])}).mean(),
    }
    found = {q: Found(a.estimate, *a.interval, a.status == "unreliable") for q, a in answers.items()}
    shares = study.sensitivity()
    for q, share, error in (
        ("first order", shares.first_order, shares.first_order_error),
        ("total", shares.total, shares.total_error),
    ):
        found[q] = Found(share, share - 2 * error, share + 2 * error, shares.status == "unreliable")
    return study, found


def by_study(model, known, evals, seed):
    """The answers, and under "predict" the errors of its predictions at fresh points, with their bars."""
    laws, spent, rng = list(model.domain), [], np.random.default_rng(seed)
    study, found = ask_all(lambda x: spent.append(len(x)) or model.f(x), laws, known, evals, seed)
    x = np.column_stack([law.rvs(size=FRESH_POINTS, random_state=rng) for law in laws]).astype(float)
    guess, y = study.predict(x), model.f(x)
    if sum(spent) != evals:
        raise AssertionError(f"{model.name}: spent {sum(spent)} of {evals}")
    misses = (each - y for each in (guess.estimate, *guess.interval))
    return found | {"predict": Found(*misses, guess.status == "unreliable")}


METHODS = {
    "study": by_study,
    "chaos": partial(by_surrogate, surrogates.chaos),
    "process": partial(by_surrogate, surrogates.process),
}


def error_of(answers, value, floor):
    return max(np.sqrt(np.mean([(np.ravel(each.estimate) - value) ** 2 for each in answers])), floor)


def score(model, known, evals, seeds, by):
    nets = [by_net(model, known, evals, seed) for seed in range(NET_SEEDS)]
    found, scores = [by(model, known, evals, seed) for seed in range(seeds)], {}
    for q in (q for q in (*QUESTIONS, "predict") if q in found[0]):
        value, floor = np.array(known["value"].get(q, 0)), max(known["floor"].get(q, 0), 1e-12)
        answers = [each[q] for each in found]
        error = error_of(answers, value, floor)
        gain = error_of([each[q] for each in nets], value, floor) / error if q in QUESTIONS else np.nan
        scores[q] = Score(gain, error / (1 if q in ABSOLUTE else known["value"]["deviation"][0]))
        _, low, high, flagged = (np.reshape(each, (seeds, -1)) for each in zip(*answers, strict=True))
        if not np.isnan(low).all():
            inside = (low - floor <= value) & (value <= high + floor)
            bar = max(np.median(np.sqrt(np.mean((high - low) ** 2, axis=1))) / 3.92, floor)
            scores[q] = scores[q]._replace(
                cover=inside.mean(),
                honest=(inside | flagged).mean(),
                flagged=flagged.mean(),
                width=bar / error,
            )
    return scores


def print_row(label, cells):
    texts = (each if isinstance(each, str) else "-" if np.isnan(each) else f"{each:.3g}" for each in cells)
    print(f"{label:18}" + "".join(f"{text:>10}" for text in texts), flush=True)


def print_table(models, known, evals, seeds, by):
    scores = [score(model, known[model.name], evals, seeds, by) for model in models]
    print_row(f"{evals} evaluations", ["gain", "least", *Score._fields[1:]])
    for q in scores[0]:
        gain, error, cover, honest, flagged, width = np.transpose([each[q] for each in scores])
        shares = cover.mean(), honest.mean(), flagged.mean()
        print_row(q, [np.median(gain), gain.min(), np.median(error), *shares, np.median(width)])


def seconds_of(job, *args, **options):
    start = time.process_time()
    job(*args, **options)
    return time.process_time() - start


def print_times(models, known, evals=256):
    """Processor time outside f, over that of `integrate` with the same budget."""
    ratios = []
    for model in [models[0], *models]:  # The first pass pays for the imports, and is not counted.
        laws, own = list(model.domain), known[model.name]
        _, unit = modelling(mclsframe.integrate, model.f, laws, max_evals=evals, rng=0, progress=False)
        (study, _), seven = modelling(ask_all, model.f, laws, own, evals, 0)
        quantile = seconds_of(study.quantile, 0.01)
        probability = seconds_of(study.probability, below=own["value"]["quantiles"][0])
        ratios.append(np.array([seven, quantile, probability]) / unit)
    print_row(f"{evals} evaluations", ["median", "most"])
    labels = ("seven questions", "one more quantile", "one more event")
    for label, column in zip(labels, np.transpose(ratios[1:]), strict=True):
        print_row(label, [np.median(column), column.max()])


def field_cost(outputs, evals):
    """The seconds and the peak megabytes of the seven questions, for a damped wave at `outputs` times."""
    times = np.linspace(0.1, 2, outputs)
    laws = [stats.lognorm(0.2), stats.lognorm(0.3, scale=0.5), stats.norm(2, 0.2), stats.uniform(0, 1)]
    wave = lambda x: x[:, :1] * np.exp(-x[:, 1:2] * times) * np.cos(x[:, 2:3] * times + x[:, 3:])
    tracemalloc.start()
    _, seconds = modelling(ask_all, wave, laws, {"limit": 0.2, "axis": 0}, evals, 0)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def print_growth(outputs=200, runs=2000):
    """Ten times the outputs, and ten times the runs. The seconds include the cost of tracing the memory."""
    for what, count, cost in (
        ("outputs", outputs, partial(field_cost, evals=256)),
        ("runs", runs, partial(field_cost, 1)),
    ):
        small, large = cost(count), cost(10 * count)
        print_row(what, [f"{count:,}", f"{10 * count:,}", "growth"])
        for label, *figures in zip(
            ("  seconds", "  peak megabytes"), small, large, large / small, strict=True
        ):
            print_row(label, figures)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--evals", type=int, nargs="+", default=[64, 256, 1024])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--models", choices=("simulators", "other"), default="simulators")
    parser.add_argument("--only", default="", help="use the models whose names contain this")
    parser.add_argument("--by", choices=METHODS, default="study")
    parser.add_argument("--times", action="store_true", help="measure a study's time and memory instead")
    options = parser.parse_args()
    models = (
        other_models.models()
        if options.models == "other"
        else map(problems.get, problems.names("simulators"))
    )
    if not (models := [model for model in models if options.only in model.name]):
        parser.error(f"No model's name contains {options.only!r}.")
    known = references(models)
    if options.times:
        print_times(models, known)
        print_growth()
        return
    for evals in options.evals:
        print_table(models, known, evals, options.seeds, METHODS[options.by])


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        main()
