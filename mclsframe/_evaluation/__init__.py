"""The one counted, checked place where the integrand is called."""

from .checkpoint import Checkpoint
from .evaluator import Evaluator

__all__ = ["Checkpoint", "Evaluator"]
