"""The small records that parts return, and those that tell of a run."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from .._base.types import Array, Value
from .._compat.records import kind_of_outcome


@dataclass(frozen=True, eq=False)
class Draw:
    """Points from a sampler. The arrays are kept without a copy, so do not write to them later.

    Attributes
    ----------
    points : (N, d) array
    weights : (N,) array, optional
        Least-squares weights: one over the density that the points were drawn from. Left out, 1.
    groups : (N,) integer array, optional
        Points with different labels are independent, and each group alone estimates the integral. A label
        from an earlier round extends that group. Left out, every point is independent.
    earlier_weights : array, optional
        New weights for the points of the earlier rounds.
    state : object, optional
        Whatever the sampler wants back in the next round.
    """

    points: Array
    _: KW_ONLY
    weights: Array | None = None
    groups: Array | None = None
    earlier_weights: Array | None = None
    state: Any = None


@dataclass(frozen=True, eq=False)
class Fit:
    """The solution of a least-squares problem min ‖A c − b‖.

    Attributes
    ----------
    coefficients : (n, m) array
    root : (n, rank) array, optional
        W such that the columns of A W are orthonormal and span those of A. The error bar needs it; left out,
        it costs one more pass over the rows. So does a root of lower rank, unless its first column is zero
        below the top, as those of `mclsframe.linalg` are: any other may have lost part of the constant.
    condition_number : float, optional
        That of A, if the solver knows it.
    state : object, optional
        Whatever the solver wants back in the next round.
    """

    coefficients: Array
    _: KW_ONLY
    root: Array | None = None
    condition_number: float | None = None
    state: Any = None


@dataclass(frozen=True, eq=False)
class Round:
    """The state of a run after one round: an entry of `Result.history`, with the same meanings."""

    n_evals: int
    estimate: Value
    standard_error: Value
    interval: tuple[Value, Value]


@dataclass(frozen=True)
class Candidate:
    """How one basis fared when several were tried.

    Attributes
    ----------
    name : str
    evaluations : int
        The values of f that it was given to learn from, shared ones included.
    projected_error : float or None
        The standard error that it was expected to reach alone, as a root mean square over the outputs.
        None if it never got as far as a fit.
    outcome : str
        The kind, a colon, and the reason in words.
    kind : {"chosen", "blended", "beaten", "skipped", "refused", "failed"}
    figures : mapping
        The numbers and names behind the outcome, such as its ``weight`` in a blend.
    """

    name: str
    evaluations: int
    projected_error: float | None
    outcome: str
    kind: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        self.__dict__["kind"] = self.kind or kind_of_outcome(self.outcome)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"figures": {}} | state)
        self.__post_init__()
