"""The `Context` that the library makes, with what the loop needs besides: ceilings, pools and keyed seeds."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self, cast

import numpy as np

from .._base.errors import EvaluationUnavailableError, InputError
from .._base.seeds import child_seed
from .._base.types import Array
from .._domain import Domain
from .._domain.maps import CellMap, Chain, CubeMap
from .._domain.space import Map
from .._estimation.fitting import fit_surrogate
from .._parts import contracts
from .._parts.functions import Functions, Surrogate
from .._parts.outer import Outer
from .._parts.protocols import Basis, Context, Sampler, Solver, Spec
from .._parts.records import Draw
from .._parts.registry import resolve
from .._parts.samples import Samples, no_samples
from .._parts.views import Recast
from .._runs import CHOSEN, Origin
from .ledger import Ledger, has_failed
from .pool import Drawn, Pool

# Kept apart from the contexts, since fitted functions may hold one of those, and are pickled.
reporter: ContextVar[Callable[[str], None] | None] = ContextVar("reporter", default=None)


class Composed(Protocol):
    """An integrand outer(f) that can be looked into."""

    @property
    def outer(self) -> Outer: ...

    def inner(self, x: Array, origin: Origin, /) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class WorkingContext(Context):
    """A context, with the means to derive others.

    `_maps` lead from `space` to the user's coordinates. `_ceiling` bounds the run's count of evaluations.
    `_cube_of` is the context with normal axes that this one presents as the unit cube, if any.
    `_hidden` are the rows of the pool that it does not show. `_composed` is what `inner` looks into.
    """

    _maps: tuple[Map, ...]
    _seed: np.random.SeedSequence
    _pool: Pool
    _ledger: Ledger | None
    _ceiling: int
    _cube_of: WorkingContext | None = None
    _hidden: range = range(0)
    _composed: Composed | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    @property
    def can_evaluate(self) -> bool:
        return self._ledger is not None

    @property
    def remaining(self) -> int:
        ledger = self._ledger
        return 0 if ledger is None or ledger.stopped_by else max(self._ceiling - ledger.count, 0)

    @property
    def samples(self) -> Samples:
        samples = self._pool.samples
        if self._hidden:
            samples = Samples.join([samples[: self._hidden.start], samples[self._hidden.stop :]])
        if self._cube_of is not None:
            samples = replace(samples, points=self._cube_of.space.to_cube(samples.points))
        return samples

    @property
    def outer(self) -> Outer | None:
        return None if self._composed is None else self._composed.outer

    def inner(self, points: Array) -> Array:
        return super().inner(points) if self._composed is None else self.inner_sample(points, CHOSEN)

    def recorded(self, choice: Array) -> Array:
        choice = np.asarray(choice, dtype=float)
        return choice if self._ledger is None else self._ledger.source.recorded(choice)

    def evaluate(self, points: Array) -> Array:
        ledger = self._open_ledger()
        self._pool.uses += 1
        self._pool.choices += 1
        return ledger.evaluate(*self.to_user(points), self._ceiling)

    def training(self, count: int) -> Samples:
        pool = self._pool
        pool.uses += 1
        if not self.can_evaluate and len(pool.samples):
            return self.samples
        wanted = count + len(self._hidden)
        if wanted > len(pool.samples):
            self._open_ledger().require(wanted - len(pool.samples), self._ceiling)  # before the net moves on
        # Failed points are dropped, and made up for while the budget lasts.
        while (missing := min(wanted - len(pool.samples), self.remaining)) > 0:
            ledger, home = self._open_ledger(), self._cube_of or self
            draw = pool.next_points(home.space, missing)
            origin = self._in_domain(Origin(pool.law, False, draw.weights))
            values = ledger.evaluate(*home.to_user(draw.points), self._ceiling, origin)
            new, failed = Samples(draw.points, values, draw.weights), has_failed(values)
            pool.samples = Samples.join([pool.samples, new[~failed] if failed.any() else new])
        return self.samples[:count]

    def train_on(self, sampler: Spec | Sampler) -> None:
        part: Sampler = resolve("sampler", sampler)
        source = self._pool.source
        if isinstance(source, Drawn) and type(source.sampler) is type(part):
            source.sampler = part
        else:
            home = replace(self._cube_of or self, _seed=self._pool.seed)
            self._pool.source = Drawn(home.keyed(f"after {len(self._pool.samples)}").frozen(), part)

    def to_user(self, points: Array) -> tuple[Array, Array]:
        return Chain(self._maps).forward(np.asarray(points, dtype=float))

    def prepare(self, basis: Spec | Basis, earlier: Functions | None = None) -> Functions:
        part: Basis = resolve("basis", basis)
        refine = getattr(part, "refine", None)
        if earlier is None or refine is None:
            view = self.keyed("basis").seen_by(part)
            functions = part.prepare(view)
        else:
            view = self.keyed(f"basis {self.budget}").seen_by(part)
            functions = refine(view, earlier if view.space == self.space else cast(Recast, earlier).functions)
        contracts.check_functions(part, functions, view.space)
        return functions if view.space == self.space else Recast(functions, view.space, self.space)

    def draw(
        self, sampler: Spec | Sampler, functions: Functions, count: int, earlier: Draw | None = None
    ) -> Draw:
        part: Sampler = resolve("sampler", sampler)
        view = self.seen_by(part)
        if view is self:
            draw = part.draw(self, functions, count, earlier)
        else:
            view.__dict__["rng"] = self.rng  # one stream, so that later draws are new
            if earlier is not None:
                earlier = replace(earlier, points=self.space.to_cube(earlier.points))
            draw = part.draw(view, Recast(functions, self.space, view.space), count, earlier)
        contracts.check_draw(part, draw, view.space, count, earlier)
        if view is self and (any(self.space.normal) or _is_interior(draw.points)):
            return draw
        return replace(draw, points=self.space.from_cube(draw.points))

    def transform(self, sampler: Spec | Sampler) -> Map | None:
        part: Sampler = resolve("sampler", sampler)
        transform: Callable[[Context], Map | None] | None = getattr(part, "transform", None)
        view = self.keyed("transform").seen_by(part)
        found = None if transform is None else transform(view)
        if found is None or view.space == self.space:
            return found
        return Chain((CubeMap(self.space), found))

    def fit(self, functions: Functions, samples: Samples, solver: Spec | Solver = "auto") -> Surrogate:
        return fit_surrogate(functions, self.space, samples, resolve("solver", solver))

    def limited(self, budget: int, remaining: int | None = None) -> Self:
        ceiling = self.spent + (budget if remaining is None else remaining)
        return self._with(budget=budget, _ceiling=min(self._ceiling, ceiling))

    def frozen(self, samples: Samples | None = None) -> Self:
        pool = Pool(no_samples(self.dim) if samples is None else samples, self._pool.seed)
        return replace(self, _pool=pool, _ledger=None, _cube_of=None, _hidden=range(0), _composed=None)

    def without(self, rows: slice) -> Self:
        hidden = range(len(self._pool.samples))[rows]
        if self._hidden or hidden.step != 1:
            raise InputError("Only one run of consecutive samples can be hidden.")
        return self._with(_hidden=hidden)

    def report(self, activity: str) -> None:
        if (show := reporter.get()) is not None:
            show(activity)

    # What follows is for the loop alone.

    @property
    def pool(self) -> Pool:
        return self._pool

    @property
    def spent(self) -> int:
        """The run's count of evaluations."""
        return 0 if self._ledger is None else self._ledger.count

    def up_to(self, ceiling: int) -> Self:
        """This context, free to spend until the run's count reaches `ceiling`."""
        return self._with(_ceiling=ceiling)

    def looking_into(self, composed: Composed) -> Self:
        """This context, with `outer` and `inner`."""
        return self._with(_composed=composed)

    def keyed(self, key: str) -> Self:
        """This context with a random stream of its own."""
        return replace(self, _seed=child_seed(self._seed, key))

    def mapped(self, map: Map) -> Self:
        """The same integral in the inner coordinates of a change of variable, with no samples at hand."""
        inner = self.keyed(f"map {len(self._maps)}")
        pool = Pool(no_samples(self.dim), child_seed(inner._seed, "training"))
        return replace(
            inner, space=map.space, _maps=(*self._maps, map), _pool=pool, _cube_of=None, _hidden=range(0)
        )

    def in_cell(self, cell: CellMap, index: int) -> Self:
        """The integral over one cell, with the samples that lie in it."""
        inner = self.keyed(f"cell {index}").mapped(cell)
        if len(self.samples):
            inner._pool.samples = restrict(self.samples, cell)
        return inner

    def seen_by(self, part: object) -> Self:
        """This context as a part gets it: on the unit cube, unless it can work on normal axes."""
        if getattr(part, "normal_axes", False) or not any(self.space.normal):
            return self
        cube = CubeMap(self.space)
        return replace(self, space=cube.space, _maps=(*self._maps, cube), _cube_of=self)

    def sample(self, points: Array, origin: Origin) -> Array:
        """Values for the estimate. They are new to every part, and none gets to see them."""
        ledger, origin = self._open_ledger(), self._in_domain(origin)
        return ledger.evaluate(*self.to_user(points), self._ceiling, origin, is_shared=False)

    def inner_sample(self, points: Array, origin: Origin) -> Array:
        """The values of f itself under an outer function; NaN where the Jacobian is 0."""
        assert self._composed is not None
        x, jacobian = self.to_user(points)
        live = jacobian != 0
        with self._open_ledger().calling(int(live.sum()), self._ceiling):
            found = self._composed.inner(x[live], origin.at(live))
        values = np.full((len(x), found.shape[1]), np.nan)
        values[live] = found
        return values

    def _in_domain(self, origin: Origin) -> Origin:
        """A sampler's law and weights hold only for its own cell or change of variable, if there is one."""
        if all(isinstance(map, CubeMap) for map in self._maps[1:]):
            return origin
        return Origin({"name": "mapped", "from": origin.law})

    def _with(self, **changes: Any) -> Self:
        outer = self._cube_of
        return replace(self, **changes, _cube_of=None if outer is None else replace(outer, **changes))

    def _open_ledger(self) -> Ledger:
        if self._ledger is None:
            raise EvaluationUnavailableError(
                "This method chooses its own points, but here f cannot be called. Choose a basis that works "
                'on given points, such as "polynomial".'
            )
        return self._ledger


def root_context(
    domain: Domain, budget: int, seed: np.random.SeedSequence, ledger: Ledger | None
) -> WorkingContext:
    pool = Pool(no_samples(domain.dim), child_seed(seed, "training"))
    return WorkingContext(domain.space, budget, domain, (domain,), seed, pool, ledger, budget)


def restrict(samples: Samples, cell: CellMap) -> Samples:
    """The samples that lie in a cell, in the cell's own coordinates."""
    inside = samples[cell.contains(samples.points)]
    return replace(inside, points=cell.inverse(inside.points), values=inside.values * cell.volume)


def _is_interior(points: Array) -> bool:
    return bool(points.min(initial=0.5) > 0 and points.max(initial=0.5) < 1)
