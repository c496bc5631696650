"""Checks for arguments and for the options of parts, with messages that name the cure."""

from ._base.validate import choice, integer, number

__all__ = ["choice", "integer", "number"]
