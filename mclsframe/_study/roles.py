"""Which runs train the fit, which also measure its error, and whether those can."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from .._base.doubts import Doubt
from .._base.sentences import SENTENCES
from .._base.types import Array
from .._domain import Domain, axis_labels
from .._estimation.sample_checks import check_samples
from .._runs.runs import UNKNOWN, Runs
from .design import NET

FEWEST_RUNS = 4
_ENOUGH_TO_JUDGE = 32  # draws from the inputs' laws, with which other runs need only train the fit
_FEWEST_LEVELS = 8  # of a continuous input in a grid, from which a close fit is trusted between them
_MOST_INFLATION = 10  # the variance inflation factor from which an input is nearly a function of the others
_MOST_COMPARED = 200  # inputs, since that factor needs the inverse of a matrix of twice this size


class Roles(NamedTuple):
    """The part that each run plays in the fit.

    Attributes
    ----------
    rows : (N,) array
        The runs to fit, in order.
    first, which : (n,) and (N,) arrays
        The place in `rows` of the first run at each distinct point, and each run's place among those points.
    weights : (n,) array
        Of each point's first run, in measuring the fit's error. A point of weight 0 only trains the fit.
    misfits : list of Doubt
        Why the runs that have weight are no sample of the inputs' laws, if they are not.
    flaw : Doubt or None
        Why those runs cannot measure the error of even a close fit.
    """

    rows: Array
    first: Array
    which: Array
    weights: Array
    misfits: list[Doubt]
    flaw: Doubt | None

    def averaged(self, values: Array) -> Array:
        """The (n, m) mean at each point of the runs' (N, m) values, which is exact if they are equal."""
        sums = np.zeros((len(self.first), values.shape[1]))
        np.add.at(sums, self.which, values - values[self.first][self.which])
        return np.asarray(values[self.first] + sums / np.bincount(self.which)[:, None])


def assign_roles(
    runs: Runs, is_usable: Array, domain: Domain, points: Array, rng: np.random.Generator
) -> Roles:
    """Choose the runs that measure the fit's error. `points` are all the runs, in reference coordinates.

    The study's own net does. Runs of an unknown law do too if they look like draws from the inputs' laws, or
    if there are too few others. A run that was chosen by looking at a fit does only if no other can.
    """
    is_net = np.array([batch.law["name"] == NET["name"] for batch in runs.batches])[runs.batch]
    # An earlier release did not record how it drew its points, so they are tested like any given ones.
    is_chosen = np.array([batch.is_adaptive and batch.law != UNKNOWN for batch in runs.batches])[runs.batch]
    net, others, chosen = (
        np.flatnonzero(is_usable & mask) for mask in (is_net & ~is_chosen, ~is_net & ~is_chosen, is_chosen)
    )
    flaw = _flaw_of_design(domain, runs.x[others], points[others])
    if len(net) + len(others) < FEWEST_RUNS:
        others, chosen = np.concatenate([others, chosen]), chosen[:0]
    others = rng.permutation(others)  # The rows of a table may be sorted, and folds are runs of rows.
    rows = np.concatenate([net, others, chosen])
    weights = np.where(np.arange(len(rows)) < len(net) + len(others), runs.weights[rows], 0)
    drawn = None if (runs.weights[others] == 1).all() else runs.weights[others]
    misfits = [flaw] if flaw else check_samples(domain, runs.x[others], points[others], drawn)
    # So few runs would pass any test.
    if len(net) >= _ENOUGH_TO_JUDGE and (misfits or len(others) < _ENOUGH_TO_JUDGE):
        weights[len(net) :], misfits, flaw = 0, [], None
    first, which = _distinct_points(domain, runs.x[rows])
    return Roles(rows, first, which, weights[first], misfits, flaw)


def _continuous(domain: Domain) -> Array:
    return np.asarray(~np.logical_or(domain.discrete, domain.seeds))


def _distinct_points(domain: Domain, x: Array) -> tuple[Array, Array]:
    """The first row at each point, in order, and each row's place among those. Seeds are ignored.

    Runs at one point must be left out together, or each would predict the other. With only discrete inputs a
    new draw may repeat a run too, so there every run counts as a point of its own.
    """
    if not _continuous(domain).any():
        return np.arange(len(x)), np.arange(len(x))
    _, first, which = np.unique(x[:, ~np.array(domain.seeds)], axis=0, return_index=True, return_inverse=True)
    return np.unique(first[which.ravel()], return_inverse=True)


def _flaw_of_design(domain: Domain, x: Array, points: Array) -> Doubt | None:
    """Why a fit could predict each of these runs from the others, and yet be far from f between them.

    That happens with a coarse grid, with a design that varies one input at a time, and with inputs that were
    varied together.
    """
    axes, distinct = np.flatnonzero(_continuous(domain)), _distinct_points(domain, x)[0]
    labels, count = axis_labels(domain), len(distinct)
    if count < FEWEST_RUNS:
        return None
    for axis in axes:
        values, counts = np.unique(x[distinct, axis], return_counts=True)
        if counts.max() >= FEWEST_RUNS and counts.max() * _FEWEST_LEVELS > count:
            figures = {"value": values[counts.argmax()], "share": counts.max() / count}
            return _flaw("few_levels", labels[axis], figures)
    # With fewer runs than this, chance alone could give a large inflation factor.
    if 2 <= len(axes) <= _MOST_COMPARED and count >= 4 * len(axes) + 8:
        ranks = rankdata(points[distinct][:, axes], axis=0) / (count + 1) - 0.5
        correlation = np.corrcoef(np.hstack([ranks, ranks**2]), rowvar=False)
        inflation = np.diag(np.linalg.inv(correlation + 1e-9 * np.eye(len(correlation))))
        if inflation.max() > _MOST_INFLATION:
            return _flaw("collinear_inputs", labels[axes[inflation.argmax() % len(axes)]], {})
    return None


def _flaw(found: str, input: str, figures: dict[str, object]) -> Doubt:
    template = SENTENCES[f"runs_not_a_sample/{found}"]
    return Doubt("runs_not_a_sample", (), {"found": found, "input": input, **figures}, template=template)
