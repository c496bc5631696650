"""What a part must offer, and the small records that parts return.

A part holds settings only. Whatever depends on the problem comes from the `Context` that it is given.

Any sampler, basis or stratifier may also have

``normal_axes = True``
    It can work on standard normal axes, and reads ``context.space`` to see which those are. Without this it
    sees the unit cube. (Stratifiers always see the cube.)
``check(method)``
    Raises `IncompatibleError` if it cannot work with the other parts. Called before f is. Solvers may have
    this too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Protocol

from ._registry import resolve
from ._types import Array

if TYPE_CHECKING:
    import numpy as np

    from ._context import Context
    from ._method import Method
    from ._result import Round
    from ._rows import Rows


class Functions(Protocol):
    """n fixed functions with known integrals. The first is the constant 1.

    The object may also have

    ``integral_errors``
        (n,) standard errors of `integrals`, if these are known only closely. They enter the error bar.
    ``even()``
        Returns the functions that reflection in the centre leaves alone, where all the others are odd.
    ``degrees``
        (n, d) integers, if the functions are orthonormal products of one factor an axis, and factor 0 is
        constant. Sobol' indices are then exact.
    ``quadrature``
        (m,) the basis's own value of the integral, for the diagnostics.
    ``focus(points)``
        Carries uniform (N, d) points of the unit cube to ones that crowd where the fit is poor, and returns
        those with their (N,) weights, one over their density. The sampler "focused" uses it.
    ``promising``
        True if the basis has found structure in f that more evaluations will soon turn into accuracy.
    ``description``
        A few words on what was built, for the diagnostics.
    """

    @property
    def integrals(self) -> Array:
        """(n,) means of the functions over the unit cube; or, with ``normal_axes``, ``context.space``."""

    def __call__(self, points: Array, /) -> Array:
        """Return the (N, n) values at (N, d) points. May be called from several threads at once."""


class Orthonormal(Functions, Protocol):
    """Orthonormal functions that can sample their squares. Their basis says ``orthonormal = True``."""

    def sample_squares(self, terms: Array, rng: np.random.Generator, /) -> Array:
        """Return (N, d) points, the i-th drawn from the density φ_j², where j is ``terms[i]``."""


class Basis(Protocol):
    """What the approximant is made of.

    A learned basis may also have

    ``refine(context, earlier)``
        Called in place of `prepare` when the budget has grown, with the functions that it returned last.
    """

    def prepare(self, context: Context, /) -> Functions:
        """Return the functions. A learned basis may first spend about half of ``context.budget`` on f."""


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


class Sampler(Protocol):
    """Where the points fall.

    A sampler may also have

    ``mirrored = True``
        f is averaged over each point and its reflection, which costs two evaluations.
    ``transform(context)``
        Returns a `Map` into the context's space, or None. The whole method then works on f times the
        Jacobian, in the map's inner coordinates. It may spend some of the budget.
    """

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None, /) -> Draw:
        """Return at most `count` new points. `earlier` holds those of the earlier rounds, if any."""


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


class Solver(Protocol):
    """How the coefficients are found.

    A solver that does anything but least squares, such as choosing terms, says ``selects = True``. It may
    then get more columns than rows, and is judged on points that it has not seen.
    """

    def solve(self, rows: Rows, earlier: Fit | None, /) -> Fit:
        """Fit every output. `earlier` is this solver's fit of the round before, if any."""


@dataclass(frozen=True, eq=False)
class Cell:
    """A box in the unit cube.

    Attributes
    ----------
    low, high : (d,) arrays
    share : float
        The cell's part of the budget, relative to the other cells' shares.
    basis : str, mapping or Basis, optional
        Used in this cell in place of the method's.
    """

    low: Array
    high: Array
    share: float
    _: KW_ONLY
    basis: Any = None

    def __post_init__(self) -> None:
        if self.basis is not None:
            object.__setattr__(self, "basis", resolve("basis", self.basis))


class Stratifier(Protocol):
    """How the domain is cut."""

    def cut(self, context: Context, basis: Basis, /) -> Sequence[Cell]:
        """Return cells that tile the unit cube. It may spend some of the budget to choose them."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A planner's choice for the next round.

    Attributes
    ----------
    method : Method
    reason : str
        What was chosen and why, for the diagnostics.
    functions : Functions, optional
        Functions that the planner has prepared already, in its own context. They stand for ``method.basis``,
        which is then only reported.
    state : object, optional
        Whatever the planner wants back in the next round.
    doubt : str
        Why no error bar should be trusted, if the planner has seen a reason. The result is then "unreliable".
    """

    method: Method
    reason: str = ""
    _: KW_ONLY
    functions: Functions | None = None
    state: Any = None
    doubt: str = ""


@dataclass(frozen=True, eq=False)
class Run:
    """The run so far, as a planner sees it.

    Attributes
    ----------
    history : tuple of Round
    plan : Plan or None
        The plan of the round before.
    limit : int
        The most evaluations that the whole run may make.
    cost : float
        Seconds for one evaluation, as stated or assumed. Infinite where evaluations count as precious.
    shortfall : float or None
        The interval's half-width over the tolerance, for the worst output; infinite before the first round.
        None if the run has no tolerance, and so has one round only.
    """

    history: tuple[Round, ...]
    plan: Plan | None
    limit: int
    cost: float
    shortfall: float | None


class Planner(Protocol):
    """Chooses the method, round by round. A `Method` is the simplest, and a preset is one with a name."""

    def plan(self, context: Context, run: Run, /) -> Plan:
        """Return the plan for the next round. It may spend some of ``context.remaining`` to choose.

        A plan with the same method and functions as ``run.plan`` adds points to the fit under way. Any other
        starts a new fit on fresh points, and the old ones stay in ``context.samples`` to train on.
        """
