"""Small models with `fit` and `predict`."""

import numpy as np
from scipy.spatial import KDTree


class Nearest:
    """The value at the nearest sample. It interpolates, so its own residuals are all 0."""

    def fit(self, x, y):
        self.tree, self.y = KDTree(x), y

    def predict(self, x):
        return self.y[self.tree.query(x)[1]]


class Quadratic:
    """Weighted least squares on a quadratic in each axis."""

    def fit(self, x, y, sample_weight=None):
        root = np.ones(len(x)) if sample_weight is None else np.sqrt(sample_weight)
        self.coefficients = np.linalg.lstsq(self.design(x) * root[:, None], y * root)[0]
        return self

    def predict(self, x):
        return self.design(x) @ self.coefficients

    @staticmethod
    def design(x):
        return np.column_stack([np.ones(len(x)), x, x**2])
