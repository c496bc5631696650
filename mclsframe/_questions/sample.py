"""The outputs at many cheap draws of the inputs, in versions that show how far the fit may be from f.

For each output there is a (versions, scrambles, n) array. The versions are:

- `ADJUSTED`: the fit, given the spread that it misses, noise included. It is the best guess at f.
- `STRETCHED`: the same, with its values beyond all the runs' moved further out, since they are only a guess.
- `WITH_RESIDUALS`: the fit plus a residual that is drawn from the runs with a similar prediction. It varies
  more from one set of runs to the next, but tends to f's distribution however poor the fit is.
- `REFITS`: the same, with each of the four refits that left out a quarter of the runs.
- `REDRAWN`: the same, with the residuals resampled. Each scramble of each has a resampling of its own.
- `PLAIN` and `PLAIN_REDRAWN`: the runs' own values, as they are and resampled. These versions are there only
  if the runs are draws from the laws of the question.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array
from .atoms import Atoms, find_atoms
from .emulator import Emulator
from .laws import SCRAMBLES, Laws, nets, power_of_two
from .plain import PlainSample
from .residuals import LocalResiduals
from .support import weights_under

FIT = 0  # the place of the fit itself, before its refits
ADJUSTED, STRETCHED, WITH_RESIDUALS, REFITS, REDRAWN = 0, 1, 2, slice(3, 7), slice(7, 10)
PLAIN, PLAIN_REDRAWN = 10, slice(11, 13)
_LEFT_OUT_TRUST = 0.02  # times the unexplained share of the variance, times the runs
_STRETCH = 0.8  # times the fourth root of the unexplained share of the variance

# The cheap points, over all scrambles. Their error must stay well below the fit's, which falls with the runs.
_POINTS_PER_RUN, _FEWEST_POINTS, _USUAL_POINTS, _LEAST_PER_RUN = 128, 2**16, 2**17, 8
_MOST_VALUES, _FEWEST_OF_MANY = 2**22, 2**11  # Many outputs get fewer points, to bound the memory.
_KEPT_VALUES = 2**24  # of the versions, between questions


@dataclass(frozen=True, eq=False)
class Sample:
    """The fit at cheap points.

    Attributes
    ----------
    cube : (scrambles, n, d + 1) array
        The points, as uniforms. The last column chooses the residual.
    fitted : (m, 5, scrambles, n) array
        The fit and its refits.
    weights : (scrambles, n) array
        Each row adds up to 1.
    """

    emulator: Emulator
    laws: Laws
    cube: Array
    fitted: Array
    weights: Array
    _versions: dict[int, Array] = field(default_factory=dict)
    cache: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def draw(cls, emulator: Emulator, laws: Laws, share: float = 1) -> Sample:
        """A sample of the usual size, or of a share of that."""
        runs = len(emulator.values)
        total = max(min(max(_POINTS_PER_RUN * runs, _FEWEST_POINTS), _USUAL_POINTS), _LEAST_PER_RUN * runs)
        total = max(min(int(total * share), _MOST_VALUES // emulator.n_outputs), _FEWEST_OF_MANY)
        cube = nets(laws.domain.dim + 1, power_of_two(total / SCRAMBLES), emulator.rng("sample"))
        weights = np.full(cube.shape[:2], 1 / cube.shape[1])
        return cls(emulator, laws, cube, evaluate(emulator, laws, cube), weights)

    def versions(self, output: int) -> Array:
        """The (versions, scrambles, n) values of one output."""
        if (found := self._versions.get(output)) is None:
            found = self.versions_at(output, self.fitted[output], self.cube[..., -1])
            if found.size * len(self._versions) < _KEPT_VALUES:
                self._versions[output] = found
        return found

    def versions_at(self, output: int, fitted: Array, uniforms: Array) -> Array:
        """The same at any points, from the fit's (5, scrambles, n) values there and a uniform for each."""
        found = self._fitted_versions(output, fitted, uniforms)
        if (atoms := _atoms(self.emulator, output)) is not None:
            found = atoms.restore(found)
        if self.emulator.is_sample and not self.laws.are_changed:
            return np.concatenate([found, self._plain_versions(output, uniforms)])
        return found

    def residuals(self, output: int) -> LocalResiduals:
        """Those of one output, from the runs that are typical of this sample's laws."""
        emulator, own = self.emulator, own_sample(self.emulator)
        values, fitted, left_out = (
            each[:, output] for each in (emulator.values, emulator.predictions, emulator.left_out)
        )
        return LocalResiduals(own.fitted[output, FIT], values, fitted, left_out, self._run_weights)

    @cached_property
    def points(self) -> Array:
        """(n, d) the first scramble, in the coordinates that the fit takes."""
        return self.laws.to_fit(self.cube[0, :, :-1])

    @cached_property
    def _run_weights(self) -> Array:
        if not self.laws.are_changed:
            return self.emulator.weights
        return weights_under(self.emulator, self.laws.domain, self.points)

    def _fitted_versions(self, output: int, fitted: Array, uniforms: Array) -> Array:
        emulator, residuals = self.emulator, self.residuals(output)
        bins, levels = residuals.bins(fitted[FIT]), residuals.levels(uniforms)
        found, drawn = np.empty((PLAIN, *bins.shape)), residuals.draw(bins, levels)
        # A poor fit is flatter than f, so it follows other laws too little, as left-out residuals show.
        # Against the noise of their mean, that bias grows with the unexplained share and with the runs.
        evidence = emulator.unexplained[output] * emulator.effective_runs * self.laws.are_changed
        trust = min(_LEFT_OUT_TRUST * evidence, 0.5)
        found[ADJUSTED] = fitted[FIT] + residuals.adjustment(bins, drawn, trust)
        seen = emulator.values[:, output]
        excess = fitted[FIT] - np.clip(fitted[FIT], seen.min(), seen.max())
        found[STRETCHED] = found[ADJUSTED] + _STRETCH * emulator.unexplained[output] ** 0.25 * excess
        found[WITH_RESIDUALS : REFITS.stop] = fitted + drawn
        rng, narrowing = emulator.rng("redraw"), self._narrowing(output)  # Every output is resampled alike.
        for version in found[REDRAWN]:
            for k, row in enumerate(version):
                row[:] = fitted[FIT, k] + residuals.redraw(bins[k], levels[k], narrowing, rng)
        return found

    def _plain_versions(self, output: int, uniforms: Array) -> Array:
        plain = PlainSample(self.emulator.values[:, output], self.emulator.weights)
        rng, count = self.emulator.rng("plain"), PLAIN_REDRAWN.stop - PLAIN_REDRAWN.start
        redrawn = [[plain.redraw(row, rng) for row in uniforms] for _ in range(count)]
        return np.array([plain.draw(uniforms), *redrawn])

    def _narrowing(self, output: int) -> float:
        """The share of the fit's variance that this sample's laws remove; 0 if f is known to be noisy."""
        if not self.laws.are_changed or self.emulator.is_noisy:
            return 0.0
        unit, own = self.emulator.scale[output], own_sample(self.emulator)
        now, before = (np.var(each.fitted[output, FIT] / unit) for each in (self, own))
        return float(1 - min(now / before, 1)) if before else 0.0


