"""Defaults and limits of a run. docs/limits.md states them."""

DEFAULT_EVALS = 2**14
"""The budget of a run with no tolerance."""

DEFAULT_TOLERANCE_EVALS = 2**20
"""Where a run with a tolerance gives up."""

LEAST_EVALS = 2**9
"""No tolerance is met before this many evaluations, or the whole budget if that is smaller."""

LEAST_COSTLY_EVALS = 2**5
"""The same under a planner, where one evaluation takes a second or more."""

MAX_STORED = 2**30
"""Coordinates of stored points: 8 GiB."""

MAX_VALUES = 2**29
"""Real numbers in the values of one round: 4 GiB."""

KEPT_RUNS = 2**15
"""The most runs that a result keeps in memory for its study."""

MAX_OUTPUTS = 100_000
MAX_TERMS = 20_000
MAX_CELLS = 2**14

CHEAP_COST = 1e-6
"""Seconds for one evaluation, as assumed in a run with a tolerance."""
