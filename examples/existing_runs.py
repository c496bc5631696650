"""Runs that exist already: the mean deflection and stress of a cantilever beam, from a table of 200 designs.

In beam_runs.csv each input was drawn uniformly between its bounds, and the outputs are the beam formulas
4PL³/(Ebh³) and 6PL/(bh²), with E = 200 GPa and b = 50 mm, rounded to six digits. Averaging over uniform
distributions gives means; plain bounds would give integrals, which are larger by the volume of the box.

    python examples/existing_runs.py
    mclsframe data examples/beam_runs.csv --output deflection_mm,stress_MPa --domain examples/beam_inputs.toml
"""

from pathlib import Path

import numpy as np

import mclsframe

runs = np.genfromtxt(Path(__file__).with_name("beam_runs.csv"), delimiter=",", names=True)
y = runs[["deflection_mm", "stress_MPa"]]
domain = Path(__file__).with_name("beam_inputs.toml")  # Its names pick the columns of the inputs.

for label, method in (("Plain means", "mc"), ("With a fitted model", "auto")):
    result = mclsframe.integrate_samples(runs, y, domain, method=method, rng=0)
    (deflection, stress), errors = result.estimate, result.standard_error
    print(
        f"{label}: {deflection:.4f} mm (standard error {errors[0]:.1g}), {stress:.3f} MPa ({errors[1]:.1g})"
    )
print(result.approximant.sensitivity())
