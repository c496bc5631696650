"""Maps from a fine level's domain to a coarse one's, which let both be run at the same random inputs."""

from collections.abc import Callable, Iterator

import numpy as np

from .._base.types import Array
from ._affine import Affine
from ._brownian import Bridge
from ._domain import Domain, blocks_of, fingerprint, has_variable_limits


def coarsening(fine: Domain, coarse: Domain) -> Callable[[Array], Array] | None:
    """The map between two domains that differ at most in the steps of their Brownian motions; else None."""
    if fingerprint(fine) == fingerprint(coarse):
        return np.asarray
    if (
        len(blocks_of(fine)) != len(blocks_of(coarse))
        or has_variable_limits(fine)
        or has_variable_limits(coarse)
    ):
        return None
    pairs = list(zip(blocks_of(fine), blocks_of(coarse), strict=True))
    for (ours, _, _), (theirs, _, _) in pairs:
        if isinstance(ours, Bridge) and isinstance(theirs, Bridge):
            a, b = ours.motion, theirs.motion
            if (a.end, a.dimensions) != (b.end, b.dimensions) or a.steps % b.steps:
                return None
        elif ours.identity() != theirs.identity():
            return None

    def coarsen(x: Array) -> Array:
        coarser = np.empty((len(x), coarse.dim))
        for (ours, source, _), (theirs, target, _) in pairs:
            if isinstance(ours, Bridge) and isinstance(theirs, Bridge):
                coarser[:, target] = ours.motion.coarsen(x[:, source], theirs.motion.steps)
            else:
                coarser[:, target] = x[:, source]
        return coarser

    return coarsen


def selection(fine: Domain, coarse: Domain) -> Array | None:
    """For each axis of `coarse`, the column of `fine` with the same name and law; None if there is none."""
    if not (fine.names and coarse.names) or has_variable_limits(fine) or has_variable_limits(coarse):
        return None
    ours, found = dict(_independent_parts(fine)), np.empty(coarse.dim, dtype=int)
    for key, columns in _independent_parts(coarse):
        if key not in ours:
            return None
        found[columns] = ours[key]
    return found


def _independent_parts(domain: Domain) -> Iterator[tuple[tuple[str, ...], Array]]:
    """The law and the names of each, with its columns."""
    names = np.array(domain.names)
    for block, where, _ in blocks_of(domain):
        columns = np.arange(domain.dim)[where]
        if isinstance(block, Affine):
            yield from zip(
                zip(block.identities(), names[columns], strict=True), columns[:, None], strict=True
            )
        else:
            yield (block.identity(), *names[columns]), columns
