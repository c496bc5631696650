"""What a part is told about the problem, and its counted access to the integrand."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from . import _contracts
from ._domain import Domain
from ._errors import EvaluationUnavailableError
from ._fitting import Surrogate, fit_surrogate
from ._ledger import Ledger
from ._maps import CellMap, Chain, CubeMap
from ._protocols import Basis, Draw, Functions, Sampler, Solver
from ._registry import resolve
from ._samples import Samples, join, no_samples
from ._space import Map, Space
from ._types import Array
from ._views import Recast


@dataclass(eq=False)
class _Pool:
    """The scattered samples that all contexts of one region share."""

    samples: Samples
    seed: np.random.SeedSequence
    engine: Any = None
    uses: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class Context:
    """The problem as one part sees it: the mean of an integrand over `space`.

    That integrand is the user's f times the Jacobian of `to_user`. The library makes contexts; to try a part
    by hand, get one from `mclsframe.testing.make_context`.

    Attributes
    ----------
    space : Space
        The coordinates of every point that the part gives or takes.
    budget : int
        The evaluations for this part and the sampling that follows it, counted from the first round.
    domain : Domain
        The user's whole domain.
    """

    space: Space
    budget: int
    domain: Domain
    _maps: tuple[Map, ...]
    _seed: np.random.SeedSequence
    _pool: _Pool
    _ledger: Ledger | None
    _ceiling: int
    _cube_of: Context | None = field(default=None)

    def __repr__(self) -> str:
        return f"Context(dim={self.dim}, budget={self.budget}, remaining={self.remaining})"

    @property
    def dim(self) -> int:
        """The number of axes."""
        return self.space.dim

    @cached_property
    def rng(self) -> np.random.Generator:
        """The part's own generator. A basis gets the same stream in every round."""
        return np.random.default_rng(self._seed)

    @property
    def can_evaluate(self) -> bool:
        """False where only given samples exist, as in `integrate_samples`."""
        return self._ledger is not None

    @property
    def remaining(self) -> int:
        """How many more points may be passed to f now."""
        return 0 if self._ledger is None else max(self._ceiling - self._ledger.count, 0)

    @property
    def samples(self) -> Samples:
        """The scattered samples at hand, free to train on. None of them is used for the error bar."""
        samples = self._pool.samples
        if self._cube_of is not None:
            samples = replace(samples, points=self._cube_of.space.to_cube(samples.points))
        return samples

    def evaluate(self, points: Array) -> Array:
        """Return the (N, m) values at (N, d) points. A point that any part asked for before is free."""
        ledger = self._open_ledger()
        self._pool.uses += 1
        return ledger.weighted(ledger.remembered, *self.to_user(points), self._ceiling)

    def training(self, count: int) -> Samples:
        """Return `count` scattered samples: those at hand first, then new, evenly spread ones.

        Where f cannot be called, return all that there are.
        """
        pool = self._pool
        pool.uses += 1
        if not self.can_evaluate and len(pool.samples):
            return self.samples
        if count > len(pool.samples):
            self._open_ledger()
            home = self._cube_of or self
            points = home.space.from_cube(_spread(pool, self.dim, count - len(pool.samples)))
            pool.samples = join([pool.samples, Samples(points, home.evaluate(points))])
        return self.samples[:count]

    def to_user(self, points: Array) -> tuple[Array, Array]:
        """Return (N, d) points in the user's coordinates, and the (N,) Jacobian."""
        return Chain(self._maps).forward(np.asarray(points, dtype=float))

    def prepare(self, basis: Basis, earlier: Functions | None = None) -> Functions:
        """Prepare another basis, and return its functions in this context's coordinates.

        `earlier` is what this call returned for the same basis under a smaller budget.
        """
        refine = getattr(basis, "refine", None)
        if earlier is None or refine is None:
            view = self._keyed("basis")._seen_by(basis)
            functions = basis.prepare(view)
        else:
            view = self._keyed(f"basis {self.budget}")._seen_by(basis)
            functions = refine(view, earlier if view.space == self.space else cast(Recast, earlier).functions)
        _contracts.check_functions(basis, functions, view.space)
        return functions if view.space == self.space else Recast(functions, view.space, self.space)

    def draw(self, sampler: Sampler, functions: Functions, count: int, earlier: Draw | None = None) -> Draw:
        """Draw from another sampler, in this context's coordinates."""
        view = self._seen_by(sampler)
        if view is self:
            draw = sampler.draw(self, functions, count, earlier)
        else:
            view.__dict__["rng"] = self.rng  # one stream, so that later draws are new
            if earlier is not None:
                earlier = replace(earlier, points=self.space.to_cube(earlier.points))
            draw = sampler.draw(view, Recast(functions, self.space, view.space), count, earlier)
        _contracts.check_draw(sampler, draw, view.space, count, earlier)
        if view is self and (any(self.space.normal) or _is_interior(draw.points)):
            return draw
        return replace(draw, points=self.space.from_cube(draw.points))

    def transform(self, sampler: Sampler) -> Map | None:
        """Return a sampler's change of variable into this context's space, if it has one."""
        transform: Callable[[Context], Map | None] | None = getattr(sampler, "transform", None)
        view = self._keyed("transform")._seen_by(sampler)
        found = None if transform is None else transform(view)
        if found is None or view.space == self.space:
            return found
        return Chain((CubeMap(self.space), found))

    def fit(self, functions: Functions, samples: Samples, solver: Solver | str = "auto") -> Surrogate:
        """Fit functions to samples by least squares."""
        return fit_surrogate(functions, self.space, samples, resolve("solver", solver))

    def limited(self, budget: int, remaining: int | None = None) -> Context:
        """This context with another budget, and no more than that, or than `remaining`, left to spend."""
        spent = 0 if self._ledger is None else self._ledger.count
        ceiling = spent + (budget if remaining is None else remaining)
        return self._with(budget=budget, _ceiling=min(self._ceiling, ceiling))

    def frozen(self, samples: Samples | None = None) -> Context:
        """This context with only `samples` at hand and no access to f.

        A part that needs more raises `EvaluationUnavailableError`.
        """
        pool = _Pool(no_samples(self.dim) if samples is None else samples, self._pool.seed)
        return replace(self, _pool=pool, _ledger=None, _cube_of=None)

    def _mapped(self, map: Map) -> Context:
        """The same integral in the inner coordinates of a change of variable, with no samples at hand."""
        inner = self._keyed(f"map {len(self._maps)}")
        pool = _Pool(no_samples(self.dim), _child(inner._seed, "training"))
        return replace(inner, space=map.space, _maps=(*self._maps, map), _pool=pool, _cube_of=None)

    def _in_cell(self, cell: CellMap, index: int) -> Context:
        inner = self._keyed(f"cell {index}")._mapped(cell)
        if len(self.samples):
            inner._pool.samples = restrict(self.samples, cell)
        return inner

    def _keyed(self, key: str) -> Context:
        return replace(self, _seed=_child(self._seed, key))

    def _with(self, **changes: Any) -> Context:
        outer = self._cube_of
        return replace(self, **changes, _cube_of=None if outer is None else replace(outer, **changes))

    def _seen_by(self, part: object) -> Context:
        if getattr(part, "normal_axes", False) or not any(self.space.normal):
            return self
        cube = CubeMap(self.space)
        return replace(self, space=cube.space, _maps=(*self._maps, cube), _cube_of=self)

    def _sample(self, points: Array) -> Array:
        """Values for the estimate. They are new to every part, and none gets to see them."""
        ledger = self._open_ledger()
        return ledger.weighted(ledger.fresh, *self.to_user(points), self._ceiling)

    def _open_ledger(self) -> Ledger:
        if self._ledger is None:
            raise EvaluationUnavailableError(
                "This method chooses its own points, but here f cannot be called. Choose a basis that works "
                'on given points, such as "polynomial".'
            )
        return self._ledger


