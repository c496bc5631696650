"""Independent points."""

from dataclasses import dataclass

from mclsframe import Context, Draw, Functions


@dataclass(frozen=True)
class Random:
    """Independent draws from the domain: plain Monte Carlo."""

    def draw(self, context: Context, functions: Functions, count: int, earlier: Draw | None) -> Draw:
        return Draw(context.rng.random((count, context.dim)))
