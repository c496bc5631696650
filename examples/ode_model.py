"""An epidemic with uncertain parameters: its expected peak and final size.

Each point costs one ODE solve, so the solves run on two workers and are kept in a checkpoint. Name a file for
it, and an interrupted run goes on where it stopped; otherwise a temporary one is used.

    python examples/ode_model.py [CHECKPOINT]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

import mclsframe

PARAMETERS = {
    "contact rate, per day": stats.lognorm(0.1, scale=0.4),
    "days infectious": stats.uniform(5, 3),
    "share infected at the start": stats.uniform(0.001, 0.004),
}


def outbreak(parameters, days):
    """The largest share infected at once, and the share ever infected, in the SIR model."""
    contact, duration, seeded = parameters

    def rates(t, state):
        susceptible, infected = state
        new_cases = contact * susceptible * infected
        return -new_cases, new_cases - infected / duration

    def turning_point(t, state):
        return rates(t, state)[1]

    solution = solve_ivp(rates, (0, days), (1 - seeded, seeded), events=turning_point, rtol=1e-7, atol=1e-10)
    peak = max([solution.y[1].max(), *(state[1] for state in solution.y_events[0])])
    return np.array([peak, 1 - solution.y[0, -1]])


def main(checkpoint):
    result = mclsframe.integrate(
        outbreak,
        list(PARAMETERS.values()),
        args=(180,),
        vectorized=False,
        max_evals=512,
        rng=0,
        workers=2,
        checkpoint=checkpoint,
    )
    names = ("Peak share infected", "Share ever infected")
    for name, estimate, low, high in zip(names, result.estimate, *result.interval, strict=True):
        print(f"{name}: {estimate:.6f}, 95% interval [{low:.6f}, {high:.6f}]")
    print(f"{result.n_evals} solves")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        main(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as folder:
            main(Path(folder) / "outbreak.db")
