"""Optional dependencies."""

import importlib
from typing import Any

from .errors import MCLSError


class MissingExtraError(MCLSError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, users: str, extra: str) -> Any:
    """Import a module that `users`, such as "Plots", need, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f'{users} need {package}. Install it with: pip install "mclsframe[{extra}]"'
        ) from None
