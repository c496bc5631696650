"""Array aliases used in annotations."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
"""The type of a NumPy array, for annotations."""

Value: TypeAlias = Any
"""A float or complex for a scalar integrand, else an array of its output's shape."""