def root_context(domain: Domain, budget: int, seed: np.random.SeedSequence, ledger: Ledger | None) -> Context:
    pool = _Pool(no_samples(domain.dim), _child(seed, "training"))
    return Context(domain.space, budget, domain, (domain,), seed, pool, ledger, budget)


def restrict(samples: Samples, cell: CellMap) -> Samples:
    """The samples that lie in a cell, in the cell's own coordinates."""
    inside = samples[cell.contains(samples.points)]
    return replace(inside, points=cell.inverse(inside.points), values=inside.values * cell.volume)


def _is_interior(points: Array) -> bool:
    return bool(points.min(initial=0.5) > 0 and points.max(initial=0.5) < 1)


def _child(seed: np.random.SeedSequence, key: str) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, zlib.crc32(key.encode())))


def _spread(pool: _Pool, dim: int, count: int) -> Array:
    """The next points of the pool's scrambled Sobol' sequence."""
    if pool.engine is None:
        from scipy.stats import qmc

        pool.engine = qmc.Sobol(dim, bits=53, rng=np.random.default_rng(pool.seed))
        # SciPy warns if the first draw is not a power of two; for training that does not matter.
        return np.vstack([pool.engine.random(1), pool.engine.random(count - 1)])
    return np.asarray(pool.engine.random(count))
