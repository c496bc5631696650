"""The known function that a run applies to the values of f, as a planner sees it."""

from typing import Protocol, Self

from .._base.types import Array
from .samples import Samples


class Outer(Protocol):
    """A cheap function h of the values of f. The run's integrand is h(f). The library provides it.

    It is the user's `outer`, or the indicator of `probability`, or the exponential of ``log=True``. That of
    `quantile` or `tail_mean` is one whose mean is the answer, once it has been `settled`.
    """

    @property
    def log(self) -> bool:
        """Whether h is a multiple of exp, column by column. Values of f may then be −∞."""

    @property
    def is_provisional(self) -> bool:
        """Whether h depends on the answer, as a quantile's does, so that only ``context.inner`` may call f.

        If the plan has no samples, the answer is read from the order statistics of its method's points.
        """

    @property
    def initial_design(self) -> Samples | None:
        """Values of f itself that were paid for before this run, as ``context.inner`` would return them.

        `Study.refine` gives the study's runs, oldest first. They may have been chosen by looking at a fit, so
        a planner may train on them, but must not estimate from them.
        """

    def __call__(self, values: Array, /) -> Array:
        """Return the (N, k) real columns of h at (N, m) values. They are NaN where h is not defined."""

    def settled(self, values: Array, shares: Array, /) -> Self:
        """Return h with its threshold or its scale, if it has one, set from a weighted sample of f.

        The sum of the (N,) shares times any function of the (N, m) values must estimate that function's
        integral. Shares may be negative, as those of a correction are.
        """
