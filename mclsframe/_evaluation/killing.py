"""Ending a process together with all that it started."""

import os
import signal
from contextlib import suppress


def kill_tree(pid: int, *, is_running: bool = True) -> None:
    """Kill a process, its descendants and, if it leads a process group, that group.

    Neither way finds them all: an orphan is no longer a descendant, and a descendant may have left the group.
    Once the process is known to have exited, its number may be another's, and only the group is killed.
    """
    import psutil

    family = []
    if is_running:
        with suppress(psutil.Error):
            root = psutil.Process(pid)
            family = [root, *root.children(recursive=True)]
    for process in family:
        if process.pid != os.getpid():
            with suppress(psutil.Error):
                process.kill()
    if os.name == "posix":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


def exit_text(code: int | None) -> str:
    """How a process ended, as "exit code 3" or "exit code -11 (SIGSEGV)"."""
    with suppress(ValueError):
        return f"exit code {code} ({signal.Signals(-(code or 0)).name})"
    return f"exit code {code}"
