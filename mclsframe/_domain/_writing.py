"""A domain's pieces as the entries of a domain file."""

from typing import Any

import numpy as np

from .._base.errors import InputError
from ._affine import AffineAxis
from ._block import Block, probes
from ._brownian import Bridge
from ._choice import Categorical
from ._copula import Copula
from ._gaussian import Gaussian
from ._law import Law
from ._limits import Limits
from ._marginal import Marginal
from ._numbers import written
from ._seed import SeedAxis
from ._variables import write_variable
from .file import read_entry

_CURE = "Give the inputs again wherever this domain is needed, or use one of SciPy's own distributions."


def write_entry(piece: AffineAxis | Block, labels: list[str]) -> dict[str, Any]:
    """The table from which `read_entry` makes the same map. `labels` names its axes in errors."""
    match piece:
        case AffineAxis("interval", low, high):
            return {"low": low, "high": high}
        case AffineAxis("normal", mean, deviation):
            return {"distribution": "norm", "loc": mean, "scale": deviation}
        case AffineAxis(_, low, high):
            # The difference is rounded, so a neighbour of it may be the width that gives the same upper end.
            widths = [high - low, *np.nextafter(high - low, [0, np.inf]).tolist()]
            scale = min(widths, key=lambda width: (width <= 0, low + width != high))
            return {"distribution": "uniform", "loc": low, "scale": scale}
        case Limits(low=float(low), high=float(high)):
            return {"low": written(low), "high": written(high)}
        case SeedAxis():
            return {"distribution": "seed"}
        case Categorical(choice=choice):
            names, shares = list(choice.names), list(choice.probabilities)
            return {"distribution": "choice", "values": names, "probabilities": shares}
        case Marginal(law=law):
            return _checked_law(law, labels[0])
        case Gaussian(mean=means, covariance=covariance):
            return {"distribution": "multivariate_normal", "mean": written(means), "cov": written(covariance)}
        case Copula(marginals=marginals, correlation=correlation):
            laws = [_checked_law(each.law, label) for each, label in zip(marginals, labels, strict=True)]
            return {"distribution": "gaussian_copula", "marginals": laws, "correlation": written(correlation)}
        case Bridge(motion=motion):
            return {"distribution": "brownian_motion", **vars(motion)}
    raise InputError(
        f"Input {labels[0]} has a limit that is a function, which cannot be written as data. Give the inputs "
        "again wherever this domain is needed."
    )


def _checked_law(law: Law, label: str) -> dict[str, Any]:
    """The table of a law, once the law that is read back from it has shown the same quantiles."""
    levels = probes(4, 1)[:, 0]
    try:
        table = _law(law)
        copy = Law(read_entry(table, None), law.where)
        same = copy.support == law.support and np.allclose(copy("ppf", levels), law("ppf", levels), 1e-12, 0)
    except (AttributeError, LookupError, InputError):
        same = False
    if not same:
        raise InputError(f"Input {label} follows {law.label}, which cannot be written as data. {_CURE}")
    return table


def _law(law: Law) -> dict[str, Any]:
    from scipy import stats

    family = law.family
    if family is None:
        return {"distribution": "random_variable", **write_variable(law.source)}
    parameters = {key: written(value) for key, value in law.parameters.items()}
    if law.is_named(family.name):
        return {"distribution": family.name, **parameters}
    if hasattr(family, "xk"):
        listed = {"values": written(family.xk), "probabilities": written(family.pk)}
        return {"distribution": "rv_discrete", **listed, **parameters}
    if type(family) is not stats.rv_histogram:
        raise LookupError(family)
    heights, edges = family._histogram
    widths = np.diff(edges)
    density = not np.allclose(widths, widths[0]) if family._density is None else bool(family._density)
    bins = {"counts": written(heights), "edges": written(edges), "density": density}
    return {"distribution": "rv_histogram", **bins, **parameters}
