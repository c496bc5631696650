"""Fitting on some points and correcting on others."""

from dataclasses import dataclass

from mclsframe import Estimate, Evidence, validate


@dataclass(frozen=True)
class TwoStage:
    """The integral of a fit to a pilot sample, plus the mean residual of the other points. It is unbiased.

    Parameters
    ----------
    pilot : float
        The share of the points that only fit.
    """

    pilot: float = 0.5

    def __post_init__(self) -> None:
        validate.number("pilot", self.pilot, 0, 1, strict=True)

    def estimate(self, evidence: Evidence) -> Estimate:
        return evidence.correct(evidence.fit())
