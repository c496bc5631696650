"""A basis from any object with `fit` and `predict`, such as a scikit-learn regressor."""

import copy
import inspect
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mclsframe import (
    Array,
    Context,
    Coordinates,
    CrossFit,
    Fitted,
    InputError,
    InputTypeError,
    Samples,
    Scaled,
    fit_scaled,
    validate,
)

_FEWEST_POINTS = 8  # With fewer, the fit is the plain mean.
_MOST_OUTPUTS = 16  # Of more outputs, the leading principal components are fitted.


@dataclass(frozen=True)
class Regressor:
    """The mean of copies of a model, each trained without one fold of the samples and judged on that fold.

    Parameters
    ----------
    model : object
        It has ``fit(X, y)`` and ``predict(X)``, for inputs in `Coordinates` and one standardised output.
        It is copied for each fold and output, and is never changed. If `fit` has a parameter
        ``sample_weight``, that gets the samples' weights. A ``random_state`` of None is set from the run's
        seed.
    folds : int
    effort : float
        Multiplies the most points at which the copies are called to integrate them.
    """

    model: Any
    folds: int = 4
    effort: float = 1.0

    normal_axes: ClassVar[bool] = True
    estimator: ClassVar[str] = "left_out"
    chooses_points: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if isinstance(self.model, type):
            raise InputTypeError(f"model must be an object, not a class. Write {self.model.__name__}().")
        if not all(callable(getattr(self.model, name, None)) for name in ("fit", "predict")):
            raise InputTypeError(
                f"model must be an object with the methods fit(X, y) and predict(X), not {self.model!r}."
            )
        _copy(self.model)
        validate.integer("folds", self.folds, 2, 100)
        validate.number("effort", self.effort, 0, 1000, strict=True)

    def prepare(self, context: Context) -> Fitted:
        samples = context.training(max(context.budget // 2, len(context.samples), 1))
        if len(samples) < _FEWEST_POINTS:
            return Fitted.constant(samples)
        coordinates, name = Coordinates.of(context), type(self.model).__name__

        def train(some: Samples) -> _Models:
            context.report(f"fitting {name}")
            inputs = coordinates(some.points)
            models = (self._trained(inputs, values, some.weights, context.rng) for values in some.values.T)
            return _Models(coordinates, tuple(models))

        def learn(scaled: Scaled) -> Fitted:
            folds = CrossFit(scaled.samples, train, self.folds)
            return folds.fitted(
                context.space, context.rng, f"{name} on {len(folds.masks)} folds", self.effort
            )

        return fit_scaled(samples, _MOST_OUTPUTS, learn)

    def _trained(self, inputs: Array, values: Array, weights: Array | None, rng: np.random.Generator) -> Any:
        """A trained copy of the model. It gets arrays of its own, since it may keep them or write to them."""
        model, options = _copy(self.model), {}
        _seed(model, rng)
        if weights is not None and _takes_weights(model):
            options["sample_weight"] = weights / (weights.mean() or 1)
        try:
            returned = model.fit(inputs.copy(), values.copy(), **options)
        except Exception as error:
            error.add_note(
                f"The regressor was fitting {type(model).__name__} to X of shape {inputs.shape} and y of "
                f"shape {values.shape}."
            )
            raise
        return returned if hasattr(returned, "predict") else model


@dataclass(frozen=True, eq=False)
class _Models:
    """One trained model for each output, as a function of reference points."""

    coordinates: Coordinates
    models: tuple[Any, ...]

    def __call__(self, points: Array) -> Array:
        inputs = self.coordinates(points)
        values = np.full((len(points), len(self.models)), np.nan)
        # Many models refuse an empty array, and one that is not finite.
        if (rows := np.isfinite(inputs).all(axis=1)).any():
            values[rows] = np.column_stack([_predict(model, inputs[rows]) for model in self.models])
        return values


def _predict(model: Any, inputs: Array) -> Array:
    values, count, name = np.array(model.predict(inputs)), len(inputs), type(model).__name__
    if values.shape not in ((count,), (count, 1)) or values.dtype.kind not in "biuf":
        raise InputError(
            f"{name}.predict(X) must return one real number for each of the {count:,} rows of X, but it "
            f"returned shape {values.shape} and type {values.dtype}."
        )
    if not np.isfinite(values).all():
        raise InputError(
            f"{name}.predict(X) returned values that are not finite. Choose a model, or settings, that can "
            "predict anywhere in the domain, beyond the samples too."
        )
    return values


def _copy(model: Any) -> Any:
    """A copy. One of a scikit-learn estimator is untrained, so that a warm start cannot see its own fold."""
    try:
        copied = copy.deepcopy(model)
    except Exception as error:
        raise InputTypeError(
            f"The model is copied for each fold, but copy.deepcopy fails on {type(model).__name__}: {error}. "
            "Create what cannot be copied inside fit(), or give the class a __deepcopy__ method."
        ) from error
    return copied.__sklearn_clone__() if hasattr(copied, "__sklearn_clone__") else copied


def _seed(model: Any, rng: np.random.Generator) -> None:
    """Set each `random_state` that is None: the model's own, and those of the steps that it holds."""
    if hasattr(model, "get_params") and hasattr(model, "set_params"):
        for key, value in model.get_params().items():
            if key.endswith("__random_state") and value is None:
                model.set_params(**{key: int(rng.integers(2**31))})
    if getattr(model, "random_state", 0) is None:
        object.__setattr__(model, "random_state", int(rng.integers(2**31)))  # The model may be frozen.


def _takes_weights(model: Any) -> bool:
    try:
        return "sample_weight" in inspect.signature(model.fit).parameters
    except (TypeError, ValueError):  # A compiled method may have no signature.
        return False
