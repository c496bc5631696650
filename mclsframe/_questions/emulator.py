"""A fit to the runs, with all that the questions need to know about those runs."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._base.doubts import Doubt
from .._base.seeds import child_seed
from .._base.threads import single_blas, thread_map
from .._base.types import Array
from .._base.vocabulary import Vocabulary, vocabulary
from .._domain import Domain, fingerprint
from .._parts.estimating import Estimate
from .._parts.fits.fitted import Fitted
from .._parts.samples import slices

_BLOCK = 8192  # points that the fit gets at a time


@dataclass(frozen=True, eq=False)
class Emulator:
    """A cheap function that stands in for f.

    Attributes
    ----------
    fit : Fitted
        It takes the reference coordinates of `domain`.
    points, values : (N, d) and (N, m) arrays
        Every run that gave a value, in reference coordinates.
    predictions, left_out : (N, m) arrays
        What the fit predicts for each run, and what it would have predicted without that run.
    weights : (N,) array
        Each run's share in an average over the inputs' laws. It is 0 for a run that was not drawn from a
        known law, such as one that was chosen by looking at a fit. Such a run trains the fit, but its
        residual is not used to estimate the fit's error.
    shape : tuple of int
        The shape of one value of f.
    names : tuple of str, or None
        Those of the flattened outputs.
    is_noisy : bool
        Whether f is known to give different values at the same inputs.
    mean : Estimate or None
        The fit's own integral, if the runs that have weight are a sample of the inputs' laws.
    doubts, mean_doubts : tuple of Doubt
        Those about every answer, and those about means. They give their outputs by index.
    words : Vocabulary
        Those in use when it was made. The doubts about its answers name their cures in them.
    """

    domain: Domain
    fit: Fitted
    points: Array
    values: Array
    predictions: Array
    left_out: Array
    weights: Array
    shape: tuple[int, ...]
    names: tuple[str, ...] | None
    seed: np.random.SeedSequence
    confidence: float = 0.95
    is_noisy: bool = False
    mean: Estimate | None = None
    doubts: tuple[Doubt, ...] = ()
    mean_doubts: tuple[Doubt, ...] = ()
    words: Vocabulary = field(default_factory=vocabulary, repr=False)
    cache: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def n_outputs(self) -> int:
        return int(self.values.shape[1])

    @property
    def is_sample(self) -> bool:
        """Whether the runs that have weight are, as far as is known, a sample of the inputs' laws."""
        return self.mean is not None

    @cached_property
    def effective_runs(self) -> float:
        """Kish's effective sample size of the weights."""
        return float(1 / np.square(self.weights).sum())

    @cached_property
    def centre(self) -> Array:
        """(m,) a typical value of each output."""
        return np.asarray(np.partition(self.values, len(self.values) // 2, axis=0)[len(self.values) // 2])

    @cached_property
    def scale(self) -> Array:
        """(m,) a positive size of each output's spread. Squares in this unit cannot overflow."""
        spread = np.abs(self.values / 2 - self.centre / 2).max(axis=0)
        return np.asarray(np.where(spread > 0, spread, np.where(self.centre != 0, np.abs(self.centre), 1)))

    @cached_property
    def unexplained(self) -> Array:
        """(m,) the share of each output's variance that the left-out predictions miss, from 0 to 1."""
        values = (self.values - self.centre) / self.scale
        missed = self.weights @ np.square((self.values - self.left_out) / self.scale)
        variance = self.weights @ np.square(values - self.weights @ values)
        return np.asarray(np.minimum(missed / np.where(variance > 0, variance, np.inf), 1))

    @cached_property
    def identity(self) -> str:
        """What tells this study's answers from another's. More runs do not change it."""
        return str((self.seed.entropy, self.seed.spawn_key, self.shape, fingerprint(self.domain)))

    def rng(self, purpose: str) -> np.random.Generator:
        """The same stream for the same purpose, so that no answer depends on the questions before it."""
        return np.random.default_rng(child_seed(self.seed, purpose))

    def predict(self, points: Array) -> Array:
        """Return the (m, 5, N) values of the fit, and then of its four refits, at (N, d) points."""
        found = np.empty((self.n_outputs, 1 + Fitted.REFITS, len(points)))
        blocks = list(slices(len(points), _BLOCK))
        with single_blas():
            results = thread_map(lambda rows: self.fit.predict_with_refits(points[rows], quick=True), blocks)
            for rows, values in zip(blocks, results, strict=True):
                found[:, :, rows] = values.transpose(2, 0, 1)
        return found
