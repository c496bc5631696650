"""Sorting the candidates into those that learn from the net and those that need points of their own."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mclsframe import (
    Basis,
    Candidate,
    Context,
    EvaluationUnavailableError,
    Samples,
    resolve,
)

from ...bases._learning.learner import Learner
from ...bases._learning.trial import Trial, name_of
from ...bases.blend import Blend

_FEWEST_FOR_RACERS = 64  # given samples, below which the bases that would choose points have nothing to add


@dataclass(frozen=True)
class Entry:
    """The candidates of one round."""

    learners: tuple[Any, ...]
    racers: tuple[Any, ...]
    effort: float
    budget: int

    @classmethod
    def of(cls, context: Context, specs: Sequence[Any], effort: float) -> "Entry":
        chooses = [_chooses_points(context, resolve("basis", spec)) for spec in specs]
        learners, racers = (
            tuple(each for each, own in zip(specs, chooses, strict=True) if own == side)
            for side in (False, True)
        )
        return cls(learners, racers, effort, context.budget)

    def blend(self, share: float = 1, also_racers: bool = False) -> Blend:
        """The blend of the learners, with this share of the effort."""
        racers = self.racers if also_racers and self.budget >= _FEWEST_FOR_RACERS else ()
        return Blend([_paced(each, self.effort * share) for each in (*racers, *self.learners)])

    def without(self, dropped: Sequence[Candidate]) -> "Entry":
        """The same less some learners. A name that several share drops none."""
        names = [name_of(each) for each in self.learners]
        gone = {each.name for each in dropped if names.count(each.name) == 1}
        return dataclasses.replace(
            self, learners=tuple(each for each in self.learners if name_of(each) not in gone)
        )


def _paced(spec: Any, effort: float) -> Any:
    basis = resolve("basis", spec)
    return dataclasses.replace(basis, effort=basis.effort * effort) if isinstance(basis, Learner) else spec


def _chooses_points(context: Context, basis: Basis) -> bool:
    """Whether it says so, or asks for f when it is given a few made-up samples."""
    if hasattr(basis, "chooses_points"):
        return bool(basis.chooses_points)
    points = context.space.from_cube(context.rng.random((_FEWEST_FOR_RACERS, context.dim)))
    with Trial(name_of(basis), basis).attempt():  # any other refusal is recorded when it is tried in earnest
        try:
            context.frozen(Samples(points, points[:, :1])).prepare(basis)
        except EvaluationUnavailableError:
            return True
    return False
