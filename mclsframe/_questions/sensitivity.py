"""Sobol' indices of single inputs, or of groups of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._base.errors import IncompatibleError, InputError, InputTypeError
from .._base.types import Array
from .._domain import axis_labels
from .._results.sensitivity import Sensitivity
from .answer import Question, as_value
from .heavy_tails import doubts_about_variance
from .laws import nets
from .shares import Variance, base_points, standardised
from .view import View

# Times the root of an index: the part of the unlearned variance that it may lack. That variance lies mostly
# in interactions, so it belongs to the total indices.
_FIRST_ORDER_CLAIM, _TOTAL_CLAIM = 0.3, 1.0


def sensitivity(view: View, groups: Any) -> Sensitivity:
    """By the estimators of Saltelli et al. (2010) for the first order, and of Jansen (1999) for the total."""
    domain, correlation = view.laws.domain, view.laws.correlation()
    names, members = _groups(view, groups)
    _require_independence(view, members, correlation)
    cube = nets(2 * domain.dim, base_points(view, len(members) + 2), view.emulator.rng("indices"))
    a, b = (ndtri(half) @ np.linalg.cholesky(correlation).T for half in np.split(cube, 2, axis=-1))
    at_a, at_b = standardised(view, a), standardised(view, b)
    whole = (at_a.var(axis=-1) + at_b.var(axis=-1)) / 2
    at_b -= at_b.mean(axis=-1, keepdims=True)
    first, total = np.empty((2, *whole.shape, len(members)))
    for k, is_member in enumerate(members):
        change = standardised(view, np.where(is_member, b, a)) - at_a
        first[..., k], total[..., k] = (at_b * change).mean(axis=-1), np.square(change).mean(axis=-1) / 2
    variance = Variance.of(view)
    figures = np.array(
        [variance.shares(first, whole, _FIRST_ORDER_CLAIM), variance.shares(total, whole, _TOTAL_CLAIM)]
    )
    figures[0, 0] = np.minimum(figures[0, 0], figures[1, 0])
    # The fit ignores seeds, so what it leaves is their share.
    has_seed = members[:, np.array(domain.seeds)].any(axis=1)
    left, left_error = variance.unexplained
    figures[:, 0][..., has_seed] += left[:, None]
    figures[:, 1][..., has_seed] = np.hypot(
        figures[:, 1][..., has_seed], np.hypot(left_error, variance.unlearned)[:, None]
    )

    def shaped(values: Array) -> Any:
        return as_value(values.T.reshape((*values.shape[1:], *view.shape)))

    (first, first_error), (total, total_error) = figures
    return Sensitivity(
        variance=shaped(variance.whole.estimate),
        first_order=shaped(first),
        total=shaped(total),
        unexplained=shaped(left),
        names=names,
        variance_error=shaped(variance.whole.error),
        first_order_error=shaped(first_error),
        total_error=shaped(total_error),
        question=view.asked(Question("sensitivity", {"groups": groups})),
        output_names=view.names,
        doubts=view.raised(doubts_about_variance(view)),
    )


def _groups(view: View, groups: Any) -> tuple[tuple[str, ...] | None, Array]:
    """The groups' names, and a (k, d) mask of their inputs."""
    domain = view.laws.domain
    if groups is None:
        return domain.names, np.eye(domain.dim, dtype=bool)
    if isinstance(groups, str) or not isinstance(groups, Mapping | Sequence):
        raise InputTypeError(
            f'groups must map names to lists of inputs, as in {{"loads": ["wind", "snow"]}}; got {groups!r}.'
        )
    lists = groups.values() if isinstance(groups, Mapping) else groups
    axes = [[domain.index(key) for key in (each if np.ndim(each) else [each])] for each in lists]
    if not axes or not all(axes):
        raise InputError("There must be at least one group, and each must hold at least one input.")
    inputs = domain.names or tuple(map(str, range(domain.dim)))
    names = groups if isinstance(groups, Mapping) else (" + ".join(inputs[k] for k in each) for each in axes)
    return tuple(map(str, names)), np.array([np.isin(np.arange(domain.dim), each) for each in axes])


def _require_independence(view: View, members: Array, correlation: Array) -> None:
    for is_member in members:
        if len(pairs := np.argwhere((np.abs(correlation) > 1e-12) & is_member[:, None] & ~is_member)):
            one, other = (axis_labels(view.laws.domain)[k] for k in pairs[0])
            raise IncompatibleError(
                f"Sobol' indices need independent inputs, but the inputs {one} and {other} are correlated. "
                "Put correlated inputs in one group with groups=, or ask for shapley()."
            )