def own_sample(emulator: Emulator) -> Sample:
    """The sample under the study's own laws, which is drawn once."""
    if "sample" not in emulator.cache:
        emulator.cache["sample"] = Sample.draw(emulator, Laws(emulator.domain, emulator.domain))
    sample: Sample = emulator.cache["sample"]
    return sample


def evaluate(emulator: Emulator, laws: Laws, cube: Array) -> Array:
    """The (m, 5, scrambles, n) values of the fit and its refits at (scrambles, n, d + 1) uniforms."""
    points = laws.to_fit(cube[..., :-1].reshape(-1, laws.domain.dim))
    return emulator.predict(points).reshape(emulator.n_outputs, -1, *cube.shape[:2])


def _atoms(emulator: Emulator, output: int) -> Atoms | None:
    if ("atoms", output) not in emulator.cache:
        counts, found = emulator.weights > 0, None
        values = emulator.values[counts, output]
        if len(find_atoms(values)):
            weights = np.tile(emulator.weights[counts], (PLAIN, SCRAMBLES, 1))
            weights[REDRAWN] *= emulator.rng("atoms").exponential(size=weights[REDRAWN].shape)
            own = own_sample(emulator)
            sample = own._fitted_versions(output, own.fitted[output], own.cube[..., -1])
            found = Atoms(sample, values, values - emulator.left_out[counts, output], weights)
        emulator.cache["atoms", output] = found
    atoms: Atoms | None = emulator.cache["atoms", output]
    return atoms
