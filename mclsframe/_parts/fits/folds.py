"""Cross-fitting: one model for each fold of the samples, trained without that fold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..._base.types import Array
from ..._domain.space import Space
from ..functions import Surrogate
from ..samples import Samples
from ..views import describe, work
from .fitted import Fitted, Predictor

_FRESH, _MOST_FRESH = 32, 2**14  # The models are compared on this many points for each sample, and in all.

Model = TypeVar("Model", bound=Predictor)


class CrossFit(Generic[Model]):
    """A model for each fold of the samples, trained on the other folds when it is first needed."""

    def __init__(
        self, samples: Samples, train: Callable[[Samples], Model], folds: int = Fitted.REFITS
    ) -> None:
        self.samples, self.masks = samples, samples.folds(folds)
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
        return np.asarray(held.values - self.model(k)(held.points))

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

    def fitted(self: "CrossFit[Surrogate]", space: Space, rng: np.random.Generator, name: str = "") -> Fitted:
        """Return the mean of the models, described by `name` unless their functions have a description.

        Each fold corrects the integral of the model that left it out, so overfitting causes no bias.
        """
        left_out, share, fits = self.left_out(), self.samples.shares, tuple(self.models())
        integrals = np.array([fit.integral for fit in fits])
        excess = np.array([share[mask].sum() - 1 / len(fits) for mask in self.masks])
        errors = np.max([fit.integral_error for fit in fits], axis=0)
        return Fitted.from_predictor(
            _Mean(fits, self.refits()),
            integrals.mean(axis=0),
            np.hypot(errors, _unseen(fits, left_out, space, rng)),
            left_out,
            shift=share @ left_out + excess @ integrals,
            description=describe(fits[-1].functions) or name,
            work=sum(work(fit.functions) for fit in fits),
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
