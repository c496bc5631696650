"""`Runs`, the one store of evaluations; its file; and the evaluator that fills it."""

from .checkpoint import Checkpoint
from .evaluator import Evaluator
from .runs import Runs
from .source import CHOSEN, Origin, Source

__all__ = ["CHOSEN", "Checkpoint", "Evaluator", "Origin", "Runs", "Source"]
