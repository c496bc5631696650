"""The paper's estimator."""

from dataclasses import dataclass

from mclsframe import Estimate, Evidence, IncompatibleError, Method, validate


@dataclass(frozen=True)
class OneStage:
    """The integral of the least-squares fit to all the points. Its bias is of order terms over points.

    Parameters
    ----------
    interval : {"jackknife", "kappa"}
        How the error bar is found. "kappa" is the paper's κσ/√N, which is wider.
    """

    interval: str = "jackknife"

    def __post_init__(self) -> None:
        validate.choice("interval", self.interval, ("jackknife", "kappa"))

    def check(self, method: Method) -> None:
        if getattr(method.solver, "selects", False):
            raise IncompatibleError(
                "The one_stage bar holds for least squares only, and this solver selects terms. "
                'Use the estimator "cross_fit".'
            )

    def estimate(self, evidence: Evidence) -> Estimate:
        return evidence.least_squares(self.interval)
