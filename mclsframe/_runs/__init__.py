"""`Runs`, the one store of evaluations; its file; and the evaluator that fills it."""

from .checkpoint import Checkpoint
from .evaluator import Evaluator
from .runs import Runs

__all__ = ["Checkpoint", "Evaluator", "Runs"]
