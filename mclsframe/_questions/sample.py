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

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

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
_LEFT_OUT_TRUST = 5  # times the unexplained share of the variance
_STRETCH = 0.8  # times the fourth root of the unexplained share of the variance

# The cheap points, over all scrambles. Their error must stay well below the fit's, which falls with the runs.
_POINTS_PER_RUN, _FEWEST_POINTS, _USUAL_POINTS, _LEAST_PER_RUN = 128, 2**16, 2**17, 8
_MOST_VALUES, _FEWEST_OF_MANY = 2**22, 2**11  # Many outputs get fewer points, to bound the memory.
_KEPT_VALUES = 2**24  # of the versions, between questions

_TAIL_SHARE = 0.005  # of the cheap points, whose mean gives the direction of a tail
_SHIFTS = (2.3, 3.3, 4.3)  # along that direction, in standard deviations
_MOST_TAILS = 8  # that get points of their own for one question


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
    count : int
        The leading points of each scramble that are plain draws. Any others were sent into the tails.
    """

    emulator: Emulator
    laws: Laws
    cube: Array
    fitted: Array
    weights: Array
    count: int
    _versions: dict[int, Array] = field(default_factory=dict)
    _tails: dict[tuple[tuple[int, int], ...], Sample] = field(default_factory=dict)

    @classmethod
    def draw(cls, emulator: Emulator, laws: Laws, share: float = 1) -> Sample:
        """A sample of the usual size, or of a share of that."""
        runs = len(emulator.values)
        total = max(min(max(_POINTS_PER_RUN * runs, _FEWEST_POINTS), _USUAL_POINTS), _LEAST_PER_RUN * runs)
        total = max(min(int(total * share), _MOST_VALUES // emulator.n_outputs), _FEWEST_OF_MANY)
        cube = nets(laws.domain.dim + 1, power_of_two(total / SCRAMBLES), emulator.rng("sample"))
        weights = np.full(cube.shape[:2], 1 / cube.shape[1])
        return cls(emulator, laws, cube, _evaluate(emulator, laws, cube), weights, cube.shape[1])

    def versions(self, output: int) -> Array:
        """The (versions, scrambles, n) values of one output."""
        if (found := self._versions.get(output)) is None:
            found = self._fitted_versions(output)
            if (atoms := _atoms(self.emulator, output)) is not None:
                found = atoms.restore(found)
            if self.emulator.is_sample and not self.laws.are_changed:
                found = np.concatenate([found, self._plain_versions(output)])
            if found.size * len(self._versions) < _KEPT_VALUES:
                self._versions[output] = found
        return found

    def residuals(self, output: int) -> LocalResiduals:
        """Those of one output, from the runs that are typical of this sample's laws."""
        emulator, own = self.emulator, own_sample(self.emulator)
        values, fitted, left_out = (
            each[:, output] for each in (emulator.values, emulator.predictions, emulator.left_out)
        )
        return LocalResiduals(own.fitted[output, FIT], values, fitted, left_out, self._run_weights)

    def with_tails(self, tails: Sequence[tuple[int, int]]) -> Sample:
        """This sample with more points in some tails, each given as (output, −1 or +1), and with weights.

        That is importance sampling from normal laws that are shifted towards each tail, and from one wider
        law. All points get the weights of the balance heuristic (Veach and Guibas, 1995).
        """
        if not 0 < len(key := tuple(sorted(set(tails)))) <= _MOST_TAILS:
            return self
        if key not in self._tails:
            dim, count = self.laws.domain.dim, self.cube.shape[1]
            shifts = [size * self._direction(*tail) for tail in key for size in _SHIFTS]
            means, spreads = (
                np.array([*shifts, np.zeros(dim)]),
                np.append(np.ones(len(shifts)), 1 + 2 / dim**0.5),
            )
            each, rng = count // 32, self.emulator.rng("tails")
            extra = np.tile(nets(dim + 1, each, rng), (1, len(means), 1))
            z = np.repeat(means, each, axis=0) + np.repeat(spreads, each)[:, None] * ndtri(extra[..., :-1])
            extra[..., :-1] = ndtr(z)
            z = np.concatenate([self._scores, z], axis=1)
            # The density of each law over the standard normal's, from ‖z − mean‖² expanded.
            squares = np.square(z).sum(axis=-1, keepdims=True)
            distances = squares - 2 * z @ means.T + np.square(means).sum(axis=1)
            logs = np.minimum((squares - distances / spreads**2) / 2 - dim * np.log(spreads), 600)
            weights = 1 / (count + each * np.exp(logs).sum(axis=-1))
            self._tails[key] = Sample(
                self.emulator,
                self.laws,
                np.concatenate([self.cube, extra], axis=1),
                np.concatenate([self.fitted, _evaluate(self.emulator, self.laws, extra)], axis=-1),
                weights / weights.sum(axis=1, keepdims=True),
                count,
            )
        return self._tails[key]

    @cached_property
    def points(self) -> Array:
        """(n, d) the first scramble, in the coordinates that the fit takes."""
        return self.laws.to_fit(self.cube[0, :, :-1])

    @cached_property
    def _run_weights(self) -> Array:
        if not self.laws.are_changed:
            return self.emulator.weights
        return weights_under(self.emulator, self.laws.domain, self.points)

    @cached_property
    def _scores(self) -> Array:
        return np.asarray(ndtri(self.cube[..., :-1]))

    def _direction(self, output: int, side: int) -> Array:
        values = side * self.fitted[output, FIT]
        mean = self._scores[values >= np.quantile(values, 1 - _TAIL_SHARE)].mean(axis=0)
        return np.asarray(mean / (np.linalg.norm(mean) or 1))

    def _fitted_versions(self, output: int) -> Array:
        emulator, fitted, residuals = self.emulator, self.fitted[output], self.residuals(output)
        bins, levels = residuals.bins(fitted[FIT]), residuals.levels(self.cube[..., -1])
        found, drawn = np.empty((PLAIN, *bins.shape)), residuals.draw(bins, levels)
        # A poor fit is flatter than f, so it follows other laws too little, as left-out residuals show.
        trust = min(_LEFT_OUT_TRUST * emulator.unexplained[output], 0.5) * self.laws.are_changed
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

    def _plain_versions(self, output: int) -> Array:
        plain, uniforms = (
            PlainSample(self.emulator.values[:, output], self.emulator.weights),
            self.cube[..., -1],
        )
        rng, redrawn = self.emulator.rng("plain"), range(PLAIN_REDRAWN.start, PLAIN_REDRAWN.stop)
        return np.array(
            [plain.draw(uniforms), *([plain.redraw(row, rng) for row in uniforms] for _ in redrawn)]
        )

    def _narrowing(self, output: int) -> float:
        """The share of the fit's variance that this sample's laws remove; 0 if f is known to be noisy."""
        if not self.laws.are_changed or self.emulator.is_noisy:
            return 0.0
        unit = self.emulator.scale[output]
        now, before = (
            np.var(each.fitted[output, FIT, :, : each.count] / unit)
            for each in (self, own_sample(self.emulator))
        )
        return float(1 - min(now / before, 1)) if before else 0.0


