"""Models outside Python: programs, servers and batch queues, and the tables that pass to and from them."""

from .campaign import Campaign
from .command import Command
from .export import read_checkpoint
from .table import Table
from .umbridge import UMBridge

__all__ = ["Campaign", "Command", "Table", "UMBridge", "read_checkpoint"]
