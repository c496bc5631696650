"""Models outside Python: programs and servers, and the tables that pass to and from them."""

from .command import Command
from .export import read_checkpoint
from .table import Table
from .umbridge import UMBridge

__all__ = ["Command", "Table", "UMBridge", "read_checkpoint"]
