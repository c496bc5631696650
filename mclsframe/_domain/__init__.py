"""Domains: what the user integrates over, and its map from reference coordinates."""

from ._copula import GaussianCopula
from ._domain import Domain, axis_labels, fingerprint, given_names, show_point, with_names, wrap

__all__ = [
    "Domain",
    "GaussianCopula",
    "axis_labels",
    "fingerprint",
    "given_names",
    "show_point",
    "with_names",
    "wrap",
]
