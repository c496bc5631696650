"""Integrals of a model that comes at several accuracies.

The integral is a sum of terms: the coarsest level, and each finer one less the level below. Every `term` is
an ordinary run of the driver on the `models`. A `ladder` says which terms there are, `allocation` how many
points each should get, and `rounds` goes back and forth between those.
"""

from .level import Level
from .result import LevelsResult

__all__ = ["Level", "LevelsResult"]
