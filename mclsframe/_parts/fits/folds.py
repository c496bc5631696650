"""Cross-fitting: one model for each fold of the samples, trained without that fold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from ..._base import validate
from ..._base.errors import BudgetError, InputError
from ..._base.sizes import norm
from ..._base.types import Array
from ..._domain.space import Space
from ..samples import Samples
from ..views import describe, work
from .cheap_points import CheapPoints
from .fitted import Fitted, Predictor

_FRESH, _MOST_FRESH = 32, 2**14  # The models are compared on this many points for each sample, and in all.
_CHEAP, _MOST_CHEAP = 512, 2**19  # They are integrated on at most this many for each sample, and in all.
_FEWEST_CHEAP = 16  # The limit in all is raised to this many for each sample.
# The bar treats the error of that integral as known, so it is multiplied by Student's t over the normal's.
_SCRAMBLES, _STUDENT = 8, 1.2
# In a net, the points of one fold fill the gaps between the others, where a model that interpolates is at its
# worst. The mean left-out residual then overcorrects the integral. For trees and nearest neighbours that bias
# was 0.3 to 1.1 times its distance from the mean of the fit's own residuals. This share is a standard error.
_GAP_BIAS = 0.6
# Evenness is judged on this many cosines of each of the first axes. Along one axis, independent points leave
# less than this share of the expected squared error once in a hundred times.
_COSINES, _AXES, _EVEN = 8, 9, 0.2
_UNKNOWN_WORK = 4096  # A model that is no combination of functions counts as this many multiplications.

Model = TypeVar("Model", bound=Predictor)


class CrossFit(Generic[Model]):
    """A model for each fold of the samples, trained on the other folds when it is first needed.

    Parameters
    ----------
    samples : Samples
    train : callable
        Takes `Samples`, and returns a model: a function from (N, d) reference points to (N, m) values.
    folds : int
    interleave : bool
        As in `Samples.folds`.

    Attributes
    ----------
    masks : list of (N,) arrays
        The samples of each fold.
    """

    def __init__(
        self,
        samples: Samples,
        train: Callable[[Samples], Model],
        folds: int = Fitted.REFITS,
        *,
        interleave: bool = False,
    ) -> None:
        if len(samples) < 2:
            raise BudgetError(f"Cross-fitting needs at least 2 samples, not {len(samples)}. Give more.")
        self.samples, self.masks = (
            samples,
            samples.folds(validate.integer("folds", folds, 2), interleave=interleave),
        )
        self._train, self._models = train, dict[int, Model]()

    def model(self, k: int) -> Model:
        """Return the model that leaves out ``masks[k]``."""
        if (k := range(len(self.masks))[k]) not in self._models:
            self._models[k] = self._train(self.samples[~self.masks[k]])
        return self._models[k]

    def models(self) -> list[Model]:
        """Return the model of each fold."""
        return [self.model(k) for k in range(len(self.masks))]

    def residuals(self, k: int) -> Array:
        """Return the residuals of the samples in fold k, under the model that leaves them out."""
        held = self.samples[self.masks[k]]
        predicted = self.model(k)(held.points)
        if np.shape(predicted) != held.values.shape:
            raise InputError(
                f"A model must return a row for each point and a column for each output: here the shape "
                f"{held.values.shape}, not {np.shape(predicted)}."
            )
        return np.asarray(held.values - predicted)

    def left_out(self) -> Array:
        """Return the (N, m) residuals of all the folds, in the order of the samples."""
        left_out = np.empty(self.samples.values.shape)
        for k, mask in enumerate(self.masks):
            left_out[mask] = self.residuals(k)
        return left_out

    def refits(self) -> tuple[int, ...]:
        """Return, for each of `Fitted.refit_folds`, the number of the fold that overlaps it most."""
        return tuple(
            int(np.argmax([np.count_nonzero(mask & wanted) for mask in self.masks]))
            for wanted in Fitted.refit_folds(self.samples)
        )

    def fitted(self, space: Space, rng: np.random.Generator, name: str = "", effort: float = 1.0) -> Fitted:
        """Return the mean of the models as a fit, whose refits are the models themselves.

        Each fold corrects the integral of the model that left it out, so overfitting causes no bias. Models
        that have no `integral` and `integral_error` are integrated by `CheapPoints`: up to `effort` times 512
        for each sample. Their error also allows for the dependence between the folds of one net.
        `name` describes the fit, unless the models' functions have a description.
        """
        left_out, share = self.left_out(), self.samples.shares
        fits: tuple[Any, ...] = tuple(self.models())
        # The estimate weights each model's integral by its fold's share, and the mean weights them equally.
        excess = np.array([share[mask].sum() - 1 / len(fits) for mask in self.masks])
        if all(hasattr(fit, "integral") and hasattr(fit, "integral_error") for fit in fits):
            integrals = np.array([fit.integral for fit in fits])
            errors = np.max([fit.integral_error for fit in fits], axis=0)
        else:
            count = len(left_out)
            most = effort * max(min(_CHEAP * count, _MOST_CHEAP), _FEWEST_CHEAP * count)
            integrals, errors = _integrate(fits, space, rng, norm(share[:, None] * left_out), most)
            if not _may_be_independent(self.samples, space):
                own = self.samples.values - _Mean(fits)(self.samples.points)
                errors = np.hypot(errors, _GAP_BIAS * (share @ (left_out - own)))
        functions: list[Any] = [getattr(fit, "functions", fit) for fit in fits]
        return Fitted.from_predictor(
            _Mean(fits, self.refits()),
            integrals.mean(axis=0),
            np.hypot(errors, _unseen(fits, left_out, space, rng)),
            left_out,
            shift=share @ left_out + excess @ integrals,
            description=describe(functions[-1]) or name,
            work=sum(work(each) if hasattr(each, "integrals") else _UNKNOWN_WORK for each in functions),
        )


@dataclass(frozen=True, eq=False)
class _Mean:
    """The mean of the folds' models. `refits` numbers those that serve as its refits."""

    fits: tuple[Predictor, ...]
    refits: tuple[int, ...] = ()

    def __call__(self, points: Array) -> Array:
        return np.asarray(np.mean([fit(points) for fit in self.fits], axis=0))

    def with_refits(self, points: Array, dtype: type) -> Array:
        values = np.array([fit(points) for fit in self.fits])
        return np.concatenate([values.mean(axis=0, keepdims=True), values[list(self.refits)]])


