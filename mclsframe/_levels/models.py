"""The levels' models: each has its own evaluator, and all share one budget and one checkpoint."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._base.errors import EvaluationError, InputTypeError, IntegrandError
from .._base.types import Array
from .._domain import Domain
from .._evaluation.failures import NotFiniteError
from .._evaluation.outputs import Outputs
from .._runs import Evaluator
from .._runs.evaluator import Sharing
from .._runs.source import UNKNOWN_ORIGIN, Origin, SourceError
from .level import Level, Link, link_between

_UNLIMITED = 2**62  # The budget is in cost, and is kept here.


class OverBudgetError(SourceError):
    """Ends a term's run before a request that cannot be paid for."""


class LevelFailedError(SourceError):
    """A level that the run can do without gave NaN or infinity, or failed everywhere."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


@dataclass(eq=False)
class Model:
    """A level at work. `rows` are those of its runs, by the level whose term asked, and then by the visit."""

    level: Level
    link: Link
    evaluator: Evaluator
    rows: dict[int, dict[bytes, int]] = field(default_factory=dict)

    @property
    def domain(self) -> Domain:
        domain: Domain = self.level.domain
        return domain


class Models:
    """The levels so far, from the coarsest. `options` are those of each `Evaluator`.

    Attributes
    ----------
    spare : range
        The levels that raise `LevelFailedError` in place of an error.
    """

    def __init__(
        self,
        resources: ExitStack,
        max_cost: float,
        seed: np.random.SeedSequence | None,
        options: Mapping[str, Any],
        on_spending: Callable[[], None],
    ) -> None:
        self.max_cost, self.spare = max_cost, range(0)
        self.outputs: Outputs | None = None
        self._resources, self._seed, self._options, self._on_spending = resources, seed, options, on_spending
        self._models: list[Model] = []
        self._file: list[Any] = []

    def __len__(self) -> int:
        return len(self._models)

    def __getitem__(self, number: int) -> Model:
        return self._models[number]

    @property
    def spent(self) -> float:
        return math.fsum(model.evaluator.count * model.level.cost for model in self._models)

    @property
    def left(self) -> float:
        return self.max_cost - self.spent

    def add(self, level: object) -> None:
        """Take on the next finer level, without evaluating it."""
        number = len(self)
        if not isinstance(level, Level):
            raise InputTypeError(
                f"Level {number} must be a mclsframe.Level(f, domain, cost), not a {type(level).__name__}."
            )
        link = link_between(level, self[-1].level, number) if number else Link()
        options = {**self._options, **({} if level.args is None else {"args": level.args})}
        evaluator = Evaluator(
            level.f, level.domain, limit=_UNLIMITED, progress=False, seed=self._seed,
            sharing=Sharing(f"level {number}: ", self._file), **options,
        )  # fmt: skip
        self._seed = evaluator.__enter__().seed
        self._resources.push(partial(self._close, number, evaluator))
        self._models.append(Model(replace(level, domain=evaluator.domain), link, evaluator))

    def seed(self, number: int) -> np.random.SeedSequence:
        """That of a level's term: the same each time, so that a larger run repeats the earlier points."""
        assert self._seed is not None
        return np.random.SeedSequence(self._seed.entropy, spawn_key=(*self._seed.spawn_key, number))

    def link(self, number: int, lower: int) -> Link:
        link = Link()
        for k in range(number, lower, -1):
            link = link.then(self[k].link)
        return link

    def evaluate(
        self, owner: int, numbers: list[int], x: Array, visits: list[bytes], origin: Origin = UNKNOWN_ORIGIN
    ) -> list[Array]:
        """The rows of these levels' runs at points of the level `owner`. None is paid for twice."""
        known = [self[number].rows.setdefault(owner, {}) for number in numbers]
        new = [[k for k, visit in enumerate(visits) if visit not in each] for each in known]
        counts = Counter(dict(zip(numbers, map(len, new), strict=True)))
        total = math.fsum((m.evaluator.count + counts[k]) * m.level.cost for k, m in enumerate(self._models))
        if total > self.max_cost:
            raise OverBudgetError
        for number, places, each in zip(numbers, new, known, strict=True):
            if places:
                rows = self._evaluate(number, self.link(owner, number)(x[places]), origin.at(places))
                each.update(zip((visits[k] for k in places), rows.tolist(), strict=True))
        return [np.array([each[visit] for visit in visits], dtype=int) for each in known]

    def values(self, owner: int, number: int, rows: Array) -> Array:
        """A level's values at these rows of its runs, scaled to the volume of the level `owner`."""
        values = self[number].evaluator.values_at(rows) * self.link(owner, number).scale
        # A level that has failed at every point so far has a single column of NaN.
        return np.broadcast_to(values, (len(rows), self.outputs.columns if self.outputs else 1))

    def _close(self, number: int, evaluator: Evaluator, kind: Any, error: Any, _: Any) -> None:
        """An evaluator that never got a value raises as it closes, unless it is told of another cause."""
        is_lost = number in self.spare and len(evaluator.failures) == evaluator.count
        evaluator.__exit__(kind or (LevelFailedError if is_lost else None), error)

    def _evaluate(self, number: int, x: Array, origin: Origin) -> Array:
        """Call a level at its own points, and return the rows of those runs."""
        evaluator = self[number].evaluator
        try:
            evaluator(x, origin)
        except EvaluationError:
            if number in self.spare and len(evaluator.failures) == evaluator.count:
                raise LevelFailedError(number) from None
            raise
        except Exception as error:
            if number in self.spare and isinstance(error, NotFiniteError | ArithmeticError):
                raise LevelFailedError(number) from None
            error.add_note(f"This was level {number}.")
            raise
        self._on_spending()
        self.outputs = self.outputs or evaluator.outputs
        if evaluator.outputs not in (None, self.outputs):
            was, now = (
                f"{'complex' if each.is_complex else 'real'} values of shape {each.shape}"
                for each in (self.outputs, evaluator.outputs)
                if each
            )
            raise IntegrandError(f"Level {number} returns {now}, but another returns {was}. Make them agree.")
        assert evaluator.latest_rows is not None
        return evaluator.latest_rows


def visits_to(x: Array, counts: Counter[bytes]) -> list[bytes]:
    """A name for each point with its count of earlier visits, since a noisy model's repeats must differ."""
    visits = []
    for point in np.ascontiguousarray(x):
        name = hashlib.blake2b(point.tobytes(), digest_size=16).digest()
        counts[name] += 1
        visits.append(b"%b%d" % (name, counts[name]))
    return visits
