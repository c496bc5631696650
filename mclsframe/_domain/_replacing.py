"""The pieces of a domain with some inputs given other laws, or fixed."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base import validate
from .._base.errors import IncompatibleError, InputError, InputTypeError
from .._base.types import Array
from ._affine import AffineAxis
from ._brownian import Bridge
from ._choice import Categorical, Choice
from ._copula import Copula, GaussianCopula
from ._discrete import Discrete
from ._gaussian import Gaussian
from ._law import Law, is_univariate
from ._marginal import Continuous, Marginal, as_affine
from ._parse import Piece, is_number, items_of
from ._seed import SeedAxis

# A conditional variance of a normal score below this is rounding error.
_NO_VARIANCE = 1e-12


def replace(piece: Piece, changes: Mapping[int, Any], labels: Sequence[str]) -> list[Any]:
    """The entries that take the place of a piece. `changes` and `labels` go by its own columns."""
    block = piece.map
    if isinstance(block, Categorical):
        return [_choice(block.choice, changes[0], labels[0])]
    if isinstance(block, SeedAxis):
        raise InputError(f"Input {labels[0]} is a Seed, which fits ignore, so it cannot be replaced.")
    new = {j: _law_or_value(change, labels[j]) for j, change in changes.items()}
    if not isinstance(block, Gaussian | Copula | Bridge):
        return [_as_law(new[0])]
    laws, correlation = _marginals(block), block.correlation
    # A value fixes the normal score only of an input that is correlated with another.
    values = {j: v for j, v in new.items() if isinstance(v, float) and np.count_nonzero(correlation[j]) > 1}
    laws = [_as_law(new[j]) if j in new and j not in values else law for j, law in enumerate(laws)]
    if values:
        laws, correlation = _condition(laws, correlation, values, labels)
    return [GaussianCopula(laws, correlation)]


def _choice(old: Choice, change: Any, label: str) -> Choice:
    """The new probabilities in the old order, so that each category keeps its index."""
    if isinstance(change, str):
        change = [change]
    elif is_number(change) or is_univariate(change):
        raise InputTypeError(
            f"Input {label} is a Choice. Give a name, such as {old.names[0]!r}, or a Choice."
        )
    new = change if isinstance(change, Choice) else Choice(change)
    shares = dict.fromkeys(old.names, 0.0)
    for name, share in zip(new.names, new.probabilities, strict=True):
        shares[validate.choice(f"category of input {label}", name, old.names)] = share
    return Choice(shares)


def _law_or_value(change: Any, label: str) -> Any:
    from scipy import stats

    if is_univariate(change):
        Law(change, f"The new law of input {label}").support  # noqa: B018  This checks its parameters.
        return change
    ends = [change] * 2 if is_number(change) else items_of(change) or []
    if len(ends) != 2 or not all(map(is_number, ends)):
        raise InputTypeError(
            f"Input {label} can be replaced by a univariate scipy.stats distribution, a (low, high) pair or "
            f"a number, not by {reprlib.repr(change)}."
        )
    low, high = map(float, ends)
    if not -np.inf < low <= high < np.inf:
        raise InputError(
            f"Input {label} needs a finite value, or finite ends with the lower first: {change!r}."
        )
    return low if low == high else stats.uniform(low, high - low)


def _as_law(change: Any) -> Any:
    from scipy import stats

    return stats.rv_discrete(values=([change], [1.0])) if isinstance(change, float) else change


def _normal(mean: float, deviation: float) -> Any:
    from scipy import stats

    return stats.norm(mean, deviation) if deviation else _as_law(float(mean))


def _marginals(block: Gaussian | Copula | Bridge) -> list[Any]:
    if isinstance(block, Copula):
        return [marginal.law.source for marginal in block.marginals]
    if isinstance(block, Bridge):
        return [_normal(0, block.deviation)] * len(block.normal)
    return [_normal(mean, deviation) for mean, deviation in zip(block.mean, block.deviation, strict=True)]


def _condition(
    laws: list[Any], correlation: Array, values: Mapping[int, float], labels: Sequence[str]
) -> tuple[list[Any], Array]:
    """The marginals and the correlation given these values: the result is again a Gaussian copula."""
    parsed = [Law(law, f"Input {label}") for law, label in zip(laws, labels, strict=True)]
    marginals = [(Discrete if law.discrete else Continuous)(law, True) for law in parsed]
    mean, covariance = np.zeros(len(laws)), correlation.copy()
    for j, value in values.items():
        score = _score(marginals[j], value)
        if covariance[j, j] > _NO_VARIANCE:
            slope = covariance[j] / covariance[j, j]
            mean, covariance = mean + slope * (score - mean[j]), covariance - np.outer(slope, covariance[j])
        elif abs(score - mean[j]) > 1e-5:
            raise InputError(f"Input {labels[j]} is determined by the other fixed inputs. Leave it out.")
    free = np.diag(covariance) > _NO_VARIANCE
    deviation = np.sqrt(np.where(free, np.diag(covariance), 0))
    unit = np.where(free, deviation, np.inf)
    partial = np.where(np.eye(len(laws)), 1, (covariance + covariance.T) / 2 / unit / unit[:, None])
    given = [
        _as_law(values[j]) if j in values else _with_score(marginal, mean[j], deviation[j])
        for j, marginal in enumerate(marginals)
    ]
    return given, partial


def _score(marginal: Marginal, value: float) -> float:
    law = marginal.law
    if law.discrete:
        raise IncompatibleError(
            f"{law.where} is discrete and correlated with other inputs, so the others' law at one value of "
            "it has no closed form. Give it a new distribution instead."
        )
    if not law.support[0] < value < law.support[1]:
        raise InputError(
            f"{law.where} is correlated with other inputs, so it can be fixed only strictly between "
            f"{law.support[0]:g} and {law.support[1]:g}, not at {value:g}."
        )
    return float(marginal.locate(np.array([value]), 0.5)[0])


def _with_score(marginal: Marginal, mean: float, deviation: float) -> Any:
    """The law of an input whose normal score has this mean and deviation."""
    from scipy import special, stats

    if (mean, deviation) == (0, 1):
        return marginal.law.source
    if not deviation:
        return _as_law(float(marginal.from_scores(np.array([[mean]]))[0, 0]))
    if isinstance(marginal, Discrete):
        cuts = marginal.locate(marginal.values[:-1], 1.0)
        masses = np.diff(special.ndtr((cuts - mean) / deviation), prepend=0, append=1)
        return stats.rv_discrete(values=(marginal.values, masses.clip(0)))
    match as_affine(marginal.law):
        case AffineAxis("normal", loc, scale):
            return _normal(loc + scale * mean, scale * deviation)
    return ConditionalLaw(marginal, mean, deviation)


class ConditionalLaw:
    """A continuous law whose normal score is shifted and scaled, with the methods that `Law` calls."""

    def __init__(self, marginal: Marginal, mean: float, deviation: float) -> None:
        from scipy import stats

        self._marginal, self._score = marginal, stats.norm(mean, deviation)

    def __repr__(self) -> str:
        return f"{self._marginal.law.label} given the fixed inputs"

    def support(self) -> tuple[float, float]:
        return self._marginal.law.support

    def icdf(self, p: Array) -> Array:
        return self._from_score(self._score.ppf(p))

    def iccdf(self, p: Array) -> Array:
        return self._from_score(self._score.isf(p))

    def cdf(self, x: Array) -> Array:
        return np.asarray(self._score.cdf(self._to_score(x)))

    def ccdf(self, x: Array) -> Array:
        return np.asarray(self._score.sf(self._to_score(x)))

    def logpdf(self, x: Array) -> Array:
        from scipy import stats

        z = self._to_score(x)
        return np.asarray(self._marginal.law("logpdf", x) + self._score.logpdf(z) - stats.norm.logpdf(z))

    def pdf(self, x: Array) -> Array:
        return np.asarray(np.exp(self.logpdf(x)))

    def _from_score(self, z: Array) -> Array:
        return self._marginal.from_scores(np.reshape(z, (-1, 1))).reshape(np.shape(z))

    def _to_score(self, x: Array) -> Array:
        return self._marginal.locate(np.ravel(x), 0.5).reshape(np.shape(x))
