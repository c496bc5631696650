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

from .._base.errors import InputTypeError, IntegrandError
from .._base.types import Array
from .._domain import Domain
from .._evaluation.failures import Halt, NotFiniteError
from .._evaluation.outputs import Outputs
from .._runs import Evaluator
from .._runs.evaluator import Sharing
from .._runs.source import UNKNOWN_ORIGIN, Origin
from .level import Level, Link, link_between

_UNLIMITED = 2**62  # The budget is in cost, and is kept here.


class OverBudget(BaseException):
    """Ends a term's run before a request that cannot be paid for. No part may take it for a bad value."""


class BlownUp(BaseException):
    """A level that the run can do without gave NaN or infinity, or failed everywhere."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


@dataclass(eq=False)
class Model:
    """A level at work. `known` has its values, by the level whose term asked, and then by the visit."""

    level: Level
    link: Link
    evaluator: Evaluator
    known: dict[int, dict[bytes, Array]] = field(default_factory=dict)

    @property
    def domain(self) -> Domain:
        domain: Domain = self.level.domain
        return domain


class Models:
    """The levels so far, from the coarsest. `options` are those of each `Evaluator`.

    Attributes
    ----------
    spare : range
        The levels that raise `BlownUp` in place of an error.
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

    def values(
        self, owner: int, numbers: list[int], x: Array, visits: list[bytes], origin: Origin = UNKNOWN_ORIGIN
    ) -> list[Array]:
        """These levels at points of the level `owner`, scaled to its volume. None is paid for twice."""
        known = [self[number].known.setdefault(owner, {}) for number in numbers]
        new = [[row for row, visit in enumerate(visits) if visit not in each] for each in known]
        counts = Counter(dict(zip(numbers, map(len, new), strict=True)))
        total = math.fsum((m.evaluator.count + counts[k]) * m.level.cost for k, m in enumerate(self._models))
        if total > self.max_cost:
            raise OverBudget
        for number, rows, each in zip(numbers, new, known, strict=True):
            if rows:
                link = self.link(owner, number)
                found = self._evaluate(number, link(x[rows]), origin.at(rows)) * link.scale
                each.update(zip((visits[row] for row in rows), found, strict=True))
        return [self._stack([each[visit] for visit in visits]) for each in known]

    def _close(self, number: int, evaluator: Evaluator, kind: Any, error: Any, _: Any) -> None:
        """An evaluator that never got a value raises as it closes, unless it is told of another cause."""
        is_lost = number in self.spare and len(evaluator.failures) == evaluator.count
        evaluator.__exit__(kind or (BlownUp if is_lost else None), error)

    def _stack(self, rows: list[Array]) -> Array:
        """A point that failed before any value was seen has a single NaN for its row."""
        width = self.outputs.columns if self.outputs else 1
        return np.array([row if len(row) == width else np.full(width, np.nan) for row in rows])

    def _evaluate(self, number: int, x: Array, origin: Origin) -> Array:
        evaluator = self[number].evaluator
        try:
            values = evaluator(x, origin, room=0)
        except Halt:
            if number in self.spare and len(evaluator.failures) == evaluator.count:
                raise BlownUp(number) from None
            raise
        except Exception as error:
            if number in self.spare and isinstance(error, NotFiniteError | ArithmeticError):
                raise BlownUp(number) from None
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
        return values


def visits_to(x: Array, counts: Counter[bytes]) -> list[bytes]:
    """A name for each point with its count of earlier visits, since a noisy model's repeats must differ."""
    visits = []
    for point in np.ascontiguousarray(x):
        name = hashlib.blake2b(point.tobytes(), digest_size=16).digest()
        counts[name] += 1
        visits.append(b"%b%d" % (name, counts[name]))
    return visits
