"""`integrate_samples`: the entry point for runs that exist already."""

from typing import Any

import numpy as np

from .._base import validate
from .._base.errors import InputError, InputTypeError, IntegrandError
from .._base.seeds import Seed, as_seed
from .._base.threads import single_blas
from .._base.types import Array
from .._domain import Domain
from .._estimation.sample_checks import check_samples
from .._evaluation.outputs import Outputs, as_values
from .._parts.method_spec import MethodSpec, as_planner
from .._parts.samples import Samples
from .._results.method_info import method_info
from .._results.result import Result
from .given_samples import estimate_given
from .report import make_result, make_round
from .working_context import root_context


def integrate_samples(
    x: Any,
    y: Any,
    domain: Any,
    *,
    method: MethodSpec = "auto",
    density: Any = None,
    groups: Any = None,
    confidence: float = 0.95,
    rng: Seed = None,
) -> Result:
    """Integrate a function that is known only by its values at given points.

    The points are taken to be independent draws from the domain: uniform on an interval, and from its
    distribution on any other axis. If they plainly are not, the result is "unreliable". Points outside the
    domain are left out, with a warning.

    Parameters
    ----------
    x : (N, d) array
    y : (N,) or (N, ...) array
    domain : sequence
        As for `integrate`.
    method : str, mapping, Method, Planner or path
        As for `integrate`, but its sampler is not used. A part that learns from the samples is cross-fitted.
    density : (N,) array or callable, optional
        The density that x was drawn from, relative to the domain's own, up to a constant factor.
    groups : (N,) array, optional
        Labels of independent replicates, such as the scrambles of a quasi-random design.
    confidence : float
    rng : int, SeedSequence or Generator, optional
        Deals the points into folds, and seeds the parts.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).random((200, 2))
    >>> round(integrate_samples(x, x[:, 0] * x[:, 1], [(0, 1)] * 2, rng=0).estimate, 9)
    0.25
    """
    domain, planner, seed = Domain(domain), as_planner(method), as_seed(rng)
    confidence = validate.number("confidence", confidence, 0, 1, strict=True)
    x = _points(x, domain.dim)
    values = _rows("y", as_values(y, "y"), len(x), IntegrandError)
    outputs = Outputs(values.shape[1:], np.iscomplexobj(values))
    given = Samples(x, outputs.flatten(values), _weights(density, x), _labels(groups, len(x)))
    given, messages = _inside(given, domain)
    with single_blas():
        context = root_context(domain, len(given), seed, None)
        points = domain.inverse(given.points, context.keyed("ties").rng)
        weights = None if given.weights is None else given.weights / given.weights.mean()
        misfits = check_samples(domain, given.points, points, weights)
        samples = Samples(points, given.values * domain.forward(points)[1][:, None], weights, given.groups)
        plan, findings = estimate_given(planner, context, samples[context.rng.permutation(len(samples))])
    reason = None if domain.empty else findings.doubt()
    if reason is not None:
        misfits.append(
            f"The error bar is unreliable. {reason}".replace("Raise max_evals", "Give more samples")
        )
    return make_result(
        findings, [make_round(findings.estimate, outputs, confidence, len(samples))], domain=domain,
        outputs=outputs, confidence=confidence, status="unreliable" if misfits else "completed",
        method=method_info(planner, plan, sampled=False), plan=plan, messages=[*messages, *misfits],
    )  # fmt: skip


def _points(x: Any, dim: int) -> Array:
    points = _real("x", x)
    if points.ndim == 1 and dim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != dim:
        hint = " Pass its transpose." if points.ndim == 2 and len(points) == dim else ""
        raise InputError(
            f"x must have shape (N, {dim}), one row a point, to match the domain, not {points.shape}.{hint}"
        )
    if len(points) < 2:
        raise InputError(
            f"An error bar needs at least 2 samples, and x has {len(points)}. Give more samples."
        )
    return _rows("x", points, len(points), InputError)


def _real(name: str, array: Any) -> Array:
    try:
        values = as_values(array, name)
    except IntegrandError as error:
        raise InputTypeError(str(error)) from None
    if np.iscomplexobj(values):
        raise InputTypeError(f"{name} must be real, not complex.")
    return values


def _rows(name: str, array: Array, count: int, error: type[Exception]) -> Array:
    """The array, if it has `count` rows and all are finite."""
    if array.shape[:1] != (count,) or not array.size:
        raise InputError(
            f"{name} must have one row for each of the {count:,} points, but has shape {array.shape}."
        )
    bad = np.flatnonzero(~np.isfinite(array).reshape(count, -1).all(axis=1))
    if len(bad):
        raise error(
            f"{name} is NaN or infinite in {len(bad):,} of {count:,} rows, first in row {bad[0]}. "
            "Mend those runs."
        )
    return array


def _weights(density: Any, x: Array) -> Array | None:
    if density is None:
        return None
    values = _rows(
        "density", _real("density", density(x.copy()) if callable(density) else density), len(x), InputError
    )
    if values.size != len(x) or values.min() <= 0:
        raise InputError(f"density must be {len(x):,} positive numbers, one for each point.")
    return np.asarray(values.min() / values.ravel())


def _labels(groups: Any, count: int) -> Array | None:
    if groups is None:
        return None
    if np.shape(groups) != (count,):
        raise InputError(
            f"groups must have one label for each of the {count:,} points, but has shape {np.shape(groups)}."
        )
    labels = np.asarray(groups)
    return np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)[1]


def _inside(given: Samples, domain: Domain) -> tuple[Samples, list[str]]:
    inside = domain.contains(given.points)
    if inside.all():
        return given, []
    row = int(np.argmin(inside))
    fact = f"{np.sum(~inside):,} of {len(given):,} points lie outside the domain, "
    fact += f"first row {row}: {given.points[row]}."
    if inside.sum() < 2:
        raise InputError(f"{fact} Check the domain, and the order of the columns.")
    return given[inside], [f"{fact} They were left out. If that is not meant, check the domain."]
