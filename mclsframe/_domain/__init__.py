"""Domains: what the user integrates over, and its map from reference coordinates."""

from ._brownian import BrownianMotion
from ._choice import Choice
from ._copula import GaussianCopula
from ._domain import (
    Domain,
    axis_labels,
    fingerprint,
    given_names,
    show_point,
    with_former_axes,
    with_names,
    wrap,
)
from ._nesting import coarsening, selection
from ._parse import TooManyAxesError
from ._seed import DistinctSeeds, Seed

__all__ = [
    "BrownianMotion",
    "Choice",
    "DistinctSeeds",
    "Domain",
    "GaussianCopula",
    "Seed",
    "TooManyAxesError",
    "axis_labels",
    "coarsening",
    "fingerprint",
    "given_names",
    "selection",
    "show_point",
    "with_former_axes",
    "with_names",
    "wrap",
]
