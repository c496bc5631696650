"""Which entries of a column say that a run failed: the same rules for a file and for a data frame."""

import re
from collections import Counter
from collections.abc import Sequence

from . import cells
from .text import fold

_STATUS_NAME = re.compile(r"(?:\w+_)?(?:status|statut|estado)(?:_?(?:code|flag))?|exit_?flag")
_SUCCESS_NAME = re.compile(
    r"(?:\w+_)?(?:ok|success(?:ful)?|succeeded|converged|convergence|completed|valid|finished)"
)
_FAILURE_NAME = re.compile(
    r"(?:\w+_)?(?:fail(?:ed|ure)?|crashed|diverged|timed_?out|aborted)|i?err(?:or)?(?:_?(?:code|flag))?|rc|"
    r"(?:exit|return|ret)_?(?:code|status)"
)
_GOOD = re.compile(
    r"(?:ok|okay|success|succeeded|done|complete|finished|converged|pass|normal|good|valid)", re.I
)
_BAD = re.compile(
    r"(?<!no )(?<!0 )(?<![a-z])(?:fail(?:s|ed|ure)?|error|crash(?:ed)?|diverge[dn]\w*|abort(?:ed)?|killed|"
    r"timed?[ _-]?out|cancell?ed|invalid|incomplete|segfault|nok|fehler|"
    r"(?:not|non|no|un)[ _-]?(?:conver\w+|ok|success\w*|finished))(?![a-z])",
    re.IGNORECASE,
)
_UNFINISHED = re.compile(r"running|pending|queued|waiting|submitted|in progress", re.IGNORECASE)
_TRUTH = {"yes": 1, "y": 1, "t": 1, "no": 0, "n": 0, "f": 0}
_MOST_CODES = 12  # A column with more distinct numbers is a quantity.


def is_status_name(name: str) -> bool:
    """Whether a column of this name may be a status even if it holds numbers."""
    return any(pattern.fullmatch(fold(name)) for pattern in (_STATUS_NAME, _SUCCESS_NAME, _FAILURE_NAME))


def says_failed(entry: str) -> bool:
    """Whether a cell has a word such as FAILED or timeout."""
    return _BAD.search(_plain(entry)) is not None


def says_unfinished(entry: str) -> bool:
    """Whether a status is one such as RUNNING, so that the run has neither a value nor a failure yet."""
    return _UNFINISHED.fullmatch(_plain(entry)) is not None


def bad_entries(name: str, entries: Sequence[str], is_text: bool) -> set[str] | None:
    """The entries that mark a failure, or None if the column is no status."""
    is_status, is_success, is_failure = (
        bool(pattern.fullmatch(fold(name))) for pattern in (_STATUS_NAME, _SUCCESS_NAME, _FAILURE_NAME)
    )
    if not (is_text or is_status or is_success or is_failure):
        return None
    counts = Counter(entries)
    failures = {entry for entry in counts if says_failed(entry)}
    if not (is_status or is_success or is_failure):
        return failures or None
    codes = {entry: _code(entry) for entry in counts if not cells.is_missing(entry)}
    if None in codes.values():
        if not is_text and not failures:
            return None
        fine = {entry for entry in counts if _GOOD.match(_plain(entry))} - failures
        if fine and (is_status or is_success):
            return counts.keys() - fine
        # Under a name such as "error", any message is one.
        return {entry for entry in codes if codes[entry] != 0} - fine if is_failure else failures
    if len(codes) > _MOST_CODES or not codes:
        return None
    if is_failure:
        return {entry for entry, code in codes.items() if code}
    if is_success or all(not entry[-1].isdigit() for entry in codes):
        return {entry for entry in counts if not codes.get(entry)}
    # Programs differ on whether 0 or 1 is success, so the commonest code is taken for it.
    usual = codes[max(codes, key=counts.__getitem__)]
    return {entry for entry in counts if codes.get(entry) != usual}


def _plain(entry: str) -> str:
    return fold(entry[:200]).replace("_", " ")


def _code(entry: str) -> int | None:
    value = _TRUTH.get(fold(entry), cells.number(entry, "."))
    return int(value) if isinstance(value, int | float) and value == int(value) else None
