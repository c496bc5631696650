"""The usual round of the default method: one net of points, a blend of fits to it, and its integral."""

from typing import Any

from mclsframe import Candidate, Combination, Context, Fitted, Method, Plan, Samples

from ...bases._learning.trial import Trial, name_of
from ...bases.blend import Blend
from ...estimators.left_out import left_out_estimate
from ...samplers.net import Net


def fit_to_net(context: Context, blend: Blend, others: tuple[Candidate, ...]) -> Plan:
    """Spend all that is left on the net. `others` are the candidates that have no part in the blend."""
    # Propose the net's next points, and run f at them. The points that it has already come first.
    samples = context.training(len(context.samples) + context.remaining)

    # Fit. If the blend fails, the mean of the values remains.
    fit: Any = Fitted.constant(samples)
    with (trial := Trial("blend", blend, len(samples))).attempt():
        fit = context.frozen(samples).limited(len(samples)).prepare(blend)

    # Answer with the fit's integral, and with a bar from the residuals of the runs when they are left out.
    estimate = left_out_estimate(Combination(fit, fit.coefficients), samples)

    basis, reason = _choice(blend, fit, samples)
    return Plan(
        Method(Net(), basis, estimator="left_out"), reason, functions=fit, samples=samples, estimate=estimate,
        candidates=(trial.record(), *others) if trial.outcome else others,
    )  # fmt: skip


def _choice(blend: Blend, fit: Fitted, samples: Samples) -> tuple[Any, str]:
    """The basis to report, and the same in words."""
    kinds, net = [each.kind for each in fit.candidates], f"one net of {len(samples):,} points"
    if "chosen" in kinds:
        basis = blend.candidates[kinds.index("chosen")]
        return basis, f"Chose {name_of(basis)}, on {net}."
    if "blended" in kinds:
        return blend, f"A blend of fits to {net}."
    return "constant", f"Plain scrambled points, as {net}: no basis beat their mean."
