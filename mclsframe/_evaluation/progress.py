"""The progress bar."""

import math
import reprlib
import sys
from time import monotonic
from typing import Any

import numpy as np

from .._base.errors import InputTypeError
from .._base.threads import ignoring

_DELAY_SECONDS = 2.0


class Progress:
    """Counts evaluations towards the limit. tqdm is imported only once there is something to show."""

    def __init__(self, limit: int, delay: float) -> None:
        self._limit = limit
        self._due = monotonic() + delay
        self._done = 0
        self._latest: tuple[Any, Any] | None = None
        self._note = ""
        self._bar: Any = None

    def advance(self, n: int) -> None:
        """Count `n` more evaluations."""
        self._done += n
        if self._bar is not None:
            self._bar.update(n)
        elif monotonic() >= self._due:
            self._open()

    def report(self, estimate: Any, interval: tuple[Any, Any]) -> None:
        """Show this estimate from now on."""
        self._latest = (estimate, interval)
        self._refresh()

    def note(self, text: str) -> None:
        """Show these words beside the estimate from now on."""
        self._note = text
        self._refresh()

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._bar is not None:
            self._bar.total = self._bar.n  # In a notebook, tqdm takes a bar that is not full for an error.
            self._bar.close()

    def _refresh(self) -> None:
        if self._bar is None:
            self.advance(0)
        else:
            self._bar.set_postfix_str(self._caption())

    def _open(self) -> None:
        with ignoring(Warning):  # In a notebook without widgets, tqdm warns and falls back to text.
            from tqdm.auto import tqdm

        self._bar = tqdm(
            total=self._limit,
            initial=self._done,
            postfix=self._caption(),
            bar_format="{percentage:3.0f}%|{bar}| {n:,}/{total:,} [{elapsed}<{remaining}]{postfix}",
            miniters=1,
            dynamic_ncols=True,
            leave=False,
        )

    def _caption(self) -> str:
        return "; ".join(filter(None, (self._estimate(), self._note)))

    def _estimate(self) -> str:
        if self._latest is None:
            return "no estimate yet"
        estimate, (low, high) = self._latest
        outputs = np.size(estimate)
        value, low, high = (np.ravel(array)[0].item() for array in (estimate, low, high))
        # Enough digits to tell the ends of the interval apart.
        ratio = abs(value) / abs(high - low) if high != low else math.inf
        digits = 3 + int(math.log10(min(ratio, 1e12))) if ratio > 1 else 3
        text = f"{value:.{digits}g} in [{low:.{digits}g}, {high:.{digits}g}]"
        return text if outputs == 1 else f"{text} (first of {outputs:,})"


def progress_for(progress: object, limit: int) -> Progress | None:
    """The bar that the `progress` argument asks for, if any."""
    if progress is None:
        return Progress(limit, _DELAY_SECONDS) if _is_watched() else None
    if not isinstance(progress, bool | np.bool_):
        raise InputTypeError(f"progress must be True, False or None, not {reprlib.repr(progress)}.")
    return Progress(limit, 0.0) if progress and sys.stderr is not None else None


def _is_watched() -> bool:
    """Whether this is a notebook, or standard error is a terminal."""
    if "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # No standard error, or a closed one.
        return False
