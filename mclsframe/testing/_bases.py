"""Checks for a basis."""

from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np

from .._base.types import Array
from .._domain.space import Space
from .._loop.working_context import WorkingContext
from .._parts.contracts import probe
from .._parts.functions import Functions
from .._parts.protocols import Basis, Spec
from .._parts.registry import resolve
from .._parts.views import integral_errors, shortcuts_of
from ._case import BUDGET, Case, expect
from ._quadrature import means

_LOOKED_AT = 12  # functions, in checks on pairs of them


@lru_cache(maxsize=8)
def _prepared(case: Case) -> tuple[Any, Space]:
    """The functions, in the coordinates that the basis itself sees."""
    context = case.context().seen_by(case.part)
    return context.prepare(case.part), context.space


def pointwise(case: Case) -> None:
    functions, space = _prepared(case)
    points = probe(space, 64)
    given = points.copy()
    values = functions(given)
    kept = np.array(values)
    expect(given == points, "Its functions write to the points that they are given.")
    expect(np.isfinite(kept), "Its functions have values that are not finite.")
    functions(points[::-1].copy())
    expect(values == kept, "Its functions reuse one output array, and several threads call them at once.")
    # BLAS rounds a call of another length differently, which ill-conditioned functions amplify.
    for call, tolerance in ((np.vstack([given[:7], given[7:] / 2]), 1e-9), (given[:7].copy(), 1e-5)):
        expect(
            np.abs(functions(call)[:7] - kept[:7]) <= tolerance * np.abs(kept).max(axis=0),
            "The values at a point depend on the other points of the call.",
        )


def integrals(case: Case) -> None:
    _expect_integrals(*_prepared(case))


def learned_integrals(case: Case) -> None:
    context = case.rough_context().seen_by(case.part)
    functions, (smooth, space) = context.prepare(case.part), _prepared(case)
    points = probe(space, 64)
    is_fixed = np.array_equal(functions(points), smooth(points))
    if not (is_fixed and np.array_equal(functions.integrals, smooth.integrals)):
        _expect_integrals(functions, space)


def _expect_integrals(functions: Any, space: Space) -> None:
    found, bound = means(functions, space)
    excess = np.abs(found - functions.integrals) - bound - 6 * integral_errors(functions)
    j = int(excess.argmax())
    expect(
        excess <= 0,
        f"Function {j} is declared to have the integral {functions.integrals[j]:.12g}, but quadrature gives "
        f"{found[j]:.12g} ± {bound[j]:.1e}. That would bias every answer. Integrals are means over "
        "context.space.",
    )


def normal_axes(case: Case) -> None:
    if hasattr(case.part, "normal_axes") or not any(case.domain.space.normal):
        return
    for inner, functions in _wrapped(case):
        expect(
            not getattr(inner, "normal_axes", False) or len(functions.integrals) == 1,
            f"It wraps {type(inner).__name__}, which works on normal axes, but does not say normal_axes "
            "itself. So both see only the unit cube, where a smooth f is singular at the faces, and most "
            "digits are lost. Set normal_axes = True and work in context.space; or, if the cube is meant, "
            "set normal_axes = False.",
        )


def _wrapped(case: Case) -> list[tuple[Basis, Functions]]:
    """The bases that the part prepares through its context, or else holds, each with its functions."""
    found: list[tuple[Basis, Functions]] = []

    class Watching(WorkingContext):
        def prepare(self, basis: Spec | Basis, earlier: Functions | None = None) -> Functions:
            found.append((resolve("basis", basis), super().prepare(basis, earlier)))
            return found[-1][1]

    plain = case.context()
    Watching(**{field.name: getattr(plain, field.name) for field in fields(plain)}).prepare(case.part)
    held = [
        each
        for each in getattr(case.part, "__dict__", {}).values()
        if hasattr(each, "prepare") and not isinstance(each, type)
    ]
    return found[:-1] or [(each, case.context().prepare(each)) for each in held]


def leaves_budget(case: Case) -> None:
    context = case.context()
    context.prepare(case.part)
    expect(context.remaining >= BUDGET / 4, "It leaves under a quarter of the budget for the error bar.")


def orthonormal(case: Case) -> None:
    functions, space = _prepared(case)
    if not (getattr(case.part, "orthonormal", False) or hasattr(functions, "degrees")):
        return
    some = _some(functions)

    def products(points: Array) -> Array:
        values = functions(points)[:, some]
        return np.asarray(values[:, :, None] * values[:, None]).reshape(len(points), -1)

    found, bound = means(products, space)
    expect(np.abs(found - np.eye(len(some)).ravel()) <= bound + 1e-6, "Its functions are not orthonormal.")


def squares(case: Case) -> None:
    if not getattr(case.part, "orthonormal", False):
        return
    functions, space = _prepared(case)
    expect(hasattr(functions, "sample_squares"), "It says orthonormal, but has no sample_squares().")
    some, rng = _some(functions)[:4], np.random.default_rng(0)

    def shape(points: Array) -> Array:
        cube = space.to_cube(points)
        return np.hstack([cube, np.abs(2 * cube - 1), np.cos(4 * np.pi * cube)])

    def weighted(points: Array) -> Array:
        products = functions(points)[:, some, None] ** 2 * shape(points)[:, None]
        return np.asarray(products).reshape(len(points), -1)

    wanted, bound = (each.reshape(len(some), -1) for each in means(weighted, space))
    for k, j in enumerate(some):
        drawn = shape(functions.sample_squares(np.full(8192, j), rng))
        expect(
            np.abs(drawn.mean(axis=0) - wanted[k]) <= bound[k] + 5 * drawn.std(axis=0) / np.sqrt(len(drawn)),
            f"sample_squares() does not draw from the square of function {j}.",
        )


def parity(case: Case) -> None:
    functions, space = _prepared(case)
    if not hasattr(functions, "even"):
        return
    points, even = probe(space, 2 * len(functions.integrals) + 16), functions.even()
    kept, mirrored = even(points), space.reflect(points)
    expect(np.allclose(kept, even(mirrored), atol=1e-8), "even() keeps a function that is not even.")
    rest = functions(points) + functions(mirrored)
    expect(
        np.allclose(kept @ np.linalg.lstsq(kept, rest)[0], rest, atol=1e-6 * np.abs(rest).max()),
        "even() drops a function that is not odd.",
    )


def shortcuts(case: Case) -> None:
    functions, space = _prepared(case)
    if (own := shortcuts_of(functions)) is None:
        return

    def compare(name: str, arguments: tuple[Any, ...], *wanted: Array) -> None:
        for found, right in zip(getattr(own, name)(points, *arguments), wanted, strict=True):
            expect(
                np.shape(found) == right.shape and np.abs(found - right).max() <= 1e-5 * np.abs(right).max(),
                f"shortcuts.{name}() disagrees with the products of the functions' values.",
            )

    points, rng = probe(space, 256), np.random.default_rng(0)
    a = functions(points)
    b, vectors = (rng.standard_normal((rows, 2)) for rows in a.shape)
    for weights in (None, rng.random(len(points))):
        weighted = a.T if weights is None else a.T * weights
        compare("normal_equations", (weights, b), weighted @ a, weighted @ b)
    compare("row_products", (vectors,), a @ vectors, np.square(a).sum(axis=1))


def _some(functions: Any) -> Array:
    return np.arange(min(len(functions.integrals), _LOOKED_AT))


RULES = (
    pointwise,
    integrals,
    learned_integrals,
    normal_axes,
    leaves_budget,
    orthonormal,
    squares,
    parity,
    shortcuts,
)
