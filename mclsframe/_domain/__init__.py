"""Domains: what the user integrates over, and its map from reference coordinates."""

from ._copula import GaussianCopula
from ._domain import Domain, axis_labels, fingerprint, given_names
from ._names import Named

__all__ = ["Domain", "GaussianCopula", "Named", "axis_labels", "fingerprint", "given_names"]
