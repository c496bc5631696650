"""What a part must offer, and the `Context` in which it sees the problem.

A part holds settings only. Whatever depends on the problem comes from the `Context` that it is given.

Any sampler, basis or stratifier may also have

``normal_axes = True``
    It can work on standard normal axes, and reads ``context.space`` to see which those are. Without this it
    sees the unit cube. (Stratifiers always see the cube.)
``check(method)``
    Raises `IncompatibleError` if it cannot work with the other parts. Called before f is. Solvers and
    estimators may have this too.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Protocol, Self, TypeAlias

import numpy as np

from .._base.errors import BudgetError, EvaluationUnavailableError
from .._base.types import Array
from .._domain import Domain
from .._domain.space import Map, Space
from .contracts import check_own_fit
from .fits.fitted import Fitted, own_fit
from .fits.folds import CrossFit
from .fits.refits import refitted
from .fits.scaling import fit_scaled
from .functions import Functions, Surrogate
from .outer import Outer
from .records import Draw, Fit
from .registry import resolve
from .rows import Rows
from .samples import Samples

Spec: TypeAlias = str | Mapping[str, Any]
"""A part by its registered name, or by a mapping with ``name`` and options."""

_MOST_OUTPUTS = 32  # Of more outputs, `Context.learn` cross-fits only the leading principal components.
_POINTS_PER_TERM = 2  # With fewer, least squares is unstable.


@dataclass(frozen=True, eq=False, repr=False)
class Context(ABC):
    """The problem as one part sees it: the mean of an integrand over `space`.

    That integrand is the user's f times the Jacobian of `to_user`. The library makes contexts; to try a part
    by hand, get one from `mclsframe.testing.make_context`. Wherever a method takes another part, that may be
    a name, a mapping or an object.

    Attributes
    ----------
    space : Space
        The coordinates of every point that the part gives or takes.
    budget : int
        The evaluations for this part and the sampling that follows it, counted from the first round.
    domain : Domain
        The user's whole domain.
    """

    space: Space
    budget: int
    domain: Domain

    def __repr__(self) -> str:
        return f"Context(dim={self.dim}, budget={self.budget}, remaining={self.remaining})"

    @property
    def dim(self) -> int:
        """The number of axes."""
        return self.space.dim

    @property
    @abstractmethod
    def rng(self) -> np.random.Generator:
        """The part's own generator. A basis gets the same stream in every round."""

    @property
    @abstractmethod
    def can_evaluate(self) -> bool:
        """False where only given samples exist, as in `integrate_samples`."""

    @property
    @abstractmethod
    def remaining(self) -> int:
        """How many more points may be passed to f now."""

    @property
    @abstractmethod
    def samples(self) -> Samples:
        """The scattered samples at hand, free to train on. None judges a fit that has seen it."""

    @property
    def outer(self) -> Outer | None:
        """For a planner, the known function h if the integrand is h(f). It can be called once f has been."""
        return None

    def inner(self, points: Array) -> Array:
        """Where there is an `outer`, return the (N, m) values of f itself at (N, d) points.

        They are not multiplied by the Jacobian, and every point counts, even one that was asked for before.
        A row is NaN where f failed, or was not called because the Jacobian is 0.
        """
        raise EvaluationUnavailableError("context.inner needs an outer function, and context.outer is None.")

    def recorded(self, choice: Array) -> Array:
        """Return the floats that an earlier attempt at this call chose at this step, or else these.

        Pass it whatever decides the next points, such as the points and their weights, and go on with what it
        returns. A call that resumes a checkpoint then asks for its stored runs, even where rounding or a
        corrected value would have led to other points. Without a checkpoint it returns `choice`.
        """
        return np.asarray(choice, dtype=float)

    @abstractmethod
    def evaluate(self, points: Array) -> Array:
        """Return the (N, m) values at (N, d) points. A point that any part asked for before is free."""

    @abstractmethod
    def training(self, count: int) -> Samples:
        """Return `count` scattered samples: those at hand first, then the next points of one scrambled net.

        Where f cannot be called, return all that there are.
        """

    @abstractmethod
    def train_on(self, sampler: Spec | Sampler) -> None:
        """Let `training` take its later points from this sampler, with their weights.

        A sampler of the same class as the last goes on from that one's draw.
        """

    @abstractmethod
    def to_user(self, points: Array) -> tuple[Array, Array]:
        """Return (N, d) points in the user's coordinates, and the (N,) Jacobian."""

    @abstractmethod
    def prepare(self, basis: Spec | Basis, earlier: Functions | None = None) -> Functions:
        """Prepare another basis, and return its functions in this context's coordinates.

        `earlier` is what this call returned for the same basis under a smaller budget.
        """

    @abstractmethod
    def draw(
        self, sampler: Spec | Sampler, functions: Functions, count: int, earlier: Draw | None = None
    ) -> Draw:
        """Draw from another sampler, in this context's coordinates."""

    @abstractmethod
    def transform(self, sampler: Spec | Sampler) -> Map | None:
        """Return a sampler's change of variable into this context's space, if it has one."""

    @abstractmethod
    def fit(self, functions: Functions, samples: Samples, solver: Spec | Solver = "auto") -> Surrogate:
        """Fit functions to samples by least squares."""

    def learn(
        self, basis: Spec | Basis, samples: Samples, *, solver: Spec | Solver = "auto", refits: bool = True
    ) -> Fitted:
        """Fit any basis that works on given points to these samples, without calling f.

        A basis that returns left-out residuals is prepared once. If it has no refits, and `refits` is true,
        it is prepared four more times. Any other basis is cross-fitted, with `solver`. Where these steps must
        make the refits of more than 32 outputs, the fit is to their leading principal components.
        """
        part: Basis = resolve("basis", basis)
        if not len(samples):
            raise BudgetError("There are no samples to fit. Give at least one.")
        if len(samples) == 1:
            return Fitted.constant(samples)
        own = self._own_fit(part, samples)
        if own is not None and refits:  # Without refits, the caller may pass over a fit that is not finite.
            check_own_fit(part, own, samples.values.shape)
        if own is not None and (own.refit_shifts is not None or not refits):
            return own
        if refits and samples.values.shape[1] > _MOST_OUTPUTS:
            return fit_scaled(
                samples, _MOST_OUTPUTS, lambda scaled: self.learn(part, scaled.samples, solver=solver)
            )
        if own is not None:
            return refitted(own, samples, partial(self.learn, part, refits=False))
        return self.cross_fit(part, samples, solver).fitted(self.space, self.rng, type(part).__name__)

    def cross_fit(
        self, basis: Spec | Basis, samples: Samples, solver: Spec | Solver = "auto"
    ) -> CrossFit[Surrogate]:
        """Return four folds, without each of which the basis is prepared, and fitted by the solver."""
        selects = getattr(resolve("solver", solver), "selects", False)

        def train(training: Samples) -> Surrogate:
            functions = self.frozen(training).limited(2 * len(training)).prepare(basis)
            if _POINTS_PER_TERM * (terms := len(functions.integrals)) > len(training) and not selects:
                raise BudgetError.advising(
                    f"The basis has {terms:,} terms, which are too many for {len(training):,} points.",
                    "choose a smaller basis",
                )
            return self.fit(functions, training, solver)

        return CrossFit(samples, train)

    def _own_fit(self, basis: Basis, samples: Samples) -> Fitted | None:
        if getattr(basis, "estimator", None) != "left_out":
            return None
        functions = self.frozen(samples).limited(len(samples)).prepare(basis)
        return own_fit(functions) if hasattr(functions, "left_out") else None

    @abstractmethod
    def limited(self, budget: int, remaining: int | None = None) -> Self:
        """This context with another budget, and no more than that, or than `remaining`, left to spend."""

    @abstractmethod
    def without(self, rows: slice) -> Self:
        """This context with a run of the samples at hand hidden, so that they can judge what it learns."""

    @abstractmethod
    def report(self, activity: str) -> None:
        """Show a few words on the progress bar, such as "fitting", during work that may take long."""

    @abstractmethod
    def frozen(self, samples: Samples | None = None) -> Self:
        """This context with only `samples` at hand and no access to f.

        A part that needs more raises `EvaluationUnavailableError`.
        """


class Basis(Protocol):
    """What the approximant is made of.

    A learned basis may also have

    ``refine(context, earlier)``
        Called in place of `prepare` when the budget has grown, with the functions that it returned last.
    ``chooses_points``
        Whether it does best on points of its own choice. Left out, "auto" sees whether it asks for any.
    ``looks_promising(context)``
        Spends a few evaluations at most, to say whether a small budget should pay for its trial.
    ``estimator``
        The estimator that suits it, used unless the method names one.
    """

    def prepare(self, context: Context, /) -> Functions:
        """Return the functions. A learned basis may first spend about half of ``context.budget`` on f."""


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
