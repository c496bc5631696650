"""A fit that was not made by a solver."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .functions import Functions
from .samples import slices
from .views import error_of_integral

_BLOCK = 4096  # points


@dataclass(frozen=True, eq=False, repr=False)
class Combination:
    """The `Surrogate` that is a given combination of functions.

    Parameters
    ----------
    functions : Functions
    coefficients : (n, m) array
        A row for each function, and a column for each output.
    """

    functions: Functions
    coefficients: Array

    @property
    def integral(self) -> Array:
        """(m,) its mean over the space."""
        return np.asarray(self.functions.integrals @ self.coefficients)

    @property
    def integral_error(self) -> Array:
        """(m,) the standard error of that, from those that the functions state."""
        return error_of_integral(self.functions, self.coefficients)

    def __call__(self, points: Array) -> Array:
        parts = [self.functions(points[rows]) @ self.coefficients for rows in slices(len(points), _BLOCK)]
        return np.vstack([self.coefficients[:0], *parts])
