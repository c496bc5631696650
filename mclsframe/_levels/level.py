"""`Level`, and how the points of one level become those of the level below."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base import validate
from .._base.errors import InputError, InputTypeError
from .._base.types import Array
from .._domain import Domain, coarsening, selection

_PROBES = 2048  # points on which a user's `coarsen` is tried
_BEYOND_CHANCE = 6  # standard errors


@dataclass(frozen=True)
class Level:
    """A model at one accuracy.

    Parameters
    ----------
    f : callable
        As for `integrate`, so also a `Command` or a `UMBridge`.
    domain : domain
    cost : float
        Of one evaluation, in any unit that all the levels share.
    coarsen : callable, optional
        Maps (N, d) points of this level to points of the level below, so that draws from this domain become
        draws from that one. Equal domains and Brownian motions need none; nor do named inputs, if the
        level below has some or all of them, with the same laws.
    args : tuple, optional
        Passed to f after the points, in place of those given to `integrate_levels`.
    """

    f: Callable[..., Any]
    domain: Any
    cost: float
    coarsen: Callable[[Array], Any] | None = None
    _: KW_ONLY
    args: tuple[Any, ...] | None = None

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise InputTypeError(f"A level's f must be a function, not a {type(self.f).__name__}.")
        if self.coarsen is not None and not callable(self.coarsen):
            raise InputTypeError(f"coarsen must be a function, not a {type(self.coarsen).__name__}.")
        object.__setattr__(self, "cost", validate.number("A level's cost", self.cost, strict=True))
        object.__setattr__(self, "domain", Domain(self.domain))


@dataclass(frozen=True)
class Link:
    """Carries points down through some levels. `scale` is the volume of the last over that of the first."""

    maps: tuple[Callable[[Array], Any], ...] = ()
    scale: float = 1.0

    def __call__(self, x: Array) -> Array:
        for coarsen in self.maps:
            x = np.asarray(coarsen(x.copy()), dtype=float)
        return x

    def then(self, lower: "Link") -> "Link":
        return Link(self.maps + lower.maps, self.scale * lower.scale)


def link_between(level: Level, below: Level, number: int) -> Link:
    """The link from the level with this number to the one below it."""
    fine, coarse = level.domain, below.domain
    if level.coarsen is None:
        is_reordered, has_volumes = fine.dim == coarse.dim, fine.volume and coarse.volume
        if (is_reordered or has_volumes) and (columns := selection(fine, coarse)) is not None:
            scale = 1.0 if is_reordered else coarse.volume / fine.volume
            return Link((partial(np.take, indices=columns, axis=1),), scale)
        if (known := coarsening(fine, coarse)) is None:
            raise InputError(
                f"Levels {number - 1} and {number} have different domains, {coarse} and {fine}. Give level "
                f"{number} a coarsen function; or, for Brownian motions, a multiple of the steps below; "
                "or give the inputs that they share the same names and laws."
            )
        return Link((known,))
    if not fine.volume or not coarse.volume:
        raise InputError(
            f"Level {number} has a coarsen function, so its domain and the one below need finite, constant "
            "limits. Write the other axes as distributions."
        )
    link = Link((level.coarsen,), coarse.volume / fine.volume)
    _check(link, fine, coarse, f"The coarsen of level {number}")
    return link


def _check(link: Link, fine: Domain, coarse: Domain, name: str) -> None:
    """Unless draws become draws, the terms do not add up to the finest level, and no bar would show it."""
    rng = np.random.default_rng(0)
    x = link(fine.forward(fine.space.from_cube(rng.random((_PROBES, fine.dim))))[0])
    if x.shape != (_PROBES, coarse.dim):
        raise InputError(f"{name} must return shape (N, {coarse.dim}), but for N = {_PROBES} gave {x.shape}.")
    if not coarse.contains(x).all():
        raise InputError(f"{name} returns points outside the domain of the level below, {coarse}.")
    # Each reference axis should be uniform, and unrelated to the next. Cosines of it then have mean 0.
    angles = np.pi * coarse.space.to_cube(coarse.inverse(x, rng))
    first, second = np.sqrt(2) * np.cos(angles), np.sqrt(2) * np.cos(2 * angles)
    means = np.hstack([first, second, first[:, 1:] * first[:, :-1]]).mean(axis=0)
    if np.abs(means).max() * np.sqrt(_PROBES) > _BEYOND_CHANCE:
        raise InputError(
            f"{name} returns points that are not distributed as the domain of the level below, {coarse}. "
            "Check its scaling: for example, the sum of two standard normals must be divided by √2."
        )
