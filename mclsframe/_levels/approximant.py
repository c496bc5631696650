"""The terms' fits, added up to one of the finest level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.sizes import norm
from .._base.types import Array
from .._domain import Domain
from .._parts.samples import Samples
from .._results.approximant import Approximant
from .._results.model import Piece, Piecewise, divide
from .ladder import Ladder
from .level import Link

_MOST_SHOWN = 1000  # points that a result keeps, to be plotted


class _Part(NamedTuple):
    """A term's fit on its own domain, the way there from the finest domain, and its (m,) multiple."""

    model: Piecewise
    domain: Domain
    link: Link
    multiple: Array


@dataclass(frozen=True, eq=False)
class _Functions:
    """The constant, and then each column of the sum."""

    parts: Sequence[_Part]

    @property
    def integrals(self) -> Array:
        return np.append(1, np.sum([part.multiple * part.model.integral for part in self.parts], axis=0))

    def __call__(self, points: Array) -> Array:
        x, jacobian = self.parts[-1].domain.forward(points)
        total = self.parts[-1].multiple * self.parts[-1].model(points)
        for model, domain, link, multiple in self.parts[:-1]:
            own = domain.inverse(link(x))
            total += multiple * link.scale * jacobian[:, None] * divide(model(own), domain.forward(own)[1])
        return np.column_stack([np.ones(len(points)), total])


@dataclass(frozen=True, eq=False)
class _Sum:
    """Those functions as a surrogate."""

    functions: _Functions

    @property
    def coefficients(self) -> Array:
        return np.eye(len(self.functions.integrals))[:, 1:]

    @property
    def integral(self) -> Array:
        return self.functions.integrals[1:]

    @property
    def integral_error(self) -> Array:
        return norm(np.array([part.multiple * part.model.integral_error for part in self.functions.parts]))

    def __call__(self, points: Array) -> Array:
        return self.functions(points)[:, 1:]


def approximate(ladder: Ladder) -> tuple[Approximant, Samples]:
    """The approximant of the finest level, and some of that level's values to draw it against."""
    models, top, multiples = ladder.models, ladder.terms[-1], ladder.multiples()
    findings = [term.run.state.findings for term in ladder.terms]
    parts = [
        _Part(found.model, models[term.number].domain, models.link(top.number, term.number), multiple)
        for term, found, multiple in zip(ladder.terms, findings, multiples, strict=True)
    ]
    mirrored = any(found.model.mirrored for found in findings)
    model = Piecewise((Piece(None, _Sum(_Functions(parts))),), mirrored=mirrored)
    residual = norm(
        np.array([m * found.residuals.norm for m, found in zip(multiples, findings, strict=True)])
    )

    domain, (x, values) = parts[-1].domain, top.opening(_MOST_SHOWN)
    points = domain.inverse(x)
    values = values * domain.forward(points)[1][:, None]
    shown = Samples(points, values)[~np.isnan(values[:, 0])]
    deviation = norm(shown.values - shown.values.mean(axis=0)) / np.sqrt(len(shown))
    assert models.outputs is not None
    return Approximant(model, domain, models.outputs, deviation, residual), shown
