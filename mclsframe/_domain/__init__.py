"""Domains: what the user integrates over, and its map from reference coordinates."""

from ._copula import GaussianCopula
from ._domain import Domain, fingerprint

__all__ = ["Domain", "GaussianCopula", "fingerprint"]
