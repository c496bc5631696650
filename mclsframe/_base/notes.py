"""The notes that the library adds to an exception from f. Their classes say what they are."""

import traceback
from types import TracebackType


class EvaluationNote(str):
    """Says at which point f was being evaluated."""


class OfferNote(EvaluationNote):
    """Also says how to go on past failed evaluations."""


class WorkerTraceback(str):
    """The traceback in another process. `frames` holds the file, line number and function of each frame."""

    frames: list[tuple[str, int | None, str]]

    @classmethod
    def of(cls, trace: TracebackType) -> "WorkerTraceback":
        note = cls(f"Traceback on the worker:\n{''.join(traceback.format_tb(trace)).rstrip()}")
        note.frames = frames_of(trace)
        return note


def frames_of(trace: TracebackType | None) -> list[tuple[str, int | None, str]]:
    """The file, line number and function of each frame, from the outermost."""
    return [(each.filename, each.lineno, each.name) for each in traceback.extract_tb(trace)]


def raised_by_f(error: BaseException) -> bool:
    """Whether an exception came out of the user's f. A part that catches exceptions must let these pass."""
    return any(isinstance(note, EvaluationNote) for note in getattr(error, "__notes__", ()))
