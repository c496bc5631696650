"""The options and the limits that the self-judging bases share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from mclsframe import (
    Array,
    CheapPoints,
    Context,
    Coordinates,
    Fitted,
    IncompatibleError,
    InputTypeError,
    Scaled,
    fit_scaled,
    validate,
)

FEWEST_POINTS = 8
MOST_AXES = 200
_SCRAMBLES = 4


@dataclass(frozen=True)
class Learner(ABC):
    """A basis that fits all the samples at hand, and returns their left-out residuals with its functions."""

    log: bool = True
    effort: float = 1.0

    normal_axes: ClassVar[bool] = True
    estimator: ClassVar[str] = "left_out"
    chooses_points: ClassVar[bool] = False
    most_outputs: ClassVar[int]

    def __post_init__(self) -> None:
        if not isinstance(self.log, bool):
            raise InputTypeError(f"log must be True or False, not {self.log!r}.")
        validate.number("effort", self.effort, 0, 1000, strict=True)

    def prepare(self, context: Context) -> Fitted:
        if context.dim > MOST_AXES:
            raise IncompatibleError(
                f"The basis {type(self).__name__.lower()} would be too slow in {context.dim:,} dimensions; "
                f'the limit is {MOST_AXES}. Use the basis "adaptive_polynomial".'
            )
        samples = context.training(max(context.budget // 2, len(context.samples), 1))
        if len(samples) < FEWEST_POINTS:
            return Fitted.constant(samples)
        learn = partial(self.learn, context, Coordinates.of(context))
        return fit_scaled(samples[: self.most_points(context.dim)], self.most_outputs, learn).extended(
            samples
        )

    @abstractmethod
    def most_points(self, dim: int) -> int:
        """How many samples it can afford to learn from. Any others only correct the fit."""

    @abstractmethod
    def learn(self, context: Context, coordinates: Coordinates, scaled: Scaled) -> Fitted:
        """Fit the scaled samples."""


def integrate_capped(
    fit: Callable[[Array], tuple[Array, Array]], context: Context, errors: Array, most: float
) -> tuple[Array, Array]:
    """The (k,) means of a fit and their standard errors, which include the mean of what a cap cut short.

    `fit` gives the (N, k) values, and those of `Logarithm.capped`. The rest is as in `CheapPoints.integrate`.
    """
    cheap = CheapPoints(lambda points: np.hstack(fit(points)), context.space, [context.rng] * _SCRAMBLES)
    means, stated = cheap.integrate(np.append(errors, np.full(count := len(errors), np.inf)), most)
    return means[:count], np.hypot(stated[:count], means[count:])