def _unseen(fits: Sequence[Predictor], left_out: Array, space: Space, rng: np.random.Generator) -> Array:
    """The error from where the models disagree but no sample lies, as between the samples at a step."""
    count = len(left_out)
    fresh = space.from_cube(rng.random((min(_FRESH * count, _MOST_FRESH), space.dim)))
    values = np.array([fit(fresh) for fit in fits])
    # Models that share most of their samples differ less than each is off, as in the jackknife.
    apart = np.hypot.reduce((values - values.mean(axis=0)).reshape(-1, values.shape[2])) / len(fresh) ** 0.5
    seen = np.minimum(np.hypot.reduce(left_out) / count**0.5, apart)
    return np.asarray(np.sqrt(apart - seen) * np.sqrt((apart + seen) / count))


def _integrate(
    fits: Sequence[Predictor], space: Space, rng: np.random.Generator, errors: Array, most: float
) -> tuple[Array, Array]:
    """Each model's integral, and the standard error of their mean, which alone decides when to stop."""

    def values(points: Array) -> Array:
        each = np.stack([fit(points) for fit in fits], axis=1)
        return np.concatenate([each.mean(axis=1, keepdims=True), each], axis=1)

    others = np.full((len(fits), len(errors)), np.inf)
    means, stated = CheapPoints(values, space, [rng] * _SCRAMBLES).integrate(
        np.vstack([errors, others]), most
    )
    return means[1:], _STUDENT * stated[0]


def _may_be_independent(samples: Samples, space: Space) -> bool:
    """Whether the folds are groups, or the points are no more even than chance. Weights hide evenness."""
    if samples.groups is not None and samples.labels.any():
        return True
    if samples.weights is not None and np.ptp(samples.weights):
        return False
    angles = np.pi * space.to_cube(samples.points)[:, :_AXES]
    squares = [2 * np.cos(k * angles).sum(axis=0) ** 2 / len(samples) for k in range(1, _COSINES + 1)]
    return bool(np.median(np.mean(squares, axis=0)) > _EVEN)
