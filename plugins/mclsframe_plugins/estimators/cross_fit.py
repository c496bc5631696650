"""Cross-fitting, for solvers whose fit is not linear in f."""

from dataclasses import dataclass

from mclsframe import Estimate, Evidence, validate


@dataclass(frozen=True)
class CrossFit:
    """Each fold of the points corrects the integral of a fit to the other folds.

    Parameters
    ----------
    folds : int
    """

    folds: int = 5

    def __post_init__(self) -> None:
        validate.integer("folds", self.folds, 2)

    def estimate(self, evidence: Evidence) -> Estimate:
        return evidence.cross_fit(evidence.fit, self.folds)
