"""Keeping evaluations, and finding them again."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Checkpoint:
    """Where evaluations are kept, and under what key."""

    path: str | os.PathLike[str]
    key: str | None = None