def own_sample(emulator: Emulator) -> Sample:
    """The sample under the study's own laws, which is drawn once."""
    if "sample" not in emulator.cache:
        emulator.cache["sample"] = Sample.draw(emulator, Laws(emulator.domain, emulator.domain))
    sample: Sample = emulator.cache["sample"]
    return sample


def _evaluate(emulator: Emulator, laws: Laws, cube: Array) -> Array:
    points = laws.to_fit(cube[..., :-1].reshape(-1, laws.domain.dim))
    return emulator.predict(points).reshape(emulator.n_outputs, -1, *cube.shape[:2])


def _atoms(emulator: Emulator, output: int) -> Atoms | None:
    if ("atoms", output) not in emulator.cache:
        counts, found = emulator.weights > 0, None
        values = emulator.values[counts, output]
        if len(find_atoms(values)):
            weights = np.tile(emulator.weights[counts], (PLAIN, SCRAMBLES, 1))
            weights[REDRAWN] *= emulator.rng("atoms").exponential(size=weights[REDRAWN].shape)
            sample = own_sample(emulator)._fitted_versions(output)
            found = Atoms(sample, values, values - emulator.left_out[counts, output], weights)
        emulator.cache["atoms", output] = found
    atoms: Atoms | None = emulator.cache["atoms", output]
    return atoms
